"""What robots say of their batteries, and of the tasks that they cannot get to.

A task that a robot's charge does not cover is barred to it as an unreachable one is. Driving never
brings such a task back within reach, since it costs at least the metres that it gains. Charging
does, so the ledger lifts those bars as the battery fills, and the robot looks again.
"""

from etlp_ros.fleet.ledger import epochs
from etlp_ros.fleet.ledger.change import Change
from etlp_ros.fleet.ledger.commands import Battery, Reach
from etlp_ros.fleet.ledger.ledger import CHARGED, RobotRecord

_WORTH_A_LOOK = 0.1
"""Of a full battery."""


def battery(change: Change, report: Battery) -> None:
    robot = change.ledger.robot(report.robot, report.process)
    if robot is None or not robot.present:
        return
    if robot.battery is None and (epoch := change.ledger.epoch) and epoch.purpose == "parking":
        # It may rather go to a charger.
        change.ledger.epoch = None
    was_low, was_resting = robot.charging, robot.resting
    robot.charging, robot.battery, robot.plugged = report.charging, report.level, report.plugged
    if report.level is not None:
        robot.rested |= report.level >= CHARGED
        if robot.short_at is not None and _has_gained(robot, robot.short_at):
            lift_bars(change, robot)
        elif robot.short_at is not None:
            robot.short_at = min(robot.short_at, report.level)
    if robot.charging != was_low:
        change.emit_robot(robot, "has a low battery" if robot.charging else "has recharged")
    if robot.charging and not was_low:
        change.break_promise(robot.hold.next)
        change.stir()
    elif was_resting and not robot.resting:
        epochs.rebalance(change.ledger)


def reach(change: Change, report: Reach) -> None:
    ledger = change.ledger
    robot = ledger.robot(report.robot, report.process)
    if robot is None or (report.lacks == "charge" and _has_gained(robot, report.level)):
        return
    me = {robot.name}
    for record in filter(None, map(ledger.tasks.get, report.tasks)):
        if report.reachable != (robot.name in record.barred):
            continue
        record.barred ^= me
        record.short, record.outranged = record.short - me, record.outranged - me
        if report.lacks == "charge":
            record.short, robot.short_at = record.short | me, report.level
        elif report.lacks == "range":
            record.outranged |= me
        change.stir()
        if report.reachable:
            continue
        if robot.task == record.task.name and robot.hold.stage == "driving":
            robot.recall()
        if ledger.epoch and record.task.name in ledger.epoch.tasks:
            epochs.abandon_epoch(change)


def lift_bars(change: Change, robot: RobotRecord, *, every: bool = False) -> None:
    """Those for its present charge or, with `every`, those for its range too."""
    robot.short_at, me = None, {robot.name}
    for record in change.ledger.tasks.values():
        if robot.name in record.short or (every and robot.name in record.outranged):
            record.barred -= me
            record.short, record.outranged = record.short - me, record.outranged - me
    change.stir()


def _has_gained(robot: RobotRecord, since: float) -> bool:
    level = robot.battery or 0.0
    return level > since and level >= min(since + _WORTH_A_LOOK, 1.0)
