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
    was_low, was_resting = robot.battery_low, robot.needs_charge
    robot.battery_low, robot.battery, robot.plugged = (
        report.battery_low,
        report.level,
        report.plugged,
    )
    robot.charging_stalled = report.charging_stalled
    if robot.ceiling != report.ceiling:
        robot.ceiling = report.ceiling
        forget_shortfalls(change, robot, every=True)
    if report.level is not None:
        robot.charged_since_task |= report.level >= CHARGED
        if robot.wanted_level is not None and report.level >= robot.wanted_level:
            forget_shortfalls(change, robot)
        elif robot.wanted_level is not None:
            _want(robot, robot.wanted_level)
    if robot.battery_low != was_low:
        change.emit_robot(robot, "has a low battery" if robot.battery_low else "has recharged")
    if robot.battery_low and not was_low:
        change.break_promise(robot.itinerary.promised)
        change.ask_for_epoch()
    elif was_resting and not robot.needs_charge:
        epochs.rebalance(change.ledger)


def reach(change: Change, report: ReachReport) -> None:
    ledger = change.ledger
    robot = ledger.robot(report.robot, report.process)
    if robot is None:
        return
    level = robot.battery or 0.0
    if report.lacks == "charge" and level > report.level and level >= report.needed_level:
        return
    me = {robot.name}
    for record in filter(None, map(ledger.tasks.get, report.tasks)):
        if report.reachable != (robot.name in record.unreachable_by):
            continue
        record.unreachable_by ^= me
        record.short_of_charge, record.short_of_range = (
            record.short_of_charge - me,
            record.short_of_range - me,
        )
        if report.lacks == "charge":
            record.short_of_charge |= me
            _want(robot, max(report.needed_level, robot.wanted_level or 0.0))
        elif report.lacks == "range":
            record.short_of_range |= me
        change.ask_for_epoch()
        if report.reachable:
            continue
        if robot.task == record.task.name and robot.itinerary.stage == "driving":
            robot.recall()
        if ledger.epoch and record.task.name in ledger.epoch.tasks:
            epochs.abandon_epoch(change)


def forget_shortfalls(change: Change, robot: RobotRecord, *, every: bool = False) -> None:
    """Those for its present charge or, with `every`, those for its range too."""
    if robot.wanted_level is not None and robot.has_charger:
        # If it lost its place before it had looked again, a long task might never be done.
        robot.update_bay_stop(kept_until=CHARGED)
    robot.wanted_level, me = None, {robot.name}
    for record in change.ledger.tasks.values():
        if robot.name in record.short_of_charge or (every and robot.name in record.short_of_range):
            record.unreachable_by -= me
            record.short_of_charge, record.short_of_range = (
                record.short_of_charge - me,
                record.short_of_range - me,
            )
    change.ask_for_epoch()


def _want(robot: RobotRecord, level: float) -> None:
    """Unless its battery says that it is filling, it may never get so far, and looks sooner."""
    robot.wanted_level = (
        level if robot.plugged else min(level, (robot.battery or 0.0) + _WORTH_A_LOOK)
    )
