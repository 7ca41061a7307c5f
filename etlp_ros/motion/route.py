"""The corners that the built-in driver steers by."""

import math

import numpy as np

from etlp_ros.errors import InputError
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Point, Pose
from etlp_ros.world.model import Scenario

_LEAST_CLEARANCE = 0.02
_LONGEST_SHORTCUT = 50.0


def corners(scenario: Scenario, start: Pose, goal: Pose, radius: float) -> list[Pose]:
    """Where the lanes, or else the map's path, turn. With no way to `goal` it is an InputError."""
    floor, ends = scenario.floor, f"from ({start.x:g}, {start.y:g}) to ({goal.x:g}, {goal.y:g})"
    if scenario.lanes is not None:
        path = scenario.lanes.path((start.x, start.y), (goal.x, goal.y), radius)
        if path is None:
            raise InputError(f"the lanes have no way {ends}")
        return [Pose(x, y) for x, y in path[1:-1]]
    if floor is None:
        return []
    path = floor.path((start.x, start.y), (goal.x, goal.y), radius)
    if path is None:
        raise InputError(floor.obstruction(goal.x, goal.y) or f"the map has no path {ends}")
    # The path begins and ends at the centres of cells, which are seldom worth a detour.
    for tip, centre, beyond in ((0, 1, 2), (-1, -2, -3)):
        near = len(path) > 2 and math.dist(path[tip], path[centre]) < floor.resolution
        if near and _is_clear(floor, path[tip], path[beyond], radius):
            del path[centre]
    return [Pose(x, y) for x, y in path[1:-1]]


def _is_clear(floor: Floor, start: Point, end: Point, radius: float) -> bool:
    """Whether a robot's centre and both its flanks stay on free floor along a straight line."""
    first, last = complex(*start), complex(*end)
    length = abs(last - first)
    if not 0 < length <= _LONGEST_SHORTCUT:
        return False
    flank = 1j * (last - first) / length * max(radius, _LEAST_CLEARANCE)
    spacing = min(floor.resolution / 2, abs(flank))
    centres = np.linspace(first, last, math.ceil(length / spacing) + 1)
    return not any(
        floor.obstruction(point.real, point.imag)
        for centre in centres.tolist()
        for point in (centre, centre - flank, centre + flank)
    )
