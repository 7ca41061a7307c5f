"""Which robots and tasks an epoch has.

With `queue: cost` the whole queue competes, and with `queue: oldest` only its head.
docs/queue.md describes both.

Throughout, `group` is a set of present robots that hear each other, and `robots` are those of them
that take part. `records` are the tasks that are waiting, or that one of `robots` holds.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from etlp_ros import limits
from etlp_ros.fleet.ledger.assignment.ageing import PATIENCE, is_starving, set_patience
from etlp_ros.fleet.ledger.assignment.columns import (
    RIVALS,
    Candidate,
    Column,
    all_columns,
    competing_columns,
    queue_columns,
)
from etlp_ros.fleet.ledger.assignment.credits import URGENCY, CreditTerms
from etlp_ros.fleet.ledger.availability import is_available, takes_part
from etlp_ros.fleet.ledger.ledger import Epoch, Ledger, RobotRecord, TaskRecord

_QUEUE_PER_NEW_TASK = 50
"""New tasks alone call for an epoch once they are one in so many of the queue."""


def next_epoch(ledger: Ledger, group: list[RobotRecord]) -> Epoch:
    """The problem for a group of present robots. It has no tasks if it could change nothing."""
    robots = [robot for robot in group if takes_part(ledger, robot)]
    if ledger.epoch_due == "founding":
        initial = (r for r in ledger.tasks.values() if r.queued_index == 0 and r.plannable)
        columns = all_columns(_candidates(ledger, initial, robots, group))
        if len(columns) * len(robots) <= limits.PAIRS:
            return _epoch(ledger, robots, columns)
    if not robots:
        return _epoch(ledger, robots, [])
    held = {robot.task for robot in robots}
    records = [r for n, r in ledger.tasks.items() if r.plannable and (not r.holders or n in held)]
    choose = _whole_queue if ledger.settings.queue == "cost" else _head_of_queue
    return choose(ledger, records, robots, group)


def _epoch(ledger: Ledger, robots: list[RobotRecord], columns: list[Column]) -> Epoch:
    return Epoch(
        (ledger.epochs + 1) % 2**32,
        ledger.index,
        tuple(robot.name for robot in robots),
        tuple(column.task for column in columns),
        tuple(column.allowed for column in columns),
        tuple(column.priority for column in columns),
        tuple(robot.task for robot in robots),
    )


def _head_of_queue(
    ledger: Ledger, records: list[TaskRecord], robots: list[RobotRecord], group: list[RobotRecord]
) -> Epoch:
    """The epoch with `queue: oldest`."""
    free = not all(robot.task for robot in robots)
    if ledger.epoch_due == "if_useful" and not free and not _has_more_urgent(records):
        return _epoch(ledger, robots, [])
    candidates = _candidates(ledger, records, robots, group)
    columns, useful = queue_columns(candidates, ledger.settings.revision)
    wanted = useful or (ledger.epoch_due == "rebalancing" and free)
    return _epoch(ledger, robots, columns[: limits.PAIRS // len(robots)] if wanted else [])


def _has_more_urgent(records: list[TaskRecord]) -> bool:
    """Whether a task that waits is more urgent than one that is held."""
    least = min((record.task.priority for record in records if record.holders), default=None)
    return least is not None and any(not r.holders and r.task.priority > least for r in records)


def _whole_queue(
    ledger: Ledger, records: list[TaskRecord], robots: list[RobotRecord], group: list[RobotRecord]
) -> Epoch:
    """The epoch with `queue: cost`."""
    free = sum(1 << row for row, robot in enumerate(robots) if not robot.task)
    causes = _reasons_to_redirect(ledger, records)
    if not (free or causes or _has_more_urgent(records)):
        return _epoch(ledger, robots, [])
    candidates = _candidates(ledger, records, robots, group)
    concerned = _concerned_robots(
        candidates, causes, 0 if ledger.epoch_due == "if_useful" else free
    )
    if concerned.bit_count() < len(robots) and not ledger.awaits_first_epoch:
        robots = [robot for row, robot in enumerate(robots) if concerned >> row & 1]
        held = {robot.task for robot in robots}
        records = [record for record in records if not record.holders or record.task.name in held]
        candidates = _candidates(ledger, records, robots, group)
    columns, quotas, useful = competing_columns(candidates, limits.PAIRS // max(len(robots), 1))
    may_rebalance = ledger.epoch_due != "if_useful" and free & concerned
    if not (useful or may_rebalance or any(column.task in causes for column in columns)):
        return _epoch(ledger, robots, [])
    set_patience(records, len(group))
    able = {each.task.name: each.able for each in candidates}
    epoch = _with_credits(ledger, _epoch(ledger, robots, columns), quotas, able, group)
    if not (useful or may_rebalance) and _repeats_first(ledger, epoch):
        return _epoch(ledger, robots, [])
    # Shortlists cost a round trip, and are sure to make the problem smaller only past this.
    is_long = len(columns) > len(robots) ** 2 + RIVALS
    return replace(epoch, shortlists=(None,) * len(robots) if is_long else ())


def _repeats_first(ledger: Ledger, epoch: Epoch) -> bool:
    """Whether it is the first epoch's problem again, as no weight or credit has a say."""
    plain = not any(epoch.credits) and set(epoch.weights) == {1.0}
    return (
        plain and ledger.epochs == 1 and not any(ledger.tasks[t].queued_index for t in epoch.tasks)
    )


def _reasons_to_redirect(ledger: Ledger, records: list[TaskRecord]) -> set[str]:
    """The tasks for whose sake a robot on its way might be better sent elsewhere."""
    # A task has no patience until it has competed.
    new = [record for record in records if not record.patience]
    if ledger.epoch_due != "if_useful":
        waiting = records
    else:
        waiting = new if _QUEUE_PER_NEW_TASK * len(new) >= len(records) else []
    timed = {record.task.name for record in new if record.due is not None}
    return timed | {record.task.name for record in waiting if not record.holders}


def _concerned_robots(candidates: list[Candidate], causes: set[str], newcomers: int) -> int:
    """The robots that could take a waiting task, or the task of one that could, and so on.

    The held tasks in `causes`, and those that one of `newcomers` could take, count as waiting.
    """
    robots = 0
    held = []
    for each in candidates:
        if not each.holder or each.task.name in causes or each.allowed & newcomers:
            robots |= each.allowed
        else:
            held.append(each.allowed)
    while joined := [mask for mask in held if mask & robots and mask & ~robots]:
        robots = reduce(or_, joined, robots)
    return robots


def _with_credits(
    ledger: Ledger,
    epoch: Epoch,
    quotas: Mapping[int, int],
    able: Mapping[str, int],
    group: list[RobotRecord],
) -> Epoch:
    """The epoch with each column's weight and credit. `quotas` says how many of a class are served.

    Which tasks of a class are served must not depend on where the costs have their zero. So a
    class with tasks left over has one weight, and only such a class needs credits.
    """
    records = [ledger.tasks[name] for name in epoch.tasks]
    ranks = np.unique([record.task.priority for record in records], return_inverse=True)[1]
    weights = URGENCY ** np.minimum(ranks, 2)
    credits = np.zeros(len(records))
    contested = len(records) > sum(quotas.values())
    if ledger.scale and (contested or any(record.due is not None for record in records)):
        terms = CreditTerms(
            ledger, ledger.scale, records, [able[name] for name in epoch.tasks], group
        )
        earned = terms.credits()
        classes = np.array(epoch.priorities)
        for level, quota in quotas.items():
            members = classes == level
            if members.sum() > quota:
                credits[members] = earned[members] - earned[members].min()
            else:
                weights[members] *= 1 + (URGENCY - 1) * terms.pressure[members]
    credits = np.minimum(np.nan_to_num(credits), limits.MAGNITUDE)
    return replace(epoch, weights=tuple(weights.tolist()), credits=tuple(credits.tolist()))


def _candidates(
    ledger: Ledger,
    records: Iterable[TaskRecord],
    robots: list[RobotRecord],
    group: list[RobotRecord],
) -> list[Candidate]:
    """For each task, who may take it, who holds it, and whether it is overdue."""
    bits = {robot.name: 1 << row for row, robot in enumerate(robots)}
    by_cost = ledger.settings.queue == "cost"
    # Tasks of one kind suit the same robots, so those are found once.
    masks: dict[object, tuple[int, int]] = {}
    candidates: list[Candidate] = []
    starving = []
    for record in records:
        task = record.task
        unreachable_by = record.unreachable_by
        tried_by = record.tried_by
        kind = task.requires, task.robot, task.robots, task.even_if_low, unreachable_by, tried_by
        if kind not in masks:
            names = {robot.name for robot in group if is_available(ledger, robot, record)}
            if len(names - tried_by) >= task.robots:
                names -= tried_by
            masks[kind] = (
                sum(bits.get(name, 0) for name in names),
                sum(1 << bit for bit, robot in enumerate(group) if robot.name in names),
            )
        allowed, able = masks[kind]
        holder = sum(bits[name] for name in record.holders) if record.holders else 0
        patience = record.patience if by_cost else PATIENCE
        can_be_served = able.bit_count() >= task.robots
        overdue = can_be_served and 0 < patience <= record.passed_over
        if can_be_served and allowed | holder and is_starving(record):
            starving.append((not holder, len(candidates)))
        candidates.append(Candidate(task, allowed | holder, holder, overdue, able))
    if starving:
        # One at a time goes before even the most urgent tasks: one that is held, or the oldest.
        _, first = min(starving)
        task = replace(candidates[first].task, priority=max(c.task.priority for c in candidates))
        candidates[first] = candidates[first]._replace(task=task, overdue=True)
    return candidates
