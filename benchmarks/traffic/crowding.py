"""Whether any zone ever held too many robots. It shares no code with the planner."""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.path import Path

from etlp_ros.sim.fleet.violation import require
from etlp_ros.world.building import Zone

_STEP = 0.005
"""Metres between the points of a path that are looked at."""


def check_crowding(zone: Zone, paths: Mapping[str, np.ndarray]) -> int:
    """The most robots that were in a zone at once, or a Violation if one entered it when full.

    If too many began inside, those may come and go. A path has rows of time, x and y. A row of NaN
    ends a body's time on the floor.
    """
    outline = Path(zone.corners)
    changes = [
        (time, entered, name)
        for name, path in paths.items()
        for time, entered in _crossings(outline, path)
    ]
    began_inside = {
        name
        for name, path in paths.items()
        if path[0, 0] <= 0 and outline.contains_point(path[0, 1:])
    }
    excused = began_inside if len(began_inside) > zone.max_robots else set()
    inside: set[str] = set()
    most = 0
    for time, entered, name in sorted(changes):
        if not entered:
            inside.remove(name)
            continue
        others = ", ".join(sorted(inside))
        require(
            name in excused or len(inside) < zone.max_robots,
            f"{name} entered {zone.name} at {time:.2f} s, which was full of {others}",
        )
        inside.add(name)
        most = max(most, len(inside))
    return most


def _crossings(outline: Path, path: np.ndarray) -> Iterator[tuple[float, bool]]:
    """Each time at which a body entered or left, and whether it entered."""
    on_floor = path[~np.isnan(path[:, 1])]
    pieces = np.ceil(np.hypot(*np.diff(on_floor[:, 1:], axis=0).T) / _STEP).clip(1).astype(int)
    rows = [row + np.arange(count) / count for row, count in enumerate(pieces)]
    rows = np.concatenate([*rows, [len(pieces)]])
    times, x, y = (np.interp(rows, np.arange(len(on_floor)), column) for column in on_floor.T)
    is_inside = outline.contains_points(np.column_stack([x, y]))
    for index in np.flatnonzero(np.diff(is_inside, prepend=False)):
        yield float(times[index]), bool(is_inside[index])
    if is_inside[-1] and len(on_floor) < len(path):
        yield float(path[-1, 0]), False
