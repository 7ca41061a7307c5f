"""How a robot that somebody else drives comes to its goal."""

import math
from collections.abc import Sequence

from etlp_ros.world.geometry import Point, Pose, distance, turn_between
from etlp_ros.world.model import Scenario

_NO_DRIVE = 0.25
"""From within so many metres, a navigator need not move, and so has no heading to come in with."""
_LAST_STRETCH = 0.5
"""A robot on a route ends with about the heading that leads to its goal from this far back."""


def with_heading(goal: Pose, pose: Pose | None, route: Sequence[Point] = ()) -> Pose:
    """The goal for a navigator that must be given a heading. If any will do, it takes no turn."""
    if not goal.any_yaw or pose is None:
        return goal
    end = goal.x, goal.y
    far_back = (point for point in reversed(route) if math.dist(point, end) >= _LAST_STRETCH)
    x, y = next(far_back, (pose.x, pose.y))
    if math.dist((x, y), end) <= _NO_DRIVE:
        return Pose(*end, pose.yaw)
    return Pose(*end, math.atan2(goal.y - y, goal.x - x))


def shortfall(scenario: Scenario, pose: Pose, goal: Pose) -> str | None:
    """On `topics`, by how much the pose misses the goal. None if it has arrived."""
    radius, most = scenario.arrival_radius, scenario.arrival_yaw
    if (metres := distance(pose, goal)) > radius:
        return f"its last pose is {metres:.2f} m from the goal, and arrival_radius is {radius:g}"
    if not goal.any_yaw and most is not None and (turn := turn_between(pose, goal)) > most:
        return f"its heading is {turn:.2f} rad from the goal's, and arrival_yaw is {most:g}"
    return None
