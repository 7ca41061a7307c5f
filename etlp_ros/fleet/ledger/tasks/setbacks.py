"""What follows when a robot fails at a task.

Most faults pass, so a task waits between its tries. A robot that fails at one task after another
is itself the likely cause, and rests, so that it does not use up the tries of the whole queue.
"""

import bisect

from etlp_ros.fleet.ledger.assignment import epochs
from etlp_ros.fleet.ledger.change import Change
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord, TaskRecord

_TASK_WAITS = (1, 5, 12)
"""Times `retry_delay`, from the start of a task's first, second and any later try to the next."""
_LEAST_PAUSE = 0.2
"""The share of that which is left after a try, however long it took."""
_RESTS = (0, 1, 2, 4, 8)
"""Times `retry_delay`, by how many tasks a robot has failed at since it last did one."""


def schedule_retry(ledger: Ledger, record: TaskRecord) -> None:
    """A try has failed, and there will be another."""
    wait = _wait(ledger, _TASK_WAITS, record.tries)
    record.retry_at = _alarm(
        ledger, max(record.granted_at + wait - ledger.time, _LEAST_PAUSE * wait)
    )


def count_failure(change: Change, robot: RobotRecord, record: TaskRecord) -> None:
    """The same task failing again says nothing more about the robot."""
    robot.failures += robot.name not in record.tried_by
    robot.recovers_at = _alarm(change.ledger, _wait(change.ledger, _RESTS, max(robot.failures, 1)))
    if robot.recovers_at is not None:
        change.break_promise(robot.itinerary.promised)


def end_waits(change: Change) -> None:
    ledger = change.ledger
    if not (due := bisect.bisect(ledger.wait_ends, ledger.time)):
        return
    del ledger.wait_ends[:due]
    for record in ledger.tasks.values():
        if record.retry_at is not None and record.retry_at <= ledger.time:
            record.retry_at = None
            change.ask_for_epoch()
    for robot in ledger.robots.values():
        if robot.recovers_at is not None and robot.recovers_at <= ledger.time:
            robot.recovers_at = None
            if robot.present:
                change.emit_robot(robot, "has rested")
                epochs.rebalance(ledger)


def _wait(ledger: Ledger, factors: tuple[int, ...], count: int) -> float:
    return ledger.settings.retry_delay * factors[min(count, len(factors)) - 1]


def _alarm(ledger: Ledger, wait: float) -> float | None:
    if not wait:
        return None
    bisect.insort(ledger.wait_ends, ledger.time + wait)
    return ledger.time + wait
