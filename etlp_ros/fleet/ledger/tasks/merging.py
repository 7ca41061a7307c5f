"""How the tasks of one fleet pass into another's ledger. A finished task stays finished."""

import itertools
import math
from dataclasses import replace

from etlp_ros import limits
from etlp_ros.fleet.ledger.assignment.epochs import abandon_epoch
from etlp_ros.fleet.ledger.change import LISTED_KEPT, Change, remember
from etlp_ros.fleet.ledger.commands import Merge, MergedTask
from etlp_ros.fleet.ledger.ledger import Ledger, Receipt, RobotRecord, TaskRecord
from etlp_ros.protocol.events import FINISHED
from etlp_ros.raft.messages import LogPosition
from etlp_ros.world.jobs import in_order
from etlp_ros.world.model import Task

_SHARED = ("released", "due", "arrivals", "step", "acting", "carriers")


def pack_tasks(ledger: Ledger, position: LogPosition, commit: int) -> Merge:
    """A ledger's tasks, as of the end of a log, for another fleet to take in."""
    waiting = [replace(r.task, after=tuple(sorted(r.awaits))) for r in ledger.tasks.values()]
    return Merge(
        ledger.generation,
        (*ledger.merged_fleets.items(), (ledger.fleet, position)),
        (
            *(_pack(record.task, record, commit) for record in ledger.finished.values()),
            *(_pack(task, ledger.tasks[task.name], commit) for task in in_order(waiting)),
        ),
        tuple(ledger.scenario_keys.items()),
        ledger.time,
        tuple(ledger.paused),
        ledger.ancestors,
    )


def without_forgotten_tasks(ledger: Ledger, merge: Merge) -> tuple[Merge, list[str]]:
    """Leave out what this fleet may have finished and forgotten, and name the unfinished of it.

    That is any task that it does not know, if the two ledgers parted before its memory begins.
    """
    partings = [
        min(ledger.merged_at.get(fleet, -1), index if fleet in ledger.ancestors else math.inf)
        for fleet, (_, index) in merge.fleets
        if fleet in ledger.merged_fleets
    ]
    partings += [index for fleet, (_, index) in merge.fleets if fleet == ledger.fleet]
    forgets = (
        len(ledger.finished) >= limits.FINISHED_KEPT and ledger.settings.partition == "majority"
    )
    if not (partings and forgets) or next(iter(ledger.finished.values())).finished_index <= max(
        partings
    ):
        return merge, []
    sure = _known_keys(ledger).union(key for _, key in merge.scenario_keys)
    doubtful = [each for each in merge.tasks if each.key not in sure]
    kept = tuple(each for each in merge.tasks if each.key in sure)
    return replace(merge, tasks=kept), [e.task.name for e in doubtful if e.state not in FINISHED]


def _pack(task: Task, record: TaskRecord, commit: int) -> MergedTask:
    shared = {name: getattr(record, name) for name in _SHARED}
    shared["final_event"] = record.final_event if record.finished_index <= commit else None
    return MergedTask(task, record.key, record.state, record.holders, record.reason, **shared)


def _unpack(carried: MergedTask, shift: float) -> TaskRecord:
    """With its times moved to this fleet's clock. Its progress is left to `_catch_up`."""
    record = TaskRecord(carried.task, carried.key, released=carried.released + shift)
    record.due = None if carried.due is None else carried.due + shift
    record.steps = max(record.steps, carried.step + 1)
    return record


def _catch_up(change: Change, record: TaskRecord, carried: MergedTask, shift: float) -> None:
    """Take over the progress of robots that may be carrying something, if ours have less."""
    ledger, theirs = change.ledger, (carried.step, carried.acting)
    if record.carriers and theirs <= (record.step, record.acting):
        return
    for name in record.holders:
        change.release(ledger.robots[name], f"{carried.carriers[0]} has got further with it")
    change.break_promise(record.task.name)
    record.step, record.acting = theirs
    record.carriers, record.step_ended_by = carried.carriers, frozenset()
    record.arrivals = tuple(time + shift for time in carried.arrivals)
    change.interrupt(record)
    for name in record.carriers:
        if len(ledger.robots) < limits.ROBOTS:
            ledger.robots.setdefault(name, RobotRecord(name))
    if ledger.epoch and record.task.name in ledger.epoch.tasks:
        abandon_epoch(change)


def merge(change: Change, merge: Merge) -> None:
    ledger = change.ledger
    if not merge.fleets or has_merged(ledger, *merge.fleets[-1]):
        return
    for fleet, position in merge.fleets:
        note_merged(ledger, fleet, position)
    ledger.merged_at.setdefault(merge.fleets[-1][0], ledger.index)
    ancestors = dict.fromkeys((*merge.ancestors, *ledger.ancestors))
    ledger.ancestors = tuple(fleet for fleet in ancestors if fleet != ledger.fleet)
    ledger.generation = max(ledger.generation, (merge.generation + 1) % 2**32)
    records = [*ledger.finished.values(), *ledger.tasks.values()]
    names = {record.key: record.task.name for record in records}
    known = _known_keys(ledger)
    their_keys, shift = {each.task.name: each.key for each in merge.tasks}, ledger.time - merge.time
    for each in merge.tasks:
        ended = each.state in FINISHED
        if each.key not in known:
            known.add(each.key)
            name = names[each.key] = _free_name(ledger, each.task.name)
            remember(ledger.receipts, each.key, Receipt(name), limits.RECEIPTS_KEPT)
            after = (names.get(their_keys.get(earlier, "")) for earlier in each.task.after)
            task = replace(each.task, name=name, after=tuple(filter(None, after)))
            new = _unpack(replace(each, task=task), shift)
            if ended:
                new.step, new.arrivals = each.step, tuple(time + shift for time in each.arrivals)
                change.finish(new, each.state, each.reason, each.robots, each.final_event)
            else:
                change.add(new)
        record = ledger.tasks.get(names.get(each.key, ""))
        if record and each.final_event:
            change.finish(record, each.state, each.reason, each.robots, each.final_event)
        elif record and ended:
            change.finish_from_outside(record, each.state, each.reason, each.robots)
        elif record and each.carriers and each.step < record.steps:
            _catch_up(change, record, each, shift)
    for name in merge.paused:
        if name not in ledger.robots or not ledger.robots[name].present:
            remember(ledger.paused, name, "alone", 2 * limits.ROBOTS)
    for name, key in merge.scenario_keys:
        remember(ledger.scenario_keys, name, ledger.scenario_keys.get(name, key), LISTED_KEPT)


def note_merged(ledger: Ledger, fleet: int, position: LogPosition) -> None:
    """No fleet is ever forgotten, since a disk of any age may come back."""
    ledger.merged_fleets[fleet] = max(position, ledger.merged_fleets.get(fleet, position))


def has_merged(ledger: Ledger, fleet: int | None, position: LogPosition) -> bool:
    """Whether that fleet's log, up to that position, has no task or result that is not here."""
    return fleet is None or position <= ledger.merged_fleets.get(fleet, (-1, 0))


def _known_keys(ledger: Ledger) -> set[str]:
    """Not those of requests that were refused here, as the other fleet may have taken them."""
    records = (*ledger.tasks.values(), *ledger.finished.values())
    accepted = (key for key, receipt in ledger.receipts.items() if receipt.error is None)
    return {*accepted, *ledger.scenario_keys.values(), *(record.key for record in records)}


def _free_name(ledger: Ledger, wanted: str) -> str:
    numbered = (f"{wanted[: limits.NAME_LENGTH - 8]}_{n}" for n in itertools.count(2))
    names = itertools.chain([wanted], numbered)
    return next(n for n in names if n and n not in ledger.tasks and n not in ledger.finished)
