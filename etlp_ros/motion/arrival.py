"""Whether a robot that somebody else drives, on `topics`, is at its goal."""

from etlp_ros.world.geometry import Pose, distance, turn_between
from etlp_ros.world.model import Scenario


def shortfall(scenario: Scenario, pose: Pose, goal: Pose, *, facing: bool = True) -> str | None:
    """By how much the pose misses the goal. None if it has arrived."""
    radius, most = scenario.arrival_radius, scenario.arrival_yaw
    if (metres := distance(pose, goal)) > radius:
        return f"its last pose is {metres:.2f} m from the goal, and arrival_radius is {radius:g}"
    if facing and most is not None and (turn := turn_between(pose, goal)) > most:
        return f"its heading is {turn:.2f} rad from the goal's, and arrival_yaw is {most:g}"
    return None
