"""What robots say of their batteries, and of the tasks that they cannot get to.

A task that a robot's charge does not cover is barred to it as an unreachable one is. Driving never
brings such a task back within reach, since it costs at least the metres that it gains. Charging
does, so the ledger lifts those bars as the battery fills, and the robot looks again. It also looks
again when it learns how far its battery will fill.
"""

from etlp_ros.fleet.ledger.assignment import epochs
from etlp_ros.fleet.ledger.change import Change
from etlp_ros.fleet.ledger.commands import BatteryReport, ReachReport
from etlp_ros.fleet.ledger.ledger import RobotRecord
from etlp_ros.fleet.ledger.records import CHARGED

_WORTH_A_LOOK = 0.1
"""Of a full battery."""


def battery(change: Change, report: BatteryReport) -> None:
    robot = change.ledger.robot(report.robot, report.process)
    if robot is None or not robot.present:
        return
    if robot.battery is None and (epoch := change.ledger.epoch) and epoch.purpose == "parking":
        # It may rather go to a charger.
        change.ledger.epoch = None
    was_low, was_resting = robot.battery_low, robot.resting
    robot.battery_low, robot.battery, robot.plugged = (
        report.battery_low,
        report.level,
        report.plugged,
    )
    robot.stalled = report.stalled
    if robot.ceiling != report.ceiling:
        robot.ceiling = report.ceiling
        lift_bars(change, robot, every=True)
    if report.level is not None:
        robot.rested |= report.level >= CHARGED
        if robot.wants is not None and report.level >= robot.wants:
            lift_bars(change, robot)
        elif robot.wants is not None:
            _want(robot, robot.wants)
    if robot.battery_low != was_low:
        change.emit_robot(robot, "has a low battery" if robot.battery_low else "has recharged")
    if robot.battery_low and not was_low:
        change.break_promise(robot.itinerary.promised)
        change.ask_for_epoch()
    elif was_resting and not robot.resting:
        epochs.rebalance(change.ledger)


def reach(change: Change, report: ReachReport) -> None:
    ledger = change.ledger
    robot = ledger.robot(report.robot, report.process)
    if robot is None:
        return
    level = robot.battery or 0.0
    if report.lacks == "charge" and level > report.level and level >= report.needs:
        return
    me = {robot.name}
    for record in filter(None, map(ledger.tasks.get, report.tasks)):
        if report.reachable != (robot.name in record.barred):
            continue
        record.barred ^= me
        record.short, record.outranged = record.short - me, record.outranged - me
        if report.lacks == "charge":
            record.short |= me
            _want(robot, max(report.needs, robot.wants or 0.0))
        elif report.lacks == "range":
            record.outranged |= me
        change.ask_for_epoch()
        if report.reachable:
            continue
        if robot.task == record.task.name and robot.itinerary.stage == "driving":
            robot.recall()
        if ledger.epoch and record.task.name in ledger.epoch.tasks:
            epochs.abandon_epoch(change)


def lift_bars(change: Change, robot: RobotRecord, *, every: bool = False) -> None:
    """Those for its present charge or, with `every`, those for its range too."""
    if robot.wants is not None and robot.has_charger:
        # If it lost its place before it had looked again, a long task might never be done.
        robot.update_bay_stop(kept_until=CHARGED)
    robot.wants, me = None, {robot.name}
    for record in change.ledger.tasks.values():
        if robot.name in record.short or (every and robot.name in record.outranged):
            record.barred -= me
            record.short, record.outranged = record.short - me, record.outranged - me
    change.ask_for_epoch()


def _want(robot: RobotRecord, level: float) -> None:
    """Unless its battery says that it is filling, it may never get so far, and looks sooner."""
    robot.wants = level if robot.plugged else min(level, (robot.battery or 0.0) + _WORTH_A_LOOK)
