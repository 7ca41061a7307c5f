"""How far positions and straight drives are from an area, in millimetres.

It uses only operations that are exactly rounded, so all machines agree on every result.
"""

import numpy as np

from etlp_ros.arrays import Bools, Floats, Ints
from etlp_ros.traffic.plan import Position, to_position
from etlp_ros.world.geometry import Point


class Area:
    """One polygon or several, which may overlap. One with two corners is a line."""

    def __init__(self, *polygons: tuple[Point, ...]) -> None:
        outlines = [[to_position(corner) for corner in corners] for corners in polygons]
        self.corners = [corner for outline in outlines for corner in outline]
        self._starts = np.array(self.corners, float)
        self._ends = np.concatenate([np.roll(each, -1, axis=0) for each in outlines]).astype(float)
        """Each side runs from a row of `_starts` to the same row of this."""
        self._first_sides = np.cumsum([0, *map(len, outlines[:-1])])
        self._boxes = [(*np.min(each, 0).tolist(), *np.max(each, 0).tolist()) for each in outlines]

    def gap(self, position: Position) -> float:
        """It is 0 inside."""
        return float(self._gaps(np.array([position], float))[0])

    def covers(self, position: Position, reach: float) -> bool:
        """Whether its gap is less than `reach`."""
        x, y = position
        is_in_box = any(
            left - reach < x < right + reach and bottom - reach < y < top + reach
            for left, bottom, right, top in self._boxes
        )
        return is_in_box and self.gap(position) < reach

    def is_near(self, xy: Ints, reach: float) -> Bools:
        """For each position, whether its gap is less than `reach`."""
        return self.gaps(xy, reach) < reach

    def gaps(self, xy: Ints, reach: float) -> Floats:
        """Each position's gap. It may be infinity for one that is `reach` or more away."""
        gaps = np.full(len(xy), np.inf)
        if (near := self._in_box(xy, xy, reach)).any():
            gaps[near] = self._gaps(xy[near].astype(float))
        return gaps

    def is_passed(self, tails: Ints, heads: Ints, reach: float) -> Bools:
        """For each straight drive, whether it comes nearer than `reach`."""
        return self.gaps_of_drives(tails, heads, reach) < reach

    def gaps_of_drives(self, tails: Ints, heads: Ints, reach: float) -> Floats:
        """How near each straight drive comes. It may be infinity for one that keeps `reach` off."""
        least = np.full(len(tails), np.inf)
        near = self._in_box(np.minimum(tails, heads), np.maximum(tails, heads), reach)
        if not near.any():
            return least
        a = tails[near].astype(float)
        b = heads[near].astype(float)
        gaps = np.minimum(self._gaps(a), self._gaps(b))
        a = a[:, None]
        b = b[:, None]
        from_corners = _from_segments(self._starts, a, b).min(1)
        crosses = _separates(a, b, self._starts, self._ends) & _separates(
            self._starts, self._ends, a, b
        )
        least[near] = np.where(crosses.any(1), 0.0, np.minimum(gaps, from_corners))
        return least

    def _in_box(self, low: Ints, high: Ints, reach: float) -> Bools:
        near = np.zeros(len(low), bool)
        for left, bottom, right, top in self._boxes:
            in_x = (high[:, 0] > left - reach) & (low[:, 0] < right + reach)
            near |= in_x & (high[:, 1] > bottom - reach) & (low[:, 1] < top + reach)
        return near

    def _gaps(self, xy: Floats) -> Floats:
        points = xy[:, None]
        starts = self._starts
        ends = self._ends
        # A point is inside if a ray from it along x crosses an odd number of sides.
        spans_y = (starts[:, 1] > points[..., 1]) != (ends[:, 1] > points[..., 1])
        is_ahead = (_cross(ends - starts, points - starts) > 0) == (ends[:, 1] > starts[:, 1])
        is_inside = np.logical_xor.reduceat(spans_y & is_ahead, self._first_sides, axis=1).any(1)
        return np.where(is_inside, 0.0, _from_segments(points, starts, ends).min(1))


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
