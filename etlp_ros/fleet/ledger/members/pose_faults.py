"""What the ledger does about a robot that has lost its pose, or cannot drive."""

from etlp_ros.fleet.ledger.assignment import epochs
from etlp_ros.fleet.ledger.change import Change
from etlp_ros.fleet.ledger.commands import PoseFaultReport


def take_report(change: Change, report: PoseFaultReport) -> None:
    """A robot that cannot drive gets no task, and gives its own back. That is no failed try."""
    if (robot := change.ledger.robot(report.robot, report.process)) is None:
        return
    was_stale = robot.pose_is_stale
    was_immobile = robot.immobile
    robot.pose_fault = report.fault
    robot.pose_cause = report.cause
    if robot.pose_is_stale != was_stale:
        change.emit_robot(robot, "has lost its pose" if robot.pose_is_stale else "has a pose again")
    elif robot.immobile != was_immobile:
        change.emit_robot(robot, "cannot drive" if robot.immobile else "can drive again")
    if robot.pose_is_stale:
        # One that has only lost its navigator first ends the step at which it stands.
        robot.recall()
    if robot.immobile:
        epochs.withdraw(change, robot)
    elif was_immobile:
        epochs.rebalance(change.ledger)
