"""Works out on which level, and where in the fleet's frame, each recorded pose was.

A pose says nothing of its level, and a real robot gives it in the frame of that level's map. An
event tells of each new level, but may come after the robot has changed maps, or has driven out of
the lift. So a change is dated back to the last pose that was in a lift's cabin on the old map.
"""

import cmath
import math
from dataclasses import replace

import numpy as np

from etlp_ros.analysis.runs.levels import AN_INSTANT, Levels, with_rows_at
from etlp_ros.arrays import Floats
from etlp_ros.world.building import Building, Level

_NEAR_CENTRE = 0.5
"""Metres from a cabin's centre, within which a robot stands to ride."""


def dated_by_poses(told: Levels, poses: Floats, building: Building) -> Levels:
    """The levels that events `told` of, with each change at a time when the robot was in a lift."""
    dated = Levels()
    dated.add(-math.inf, told.values[0])
    for time, old, new in zip(told.times[1:], told.values, told.values[1:], strict=False):
        first, last = poses[:, 0].searchsorted((dated.times[-1], time))
        # The rows on either side of the event give the pose at that moment.
        since = poses[min(first, len(poses) - 1) : last + 1]
        rows = with_rows_at(since, np.array([time]))
        rows = rows[rows[:, 0] <= time]
        points = _points(rows, building, old)
        in_cabin = np.zeros(len(rows), dtype=bool)
        for lift in building.lifts:
            if old in lift.levels and new in lift.levels:
                in_cabin |= np.abs(points - complex(lift.x, lift.y)) < _NEAR_CENTRE
        dated.add(rows[in_cabin][-1, 0] + AN_INSTANT if in_cabin.any() else time, new)
    return dated


def in_fleet_frame(poses: Floats, levels: Levels, building: Building) -> Floats:
    """Rows of time, x and y, each of which was given in the frame of the level's map."""
    path = poses.copy()
    for start, end, level in levels.spans():
        first, last = poses[:, 0].searchsorted((start, end))
        points = _points(poses[first:last], building, level)
        path[first:last, 1] = points.real
        path[first:last, 2] = points.imag
    return path


def without_map_frames(building: Building) -> Building:
    """The building as a simulated body has it, which is always in the fleet's frame."""
    return replace(building, levels=tuple(Level(name) for name in building.level_names))


def _points(
    poses: Floats, building: Building, level: str | None
) -> "np.typing.NDArray[np.complex128]":
    """Where poses on this level's map are in the fleet's frame."""
    points = poses[:, 1] + 1j * poses[:, 2]
    if not building.levels:
        return points
    x, y, yaw = building.levels[building.level_number(level)].map_frame
    return points * cmath.rect(1, yaw) + complex(x, y)
