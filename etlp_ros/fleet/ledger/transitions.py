"""The state machine: what each command does to the ledger.

Every robot applies the same entries in the same order, so all hold the same ledger and derive
the same events. A command that no longer fits, because it is late or repeated, does nothing.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.fleet.ledger import berths, courses, epochs, merging, pauses, reach, setbacks, steps
from etlp_ros.fleet.ledger import commands as c
from etlp_ros.fleet.ledger.activity import announce_activities
from etlp_ros.fleet.ledger.change import LISTED_KEPT, Change, remember
from etlp_ros.fleet.ledger.ledger import (
    DEFAULT_LEASE,
    Ledger,
    Receipt,
    RobotRecord,
    TaskRecord,
    no_such_robot,
)
from etlp_ros.fleet.ledger.records import scenario_key
from etlp_ros.fleet.ledger.validity import task_fault
from etlp_ros.protocol.events import (
    ActivityEvent,
    Event,
    RobotEvent,
    Settled,
    TrafficEvent,
)
from etlp_ros.world.jobs import in_order, locate
from etlp_ros.world.model import Scenario, Task

RETIRED = "was retired on request"
QUEUE_BYTES = limits.MESSAGE_BYTES // 2
"""The whole ledger must fit in one message."""
_LISTED_BYTES = 3 * limits.MESSAGE_BYTES // 4


def checked(scenario: Scenario) -> Scenario:
    """With its tasks' places looked up. Raises InputError if a fleet could not adopt the tasks."""
    for task in in_order(scenario.tasks):
        if fault := task_fault(task):
            raise InputError(f"task {task.name}: {fault}")
    tasks = tuple(locate(task, scenario.places) for task in scenario.tasks)
    jobs = (task for task in tasks if task.steps or task.args or task.after)
    if (size := sum(TaskRecord(task, "").size for task in jobs)) > _LISTED_BYTES:
        raise InputError(
            f"the scenario's tasks take {size:,} bytes, and a fleet holds {_LISTED_BYTES:,}. "
            "List fewer, and submit the rest later"
        )
    return replace(scenario, tasks=tasks)


def apply(ledger: Ledger, commands: Iterable[c.Command]) -> list[Event]:
    """Apply the next entry of the log, and return its events."""
    ledger.index += 1
    change = Change(ledger)
    missed_before = _missed_robots(ledger) if ledger.settled else None
    for command in commands:
        execute(change, command)
    courses.note_losses(change)
    change.keep_promises()
    steps.resume_interrupted(change)
    undisturbed = ledger.settled and ledger.due == "none"
    berths.vacate(ledger)
    berths.match_needy(change)
    epochs.open_epoch(change)
    berths.match_idle(change)
    announce_activities(change)
    settled = not ledger.releases and (undisturbed or _is_settled(ledger))
    # Listeners take the last event about the work as its state, so this is said again after any.
    stirred = not all(
        isinstance(event, RobotEvent | ActivityEvent | TrafficEvent) for event in change.events
    )
    missed = _missed_robots(ledger) if settled else ()
    if settled and (stirred or missed != missed_before):
        change.emit(Settled(*change.stamp(), missing=missed))
    ledger.settled = settled
    ledger.keep_events(change.events)
    return change.events


def execute(change: Change, command: c.Command) -> None:
    ledger = change.ledger
    if ledger.closed:
        return
    if not isinstance(command, c.Request):
        _HANDLERS[type(command)](change, command)
    elif command.id not in ledger.receipts:
        receipt = _HANDLERS[type(command)](change, command)
        remember(ledger.receipts, command.id, receipt, limits.RECEIPTS_KEPT)


def dismiss(change: Change, robot: RobotRecord, reason: str) -> None:
    """Take out of the work a robot that is known to have stopped. The reason follows its name."""
    if robot.present:
        robot.presence = "absent"
        change.emit_robot(robot, reason)
    epochs.withdraw(change, robot)
    change.release(robot, f"{robot.name} {reason}")


def _is_settled(ledger: Ledger) -> bool:
    solving = ledger.epoch is not None and ledger.epoch.purpose == "task"
    if solving or any(robot.task for robot in ledger.robots.values()):
        return False
    present, tasks = ledger.present(), ledger.tasks.values()
    return bool(present) and all(r.awaits or ledger.why_blocked(r, present) for r in tasks)


def _missed_robots(ledger: Ledger) -> tuple[str, ...]:
    """Of a settled fleet, the robots whose return would let it go on with some task."""
    away = [robot for robot in ledger.robots.values() if robot.presence in ("absent", "left")]
    if not away:
        return ()
    everyone = ledger.present() + away
    missed: set[str] = set()
    for record in ledger.tasks.values():
        if record.carriers:
            missed.update(robot.name for robot in away if robot.name in record.carriers)
        elif not record.awaits and not ledger.why_blocked(record, everyone):
            missed.update(robot.name for robot in away if record.could_suit(robot))
    return tuple(sorted(missed))


def _accept(change: Change, task: Task, key: str) -> Receipt:
    ledger = change.ledger
    if task.name in ledger.tasks:
        return Receipt(task.name, f"a task named {task.name} is already waiting or under way")
    if len(ledger.tasks) >= limits.TASKS:
        return Receipt(error=f"the queue is full: it holds {limits.TASKS:,} tasks", cause="refused")
    for name in task.after:
        if name not in ledger.tasks and name not in ledger.finished:
            return Receipt(error=f"there is no task named {name} to come after")
    try:
        task = locate(task, ledger.settings.places)
    except InputError as error:
        return Receipt(error=str(error))
    while not task.name:
        ledger.named += 1
        name = f"task_{ledger.named}"
        if not any(name in known for known in (ledger.tasks, ledger.finished, ledger.listed)):
            task = replace(task, name=name)
    due = None if task.deadline is None else ledger.time + task.deadline
    change.add(TaskRecord(task, key, released=ledger.time + task.not_before, due=due))
    return Receipt(task.name)


def _submit(change: Change, submit: c.Submit) -> Receipt:
    if len(change.ledger.receipts) >= limits.RECEIPTS_KEPT:
        # A task can outlive its receipt.
        for record in change.ledger.tasks.values():
            if record.key == submit.id:
                return Receipt(record.task.name)
    if change.ledger.queue_bytes >= QUEUE_BYTES:
        return Receipt(error=f"the queue is full: it holds {QUEUE_BYTES:,} bytes", cause="refused")
    return _accept(change, submit.task, submit.id)


def _adopt(change: Change, adopt: c.Adopt) -> None:
    ledger = change.ledger
    for task in adopt.tasks:
        if task.name and task.name not in ledger.listed:
            key = scenario_key(task)
            remember(ledger.listed, task.name, key, LISTED_KEPT)
            receipt = _accept(change, task, key)
            if receipt.error and task.after and task.name not in ledger.tasks:
                # Nobody is there to be answered, so the task itself has to say what was wrong.
                change.finish(TaskRecord(task, key), "failed", receipt.error)


def _cancel(change: Change, cancel: c.Cancel) -> Receipt:
    if record := change.ledger.tasks.get(cancel.task):
        change.finish(record, "cancelled", "cancelled on request")
        return Receipt(cancel.task)
    ended = change.ledger.finished.get(cancel.task)
    if ended is None:
        return Receipt(error=f"there is no task named {cancel.task}")
    error = None if ended.state == "cancelled" else f"{cancel.task} is already {ended.state}"
    return Receipt(cancel.task, error, "refused")


def _retire(change: Change, retire: c.Retire) -> Receipt:
    robot = change.ledger.robots.get(retire.robot)
    if robot is None:
        return Receipt(error=no_such_robot(retire.robot))
    if robot.presence != "retired":
        robot.presence = "retired"
        robot.recall()
        change.emit_robot(robot, RETIRED)
        epochs.withdraw(change, robot)
    return Receipt()


def _join(change: Change, join: c.Join) -> None:
    ledger = change.ledger
    old = ledger.robots.get(join.robot)
    if old and not may_replace(old, join.process):
        return
    if old is None and len(ledger.robots) >= limits.ROBOTS:
        if (spare := ledger.forgettable()) is None:
            return
        del ledger.robots[spare]
        ledger.paused.pop(spare, None)
        ledger.courses.pop(spare, None)
    robot = RobotRecord(
        join.robot, join.process, join.node, join.capabilities, "present", join.charging
    )
    ledger.robots[robot.name] = robot
    if join.stand and robot.name not in ledger.courses:
        courses.place(ledger, robot, join.stand)
    if old:
        reach.lift_bars(change, robot, every=True)
    if ledger.fleet_paused:
        ledger.paused.setdefault(robot.name, "with_fleet")
    change.emit_robot(robot, "has rejoined" if old else "has joined")
    epochs.rebalance(ledger)


def may_replace(robot: RobotRecord, process: int) -> bool:
    """Whether a process may join under a known name. One that has left or was retired may not."""
    if robot.present or robot.task:
        return False
    return robot.presence == "absent" or robot.process != process


def _expire(change: Change, expire: c.Expire) -> None:
    if robot := change.ledger.robot(expire.robot, expire.process):
        dismiss(change, robot, "was silent until its lease ended")


def _leave(change: Change, leave: c.Leave) -> None:
    robot = change.ledger.robot(leave.robot, leave.process)
    if robot and robot.presence in ("present", "absent"):
        robot.presence = "left"
        change.emit_robot(robot, "has shut down")
    if robot:
        dismiss(change, robot, "has shut down")


def _tick(change: Change, tick: c.Tick) -> None:
    change.pass_time(tick.time)
    setbacks.end_waits(change)


def _hearing(change: Change, hearing: c.Hearing) -> None:
    ledger = change.ledger
    if (robot := ledger.robot(hearing.robot, hearing.process)) is None:
        return
    if hearing.hears:
        robot.deaf_to -= hearing.peers
        epochs.rebalance(ledger)
    elif ledger.epoch and {robot.name, *hearing.peers} <= set(ledger.epoch.robots):
        robot.deaf_to |= hearing.peers
        _abandon(change, c.Abandon(ledger.epoch.number))


def _abandon(change: Change, abandon: c.Abandon) -> None:
    if change.ledger.epoch and change.ledger.epoch.number == abandon.epoch:
        change.ledger.stalls += 1
        epochs.abandon_epoch(change)


def _reopen(change: Change, reopen: c.Reopen) -> None:
    ledger = change.ledger
    if not any(robot.present or robot.task for robot in ledger.robots.values()):
        ledger.settings, ledger.prices, ledger.reopened = reopen.settings, {}, ledger.index
        ledger.scale = None
        if not reopen.settings.traffic:
            ledger.courses.clear()
        ledger.lease = reopen.settings.lease or DEFAULT_LEASE
        ledger.due = "founding" if ledger.due == "founding" else "reopening"


def _close(change: Change, close: c.Close) -> None:
    for robot in change.ledger.robots.values():
        dismiss(change, robot, "is moving to a larger fleet")
    change.ledger.closed = True


_HANDLERS: dict[type, Callable[[Change, Any], Any]] = {
    c.Submit: _submit,
    c.Cancel: _cancel,
    c.Retire: _retire,
    c.Pause: pauses.pause,
    c.Resume: pauses.resume,
    c.Tick: _tick,
    c.Adopt: _adopt,
    c.Join: _join,
    c.Expire: _expire,
    c.Leave: _leave,
    c.Battery: reach.battery,
    c.Whereabouts: setbacks.whereabouts,
    c.Berthing: berths.berthing,
    c.Reach: reach.reach,
    c.Hearing: _hearing,
    c.Arrive: steps.arrive,
    c.EndStep: steps.end_step,
    c.Release: steps.release,
    c.Done: steps.done,
    c.Move: courses.move,
    c.Advance: courses.advance,
    c.Shortlist: epochs.take_shortlist,
    c.Solved: berths.close_epoch,
    c.Abandon: _abandon,
    c.Reopen: _reopen,
    c.Close: _close,
    c.Merge: merging.merge,
}
