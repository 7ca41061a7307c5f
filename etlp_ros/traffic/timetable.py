"""When each position is taken by other robots, as one robot that is planning has to see it."""

import math

import numpy as np
from scipy.spatial import cKDTree

from etlp_ros.arrays import Bools, Ints
from etlp_ros.traffic.order import Reservations, first_open, meet
from etlp_ros.traffic.plan import NEVER, Position

Span = tuple[int, int]
_REACH, _SINCE, _UNTIL, _ENTER = range(2, 6)
"""The columns of `Plan.table` after x and y."""


class Timetable:
    """For a robot that leaves its plan at the spot `cut`.

    A spot at which it may not go first, as the other robot may be driving there already, is taken
    from time 0.
    """

    def __init__(self, reservations: Reservations, name: str, cut: int) -> None:
        own = reservations[name]
        tables: list[Ints] = [np.zeros((0, 6), np.int64)]
        for other in (
            reservation for reservation in reservations.values() if reservation is not own
        ):
            table = other.plan.table[other.reached - other.plan.first :].copy()
            table[: max(first_open(other, own.plan, cut) - other.reached, 0), _SINCE] = 0
            tables.append(table)
        rows = np.concatenate(tables)
        rows[:, _REACH] += own.plan.size
        self._rows = rows[rows[:, _SINCE].argsort(kind="stable")]
        self._tree = cKDTree(self._rows[:, :2], balanced_tree=False)
        self._side = 2 * int(rows[:, _REACH].max(initial=1))
        self._squares: dict[Position, list[list[int]]] = {}
        self._taken: dict[Position, list[Span]] = {}
        self._free: dict[Position, list[Span]] = {}

    def taken(self, position: Position) -> list[Span]:
        """In order, and with no two that touch."""
        if (spans := self._taken.get(position)) is None:
            spans = self._taken[position] = []
            for _, _, _, since, until, _ in self._near(position):
                if not spans or since > spans[-1][1]:
                    spans.append((since, until))
                elif until > spans[-1][1]:
                    spans[-1] = spans[-1][0], until
        return spans

    def free(self, position: Position) -> list[Span]:
        if (spans := self._free.get(position)) is None:
            times = [0, *(time for span in self.taken(position) for time in span), NEVER]
            gaps = zip(times[::2], times[1::2], strict=True)
            spans = self._free[position] = [
                (since, until) for since, until in gaps if since < until
            ]
        return spans

    def next_claim(self, position: Position, entered: int) -> int:
        """By when a robot that entered the position at that time must have left it."""
        later = (row[_SINCE] for row in self._near(position) if row[_ENTER] >= entered)
        return min(later, default=NEVER)

    def always_taken(self, xy: Ints) -> Bools:
        still = self._rows[(self._rows[:, _SINCE] == 0) & (self._rows[:, _UNTIL] == NEVER)]
        return np.asarray(meet(xy, still[:, :2], still[:, _REACH]).any(1))

    def _near(self, position: Position) -> list[list[int]]:
        """The rows of the spots that meet it, soonest first. They are looked up by the square."""
        (x, y), side = position, self._side
        if (rows := self._squares.get(square := (x // side, y // side))) is None:
            centre = (square[0] + 0.5) * side, (square[1] + 0.5) * side
            radius = side / 2 + side / math.sqrt(2) + 1
            found = self._tree.query_ball_point(centre, radius, return_sorted=True)
            rows = self._squares[square] = self._rows[found].tolist()
        return [r for r in rows if (a := r[0] - x) * a + (b := r[1] - y) * b < r[2] * r[2]]
