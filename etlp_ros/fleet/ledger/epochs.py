"""How the ledger opens an epoch, and what it makes of the result.

Every robot works out the same epoch from the same ledger, so opening one costs no message.
"""

from collections.abc import Iterable

from etlp_ros import limits
from etlp_ros.fleet.ledger.change import Change
from etlp_ros.fleet.ledger.columns import Candidate, Column, all_columns, queue_columns
from etlp_ros.fleet.ledger.commands import Solved
from etlp_ros.fleet.ledger.ledger import Epoch, Ledger, RobotRecord, TaskRecord
from etlp_ros.fleet.ledger.links import bad_links, groups
from etlp_ros.protocol.events import EpochEvent

PATIENCE = 3
"""After so many epochs have served a newer task in its place, a task goes first."""


def open_epoch(change: Change) -> None:
    """Open an epoch if one is due and could change something."""
    ledger = change.ledger
    owed = ledger.due in ("founding", "reopening")
    if ledger.epoch or ledger.due == "none" or (ledger.settings.one_epoch and not owed):
        return
    changing = any(r.hold.stage in ("recalled", "promised") for r in ledger.robots.values())
    if changing or not ledger.present():
        return
    for group in groups(ledger):
        robots = [robot for robot in group if ledger.takes_part(robot)]
        if columns := _choose_columns(ledger, robots, group):
            break
    if not columns and not owed:
        ledger.due = "none"
        return
    ledger.epochs = (ledger.epochs + 1) % 2**32
    ledger.epoch = Epoch(
        ledger.epochs,
        ledger.index,
        tuple(robot.name for robot in robots),
        tuple(column.task for column in columns),
        tuple(column.allowed for column in columns),
        tuple(column.priority for column in columns),
        tuple(robot.task for robot in robots),
    )
    if not owed:
        ledger.due = "none"
    if not any(ledger.epoch.allowed):
        nobody = (None,) * len(robots)
        close_epoch(change, Solved(ledger.epochs, "optimal", nobody, (), 0.0, 0.0, 0))
        open_epoch(change)


def abandon_epoch(change: Change) -> None:
    if change.ledger.epoch:
        change.ledger.epoch = None
        rebalance(change.ledger)


def rebalance(ledger: Ledger) -> None:
    """Ask for an epoch even if no open task can be served: a robot may be nearer a held one."""
    if ledger.due in ("if_useful", "none"):
        ledger.due = "rebalancing"


def close_epoch(change: Change, solved: Solved) -> None:
    ledger, epoch = change.ledger, change.ledger.epoch
    if epoch is None or epoch.number != solved.epoch or not _is_assignment(epoch, solved):
        return
    tasks = [None if column is None else epoch.tasks[column] for column in solved.columns]
    assignment = dict(zip(epoch.robots, tasks or epoch.held, strict=True))
    prices = zip(epoch.tasks, solved.prices, strict=False)
    ledger.prices = {task: price for task, price in prices if price is not None}
    ledger.epoch, ledger.stalls = None, 0
    if ledger.due in ("founding", "reopening"):
        # A solve that failed would only fail again, until something changes.
        ledger.due = "if_useful" if solved.status == "optimal" else "none"
    if solved.status == "optimal" and bad_links(ledger):
        change.stir()  # Those that were left out get their turn.
    _announce(change, epoch, solved, assignment)
    _promise(change, epoch, assignment)


def _promise(change: Change, epoch: Epoch, assignment: dict[str, str | None]) -> None:
    ledger = change.ledger
    outdated = _is_outdated(ledger, epoch)
    teams: dict[str, list[RobotRecord]] = {}
    for (name, task), held in zip(assignment.items(), epoch.held, strict=True):
        if task is not None and task != held:
            teams.setdefault(task, []).append(ledger.robots[name])
        if not outdated and held not in (None, task):
            ledger.robots[name].recall()
    if outdated:
        teams = {task: team for task, team in teams.items() if _are_free(ledger, epoch, task, team)}
        change.stir()
    teams = {task: t for task, t in teams.items() if len(t) == ledger.tasks[task].task.robots}
    for task, team in teams.items():
        for robot in team:
            robot.hold = robot.hold.promise(task)
    _age_queue(ledger, teams)


def _choose_columns(
    ledger: Ledger, robots: list[RobotRecord], present: list[RobotRecord]
) -> list[Column]:
    if ledger.due == "founding":
        listed = (r for r in ledger.tasks.values() if r.since == 0 and r.plannable)
        columns = all_columns(_candidates(ledger, listed, robots, present))
        if len(columns) * len(robots) <= limits.PAIRS:
            return columns
    held = {robot.task for robot in robots}
    records = [r for name, r in ledger.tasks.items() if not r.holders or name in held]
    records = [record for record in records if record.plannable]
    if ledger.due == "if_useful" and None not in held:
        # With no robot free, only a more urgent task can change anything.
        least = min((ledger.tasks[name].task.priority for name in held if name), default=None)
        if least is None or all(r.holders or r.task.priority <= least for r in records):
            return []
    columns, useful = queue_columns(
        _candidates(ledger, records, robots, present), ledger.settings.revision
    )
    columns = columns[: limits.PAIRS // max(len(robots), 1)]
    return columns if useful or (ledger.due == "rebalancing" and None in held) else []


def _candidates(
    ledger: Ledger,
    records: Iterable[TaskRecord],
    robots: list[RobotRecord],
    present: list[RobotRecord],
) -> list[Candidate]:
    bits = {robot.name: 1 << row for row, robot in enumerate(robots)}
    kinds: dict[object, tuple[int, bool]] = {}
    candidates = []
    for record in records:
        task = record.task
        kind = task.requires, task.robot, task.robots, record.barred, record.tried, task.even_if_low
        if kind not in kinds:
            able = {robot.name for robot in present if ledger.is_available(robot, record)}
            if len(able - record.tried) >= task.robots:
                able -= record.tried
            kinds[kind] = sum(bits.get(name, 0) for name in able), len(able) >= task.robots
        allowed, feasible = kinds[kind]
        holder = sum(bits[name] for name in record.holders)
        overdue = feasible and record.passed >= PATIENCE
        candidates.append(Candidate(task, allowed | holder, holder, overdue))
    return candidates


def _is_assignment(epoch: Epoch, solved: Solved) -> bool:
    pairs = [(row, column) for row, column in enumerate(solved.columns) if column is not None]
    return (
        len(solved.columns) in (0, len(epoch.robots))
        and len({column for _, column in pairs}) == len(pairs)
        and all(column < len(epoch.tasks) for _, column in pairs)
        and all(epoch.allowed[column] >> row & 1 for row, column in pairs)
    )


def _announce(
    change: Change, epoch: Epoch, solved: Solved, assignment: dict[str, str | None]
) -> None:
    pairs = zip(epoch.held, assignment.values(), strict=True)
    kept = sum(old is not None and old == new for old, new in pairs)
    discount, served = kept * change.ledger.settings.margin, set(assignment.values())
    event = EpochEvent(
        *change.stamp(),
        epoch=(change.ledger.fleet, epoch.number),
        status=solved.status,
        robots=epoch.robots,
        tasks=epoch.tasks,
        assignment=assignment,
        unassigned=tuple(task for task in dict.fromkeys(epoch.tasks) if task not in served),
        objective=None if solved.objective is None else solved.objective + discount,
        gap=None if solved.gap is None else solved.gap + discount,
        discount=discount,
        rounds=solved.rounds,
    )
    change.emit(event)


def current_task(ledger: Ledger, epoch: Epoch, name: str) -> TaskRecord | None:
    """An epoch's task, unless it has finished since the epoch opened."""
    record = ledger.tasks.get(name)
    return record if record and record.since <= epoch.index else None


def _is_outdated(ledger: Ledger, epoch: Epoch) -> bool:
    """Whether something happened during the solve. Then nobody is redirected on its result."""
    robots = [ledger.robots[name] for name in epoch.robots]
    return not (
        all(current_task(ledger, epoch, name) for name in epoch.tasks)
        and all(map(ledger.takes_part, robots))
        and tuple(robot.task for robot in robots) == epoch.held
    )


def _are_free(ledger: Ledger, epoch: Epoch, task: str, team: list[RobotRecord]) -> bool:
    record = current_task(ledger, epoch, task)
    return (
        record is not None
        and not record.holders
        and task not in epoch.held
        and all(not robot.task and ledger.is_available(robot, record) for robot in team)
    )


def _age_queue(ledger: Ledger, teams: dict[str, list[RobotRecord]]) -> None:
    """Count, for each task left waiting, that a robot able to do it went to a newer one."""
    served = [(ledger.tasks[task], team) for task, team in teams.items()]
    served = [(record, team) for record, team in served if not record.holders]
    newest = max((record.since for record, _ in served), default=0)
    for name, waiting in ledger.tasks.items():
        if waiting.since >= newest:
            break
        if waiting.plannable and not waiting.holders and name not in teams:
            waiting.passed += any(
                waiting.since < record.since
                and waiting.task.priority >= record.task.priority
                and any(map(waiting.suits, team))
                for record, team in served
            )
