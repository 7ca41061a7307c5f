"""How far positions and straight drives are from a polygon, in millimetres.

It uses only operations that are exactly rounded, so all machines agree on every result.
"""

from functools import lru_cache

import numpy as np

from etlp_ros import limits
from etlp_ros.arrays import Bools, Floats, Ints
from etlp_ros.traffic.plan import Position, to_position
from etlp_ros.world.geometry import Point


class Area:
    def __init__(self, corners: tuple[Point, ...]) -> None:
        self.corners = [to_position(corner) for corner in corners]
        self._starts = np.array(self.corners, float)
        self._ends = np.roll(self._starts, -1, axis=0)
        """Each side runs from a row of `_starts` to the same row of this."""
        self._left, self._bottom = self._starts.min(0).tolist()
        self._right, self._top = self._starts.max(0).tolist()

    def gap(self, position: Position) -> float:
        """It is 0 inside."""
        return float(self._gaps(np.array([position], float))[0])

    def may_be_near(self, position: Position, reach: float) -> bool:
        """A quick test by the polygon's box. If it fails, so does `is_near`."""
        x, y = position
        return (
            self._left - reach < x < self._right + reach
            and self._bottom - reach < y < self._top + reach
        )

    def is_near(self, xy: Ints, reach: float) -> Bools:
        """For each position, whether its gap is less than `reach`."""
        near = self._in_box(xy, xy, reach)
        if near.any():
            near[near] = self._gaps(xy[near].astype(float)) < reach
        return near

    def is_passed(self, tails: Ints, heads: Ints, reach: float) -> Bools:
        """For each straight drive, whether it comes nearer than `reach`."""
        near = self._in_box(np.minimum(tails, heads), np.maximum(tails, heads), reach)
        a = tails[near].astype(float)
        b = heads[near].astype(float)
        gaps = np.minimum(self._gaps(a), self._gaps(b))
        a = a[:, None]
        b = b[:, None]
        from_corners = _from_segments(self._starts, a, b).min(1)
        crosses = _separates(a, b, self._starts, self._ends) & _separates(
            self._starts, self._ends, a, b
        )
        near[near] = (np.minimum(gaps, from_corners) < reach) | crosses.any(1)
        return near

    def _in_box(self, low: Ints, high: Ints, reach: float) -> Bools:
        in_x = (high[:, 0] > self._left - reach) & (low[:, 0] < self._right + reach)
        in_y = (high[:, 1] > self._bottom - reach) & (low[:, 1] < self._top + reach)
        return np.asarray(in_x & in_y)

    def _gaps(self, xy: Floats) -> Floats:
        points = xy[:, None]
        starts = self._starts
        ends = self._ends
        # A point is inside if a ray from it along x crosses an odd number of sides.
        spans_y = (starts[:, 1] > points[..., 1]) != (ends[:, 1] > points[..., 1])
        is_ahead = (_cross(ends - starts, points - starts) > 0) == (ends[:, 1] > starts[:, 1])
        is_inside = (spans_y & is_ahead).sum(1) % 2 == 1
        return np.where(is_inside, 0.0, _from_segments(points, starts, ends).min(1))


area_of = lru_cache(maxsize=limits.ZONES)(Area)


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _dot(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1]


def _from_segments(points: Floats, starts: Floats, ends: Floats) -> Floats:
    span = ends - starts
    share = np.clip(_dot(points - starts, span) / np.maximum(_dot(span, span), 1.0), 0, 1)
    offset = starts + share[..., None] * span - points
    return np.sqrt(_dot(offset, offset))


def _separates(start: Floats, end: Floats, one: Floats, other: Floats) -> Bools:
    """Whether the line through `start` and `end` has the other two on different sides."""
    return _cross(end - start, one - start) * _cross(end - start, other - start) < 0
