"""Paths as a controller needs them that steers at a point ahead, as Nav2's do."""

import cmath
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from etlp_ros.world.geometry import Point, Pose, nearest_on_segments

_SPACING = 0.05
"""Metres between the poses of a path, as from a planner on a usual costmap."""
_LEAST_CHORD = 0.68
"""The straight way between two points of a path, as a share of the path. A right angle has 0.71."""
_FAR_APART = 1.0
"""Metres at which a controller cannot take one part of a path for another."""


def can_be_pursued(points: Sequence[complex]) -> bool:
    """Whether the last point adds no hairpin to a path. The earlier ones are not checked.

    A controller cuts across a hairpin, and stops as soon as it passes near the path's end.
    """
    along = 0.0
    for later, earlier in pairwise(reversed(points)):
        along += abs(later - earlier)
        if abs(points[-1] - earlier) < min(_LEAST_CHORD * along, _FAR_APART):
            return False
    return True


def rest_of(route: Sequence[Point], pose: Pose | None) -> Sequence[Point]:
    """The route from its point nearest the robot.

    A controller looks for the robot only near the beginning of a path that it is given.
    """
    if pose is None or len(route) < 2:
        return route
    here, points = np.array([pose.x, pose.y]), np.array(route)
    nearest = nearest_on_segments(here, points[:-1], points[1:])
    leg = int(np.hypot(*(nearest - here).T).argmin())
    x, y = nearest[leg].tolist()
    return [(x, y), *route[leg + 1 :]]


def dense_poses(route: Sequence[Point], goal: Pose) -> list[Pose]:
    """At least two poses along the route, each facing onward. The last is the goal."""
    poses = []
    for start, end in pairwise(complex(*point) for point in route):
        steps, heading = math.ceil(abs(end - start) / _SPACING), cmath.phase(end - start)
        points = (start + (end - start) * step / steps for step in range(steps))
        poses += [Pose(point.real, point.imag, heading) for point in points]
    return [*(poses or [goal]), goal]
