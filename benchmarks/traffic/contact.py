"""Whether any body touched another, or a wall. It shares no code with the planner."""

from collections.abc import Mapping

import numpy as np

from etlp_ros.analysis.runs.clearance import approaches
from etlp_ros.sim.fleet.violation import require
from etlp_ros.world.floor import Floor
from etlp_ros.world.model import Scenario

_ROUNDING = 1e-9
_AT_ONCE = 256


def check_contact(scenario: Scenario, paths: Mapping[str, np.ndarray]) -> tuple[float, float]:
    """The least clearance from robots and from walls, or a Violation.

    A path has rows of time, x and y. A row of NaN ends a body's time on the floor.
    """
    radii = {robot.name: robot.radius for robot in scenario.robots}
    return check_contact_on(scenario.floor, radii, paths)


def check_contact_on(
    floor: Floor | None, radii: Mapping[str, float], paths: Mapping[str, np.ndarray]
) -> tuple[float, float]:
    """The same, on any one floor."""
    nearest = min(approaches(paths, radii), default=None)
    if nearest:
        who, when = " and ".join(nearest.robots), nearest.time
        require(nearest.clearance > -_ROUNDING, f"{who} touched, most deeply at {when:.2f} s")
    from_walls = np.inf
    for name, path in paths.items() if floor else ():
        distance, when = _from_walls(floor, path[~np.isnan(path[:, 1])])
        from_walls = min(from_walls, distance - radii[name])
        require(from_walls > -_ROUNDING, f"{name} touched a wall just after {when:.2f} s")
    return nearest.clearance if nearest else np.inf, from_walls


def _from_walls(floor, path: np.ndarray) -> tuple[float, float]:
    """The least distance from a wall's outline, and when the leg that had it began."""
    origin = complex(floor.origin.x, floor.origin.y)
    points = (path[:, 1] + 1j * path[:, 2] - origin) * np.exp(-1j * floor.origin.yaw)
    moved = np.append(True, np.diff(points) != 0)
    points, times = points[moved] / floor.resolution, path[moved, 0]
    starts, ends = _outline(floor.blocked)
    best = np.inf, 0.0
    for first in range(0, len(points) if len(starts) else 0, _AT_ONCE):
        piece = points[first : first + _AT_ONCE + 1, None]
        a, b = piece, np.concatenate((piece[1:], piece[-1:]))
        legs = [(a, starts, ends), (b, starts, ends), (starts, a, b), (ends, a, b)]
        gaps = np.minimum.reduce([_to_segment(*leg) for leg in legs])
        gaps[_parts(a, b, starts, ends) & _parts(starts, ends, a, b)] = 0
        row = int(gaps.min(axis=1).argmin())
        best = min(best, (float(gaps[row].min()) * floor.resolution, float(times[first + row])))
    return best


def _outline(blocked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The straight runs of the border between free and blocked cells, in cells."""
    starts, ends = [], []
    for cells, along, across in ((blocked, 1, 1j), (blocked.T, 1j, 1)):
        border = np.pad(cells[1:] != cells[:-1], ((1, 0), (1, 1)))
        lines, places = np.nonzero(border[:, 1:] != border[:, :-1])
        tips = places * along + lines * across
        starts.append(tips[::2])
        ends.append(tips[1::2])
    return np.concatenate(starts), np.concatenate(ends)


def _to_segment(point: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    span = end - start
    share = ((point - start) * span.conj()).real / np.maximum(np.abs(span) ** 2, 1e-24)
    return np.abs(start + share.clip(0, 1) * span - point)


def _parts(a: np.ndarray, b: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Whether the line through a and b has the two on different sides."""
    return ((one - a) * (b - a).conj()).imag * ((other - a) * (b - a).conj()).imag < 0
