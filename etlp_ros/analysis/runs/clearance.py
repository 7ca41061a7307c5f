"""How near robots came to each other, between their rows too.

Between two rows of either track both robots move evenly, so their least distance there has a
closed form. This shares no code with the planner that it checks.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from etlp_ros.arrays import Floats


class Approach(NamedTuple):
    """Two robots at their nearest."""

    clearance: float
    """Metres between their edges. It is negative where they overlap."""
    time: float
    robots: tuple[str, str]


def approaches(
    paths: Mapping[str, Floats], radii: Mapping[str, float], *, once_parted: bool = False
) -> Iterator[Approach]:
    """The nearest pair, and each pair that touched, among others. Two points are no pair.

    A path has rows of time, x and y, with NaN where the robot's place is unknown. A robot stays
    where its path ends. With `once_parted`, two that begin overlapping count from when they part.
    """
    names = [name for name in paths if name in radii]
    sizes = np.array([radii[name] for name in names])
    lows = np.array([np.nanmin(paths[name][:, 1:], axis=0) for name in names])
    highs = np.array([np.nanmax(paths[name][:, 1:], axis=0) for name in names])
    least = math.inf
    for index, one in enumerate(names):
        apart = np.maximum(np.maximum(lows - highs[index], lows[index] - highs), 0)
        bounds = np.hypot(*apart.T) - sizes - sizes[index]
        for later in (index + 1 + bounds[index + 1 :].argsort()).tolist():
            if bounds[later] > max(least, 0):
                break
            pair = (one, names[later])
            reach = float(sizes[index] + sizes[later])
            if reach and (found := _nearest(paths[one], paths[pair[1]], reach * once_parted)):
                least = min(least, found[0] - reach)
                yield Approach(found[0] - reach, found[1], pair)


def least_clearance(found: Iterable[Approach]) -> float | None:
    """The least clearance, to a tenth of a millimetre, or None if there was no pair."""
    return min((round(each.clearance, 4) for each in found), default=None)


def clearances(paths: Mapping[str, Floats], radii: Mapping[str, float], times: Floats) -> Floats:
    """The gap between the nearest two robots at each time, or infinity if it is not known."""
    names = [name for name in paths if name in radii]
    sizes = np.array([radii[name] for name in names])
    places = np.array([_places(paths[name], times) for name in names])
    least: Floats = np.full(len(times), math.inf)
    for index in range(1, len(names)):
        reach = sizes[:index] + sizes[index]
        gaps = np.abs(places[:index] - places[index]) - reach[:, None]
        least = np.fmin.reduce([least, *gaps[reach > 0]])
    return least


def _nearest(one: Floats, other: Floats, parted: float) -> tuple[float, float] | None:
    """The least distance and its time, from when it was first as much as `parted`."""
    times = np.union1d(one[:, 0], other[:, 0])
    offsets = _places(one, times) - _places(other, times)
    # A robot that comes from another level has been apart, though its distance there is NaN.
    is_apart = ~(np.abs(offsets) < parted) & (times >= max(one[0, 0], other[0, 0]))
    begun = np.logical_or.accumulate(is_apart)
    times = times[begun]
    offsets = offsets[begun]
    moves = np.diff(offsets, append=offsets[-1:])
    spans = np.diff(times, append=times[-1:])
    moves[np.isnan(moves)] = 0
    shares = np.clip(-(offsets * moves.conj()).real / np.maximum(np.abs(moves) ** 2, 1e-24), 0, 1)
    distances = np.abs(offsets + shares * moves)
    if np.isnan(distances).all():
        return None
    best = np.nanargmin(distances)
    return float(distances[best]), float(times[best] + shares[best] * spans[best])


def _places(path: Floats, times: Floats) -> "np.typing.NDArray[np.complex128]":
    x, y = (np.interp(times, path[:, 0], path[:, axis], left=math.nan) for axis in (1, 2))
    return x + 1j * y
