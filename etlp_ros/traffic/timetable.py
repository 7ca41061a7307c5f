"""Tells a robot that is planning when each position on the floor is taken by other robots."""

from collections.abc import Sequence
from operator import itemgetter
from typing import TypeVar

import numpy as np

from etlp_ros.arrays import Bools, Ints
from etlp_ros.traffic.claims import Access, access_to, pending_claims
from etlp_ros.traffic.order import Reservation, Reservations, first_open_spot, meet, others_than
from etlp_ros.traffic.plan import NEVER, Position
from etlp_ros.traffic.resources import Resource

Span = tuple[int, int]
"""From one time until another, in milliseconds."""
Coordinate = TypeVar("Coordinate", int, Ints)
_X, _Y, _REACH, _SINCE, _UNTIL, _ENTER = range(6)
"""The columns of a *row*, which stands for one spot of another robot. See `Plan.table`."""
_COLUMN = 2**32
"""The floor is cut into squares, and a square's number is this times its column, plus its row."""
_FOUR_SQUARES = np.array([0, 1, _COLUMN, _COLUMN + 1])


class Timetable:
    """The others' plans, as seen by the robot `name`, which will leave its own at the spot `cut`.

    Where another robot may be driving already, this one may not go first. Such a spot counts as
    taken from time 0.
    """

    def __init__(
        self, reservations: Reservations, name: str, cut: int, resources: Sequence[Resource] = ()
    ) -> None:
        own = reservations[name]
        tables: list[Ints] = [np.zeros((0, 6), np.int64)]
        claimants: list[tuple[Reservation, Ints]] = []
        for other in reservations.values():
            if other is not own:
                table = other.plan.table[other.reached - other.plan.first :].copy()
                table[: max(first_open_spot(other, own.plan, cut) - other.reached, 0), _SINCE] = 0
                tables.append(table)
                if other.plan.claims:
                    claimants.append((other, table))
        self._claimed: list[tuple[Access, list[list[int]]]] = []
        """By resource, a row for each claim on the slots that this robot would use."""
        if claimants:
            for resource in resources:
                access = access_to(resource, own, cut, others_than(reservations, name))
                if claiming := _claiming_rows(resource, access, claimants):
                    self._claimed.append((access, claiming))
        rows = np.concatenate(tables)
        rows[:, _REACH] += own.plan.size
        self._rows = rows.take(rows[:, _SINCE].argsort(kind="stable"), axis=0)
        """A row for each spot that another robot has yet to leave, soonest first."""

        # Squares are so large that a spot reaches into no more than four, and is listed in each.
        reach = int(rows[:, _REACH].max(initial=1))
        self._side = 2 * reach
        lowest = self._square(self._rows[:, _X] - reach, self._rows[:, _Y] - reach)
        squares = (lowest[:, None] + _FOUR_SQUARES).ravel()
        by_square = squares.argsort(kind="stable")
        self._listed_squares = squares[by_square]
        self._listed_rows = by_square // len(_FOUR_SQUARES)

        self._rows_by_square: dict[int, list[list[int]]] = {}
        self._taken: dict[Position, list[Span]] = {}
        self._free: dict[Position, list[Span]] = {}

    def taken(self, position: Position) -> list[Span]:
        """When the robot may not be there. The spans are in order, and no two touch."""
        if (spans := self._taken.get(position)) is None:
            spans = self._taken[position] = []
            for _, _, _, since, until, _ in self._rows_met_at(position):
                if not spans or since > spans[-1][1]:
                    spans.append((since, until))
                elif until > spans[-1][1]:
                    spans[-1] = spans[-1][0], until
        return spans

    def free(self, position: Position) -> list[Span]:
        """The spans between those that are `taken`."""
        if (spans := self._free.get(position)) is None:
            spans = self._free[position] = []
            free_since = 0
            for since, until in (*self.taken(position), (NEVER, NEVER)):
                if free_since < since:
                    spans.append((free_since, since))
                free_since = until
        return spans

    def leave_by(self, position: Position, entered: int) -> int:
        """By when a robot that entered the position at that time must have left it."""
        later = (row[_SINCE] for row in self._rows_met_at(position) if row[_ENTER] >= entered)
        return min(later, default=NEVER)

    def always_taken(self, xy: Ints) -> Bools:
        """For each position, whether a robot that stands or is lost takes it at all times."""
        still = self._rows[(self._rows[:, _SINCE] == 0) & (self._rows[:, _UNTIL] == NEVER)]
        taken = meet(still[:, :2], xy, still[:, _REACH, None]).any(0)
        for access, rows in self._claimed:
            if any(row[_SINCE] == 0 and row[_UNTIL] == NEVER for row in rows):
                taken |= access.area.is_near(xy, access.reach)
        return np.asarray(taken)

    def _square(self, x: Coordinate, y: Coordinate) -> Coordinate:
        return x // self._side * _COLUMN + y // self._side

    def _rows_met_at(self, position: Position) -> list[list[int]]:
        """The rows of the spots that the robot would meet there, soonest first."""
        x, y = position
        square = self._square(x, y)
        if (rows := self._rows_by_square.get(square)) is None:
            first, end = self._listed_squares.searchsorted((square, square + 1)).tolist()
            rows = self._rows.take(self._listed_rows[first:end], axis=0).tolist()
            self._rows_by_square[square] = rows
        near = [r for r in rows if (a := r[0] - x) * a + (b := r[1] - y) * b < r[2] * r[2]]
        for access, claiming in self._claimed:
            if access.covers(position):
                near = sorted(near + claiming, key=itemgetter(_SINCE))
        return near


def _claiming_rows(
    resource: Resource, access: Access, claimants: list[tuple[Reservation, Ints]]
) -> list[list[int]]:
    """A row for each claim on the slots of `access`, from its first spot's time to its last's.

    `claimants` are other robots, each with the rows of the spots that it has yet to leave.
    """
    rows = []
    for other, table in claimants:
        for claim in pending_claims(other, resource):
            if claim.slot in access.slots:
                row = table[max(claim.first - other.reached, 0)].tolist()
                row[_UNTIL] = table.item(claim.last - other.reached, _UNTIL)
                rows.append(row)
    return rows
