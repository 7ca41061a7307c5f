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
    """Set when a task whose try has just failed may be tried again."""
    wait = _delay(ledger, _TASK_WAITS, record.tries)
    record.retry_at = _start_wait(
        ledger, max(record.granted_at + wait - ledger.time, _LEAST_PAUSE * wait)
    )


def count_failure(change: Change, robot: RobotRecord, record: TaskRecord) -> None:
    """Count a failure against the robot, once for each task, and rest it after several."""
    if robot.name not in record.tried_by:
        robot.failures += 1
    robot.recovers_at = _start_wait(
        change.ledger, _delay(change.ledger, _RESTS, max(robot.failures, 1))
    )
    if robot.recovers_at is not None:
        change.break_promise(robot.itinerary.promised)


def end_waits(change: Change) -> None:
    """Let the tasks and robots go on whose waits are over by the fleet's time."""
    ledger = change.ledger
    ended = bisect.bisect(ledger.wait_ends, ledger.time)
    if not ended:
        return
    del ledger.wait_ends[:ended]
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


def _delay(ledger: Ledger, factors: tuple[int, ...], count: int) -> float:
    """The seconds to wait after the `count`th failure."""
    return ledger.settings.retry_delay * factors[min(count, len(factors)) - 1]


def _start_wait(ledger: Ledger, wait: float) -> float | None:
    """Set a timer, and return when it ends. With no wait, return None."""
    if not wait:
        return None
    bisect.insort(ledger.wait_ends, ledger.time + wait)
    return ledger.time + wait
