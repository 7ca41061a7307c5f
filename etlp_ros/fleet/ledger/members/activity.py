"""What each robot is spending its time on, as far as the ledger shows."""

from etlp_ros.fleet.ledger.change import Change
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord
from etlp_ros.protocol.events import Activity, ActivityEvent


def activity(ledger: Ledger, robot: RobotRecord) -> Activity:
    if not robot.present:
        return "absent"
    if robot.name in ledger.paused:
        return "paused"
    if robot.task:
        return "acting" if robot.itinerary.stage == "arrived" else "driving"
    if robot.bay and not robot.docked:
        return "to_charger" if robot.has_charger else "to_parking"
    if robot.plugged:
        return "charging"
    return "parked" if robot.bay else "idle"


def emit_activities(change: Change) -> None:
    """Emit an event for each robot whose activity, task or bay has changed."""
    for robot in change.ledger.robots.values():
        doing = activity(change.ledger, robot)
        bay = robot.bay.name if robot.bay else None
        if (doing, robot.task, bay) != robot.last_activity:
            robot.last_activity = doing, robot.task, bay
            change.emit(
                ActivityEvent(*change.stamp(), robot.name, doing, robot.task, bay, robot.battery)
            )
