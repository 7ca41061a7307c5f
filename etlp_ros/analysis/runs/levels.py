"""Sorts robots' paths by level, since robots that are above each other do not meet."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from etlp_ros.analysis.runs.changes import Changes
from etlp_ros.analysis.runs.clearance import Approach, approaches
from etlp_ros.arrays import Floats

Levels = Changes[str | None]
"""The levels that one robot was on. The first is from minus infinity."""
PathsByLevel = dict[str | None, dict[str, Floats]]
"""By level and by robot, rows of time, x and y. They are NaN while the robot is elsewhere."""

AN_INSTANT = 1e-6


def note_level(levels: Levels, time: float, level: str | None) -> None:
    """A robot was on the first level that is told of from the start."""
    if not levels.values:
        levels.add(-math.inf, level)
    elif level != levels.at():
        levels.add(time, level)


def split_by_level(paths: Mapping[str, Floats], levels: Mapping[str, Levels]) -> PathsByLevel:
    """A robot with no levels is on the level None."""
    split: PathsByLevel = defaultdict(dict)
    for robot, path in paths.items():
        own = levels.get(robot)
        if own is None:
            split[None][robot] = path
            continue
        changes = np.array(own.times[1:])
        path = with_rows_at(path, np.concatenate([changes - AN_INSTANT, changes]))
        names = np.array(own.values, dtype=object)[changes.searchsorted(path[:, 0], "right")]
        for level in dict.fromkeys(own.values):
            part = path.copy()
            part[names != level, 1:] = math.nan
            if not np.isnan(part[:, 1]).all():
                split[level][robot] = part
    return dict(split)


def approaches_by_level(
    paths: PathsByLevel, radii: Mapping[str, float]
) -> dict[str | None, list[Approach]]:
    """For each level, its nearest pair and each pair that touched, among others."""
    return {level: list(approaches(each, radii, once_parted=True)) for level, each in paths.items()}


def with_rows_at(path: Floats, times: Floats) -> Floats:
    """The same path, with a row at each of these times that is after its start."""
    times = np.setdiff1d(times[times > path[0, 0]], path[:, 0])
    x, y = (np.interp(times, path[:, 0], path[:, axis]) for axis in (1, 2))
    return np.insert(path, path[:, 0].searchsorted(times), np.column_stack([times, x, y]), axis=0)


def length_of(path: Floats) -> float:
    """In metres, without the parts that are NaN."""
    return float(np.nansum(np.hypot(*np.diff(path[:, 1:], axis=0).T)))
