"""Shortest paths on a grid, with 8 neighbours and no corner cutting.

How it works: this is Dijkstra's algorithm, a band at a time. No step is shorter than 1, so the
open cells within 1 of the nearest cannot improve each other, and NumPy settles them all at once.
No graph is built, and the search goes only as far as the furthest cell that was asked for.
"""

import math

import numpy as np

from etlp_ros.arrays import Bools, Floats, Ints

Cell = tuple[int, int]
"""A row and a column."""

_WALL = -1.0
"""Stands for a wall's distance, so that no step improves on it."""
# Diagonal i lies between straight steps i and i + 1.
_STEPS = ((0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, -1), (-1, 1))
_LENGTHS = np.array([[math.hypot(*step)] for step in _STEPS])
_NEXT_STRAIGHT = np.array([1, 2, 3, 0])


class Wavefront:
    """The distances from one free cell, in cells."""

    def __init__(self, blocked: Bools, start: Cell) -> None:
        rows, columns = blocked.shape
        self._width = columns + 2
        bordered = np.full((rows + 2, self._width), _WALL)
        np.copyto(bordered[1:-1, 1:-1], math.inf, where=~blocked)
        self._distances = bordered.ravel()
        self._offsets = np.array([[row * self._width + column] for row, column in _STEPS])
        self._open = np.array([self._index(start)])
        self._distances[self._open] = 0.0
        self._settled_below = 0.0

    def distance(self, goal: Cell) -> float:
        """Infinity for a cell that cannot be reached."""
        index = self._index(goal)
        while self._distances[index] >= self._settled_below and self._open.size:
            self._settle_band()
        found = float(self._distances[index])
        return math.inf if found == _WALL else found

    def nearest_outside(self, region: Bools) -> Cell | None:
        """The first cell outside `region` that a fresh search comes to."""
        while self._open.size:
            band = self._settle_band()
            outside = band[~region[band // self._width - 1, band % self._width - 1]]
            if outside.size:
                return self._cell(int(outside[self._distances[outside].argmin()]))
        return None

    def corners(self, goal: Cell) -> list[Cell]:
        """The start, each cell where a shortest path turns, and a goal that was reached."""
        here, heading = self._index(goal), None
        corners = []
        while self._distances[here] > 0:
            if heading is None or not self._leads_back(here, heading):
                heading = next(step for step in _STEPS if self._leads_back(here, step))
                corners.append(self._cell(here))
            here += heading[0] * self._width + heading[1]
        return [self._cell(here), *reversed(corners)]

    def _leads_back(self, here: int, step: Cell) -> bool:
        up, across = step[0] * self._width, step[1]
        there, *sides = (self._distances[here + offset] for offset in (up + across, up, across))
        on_path = abs(there + math.hypot(*step) - self._distances[here]) < 1e-7
        return bool(on_path and min(there, *sides) != _WALL)

    def _settle_band(self) -> Ints:
        known = self._distances.take(self._open)
        self._settled_below = known.min() + 1.0
        near = known < self._settled_below
        band = self._open[near]

        neighbours = band + self._offsets
        old, new = self._distances.take(neighbours), known[near] + _LENGTHS
        better = new < old
        passable = old[:4] != _WALL
        better[4:] &= passable & passable[_NEXT_STRAIGHT]
        improved = np.flatnonzero(better)
        cells = neighbours.take(improved)

        # Several steps may reach a new cell. Each signs it, and the one whose mark stays opens it.
        fresh = cells[old.take(improved) == math.inf]
        marks = np.arange(fresh.size, dtype=float)
        self._distances[fresh] = marks
        fresh = fresh[self._distances.take(fresh) == marks]
        self._distances[fresh] = math.inf

        self._lower(cells, new.take(improved))
        self._open = np.concatenate((self._open[~near], fresh))
        return band

    def _lower(self, cells: Ints, offers: Floats) -> None:
        """Give each cell its least offer, as np.minimum.at does slowly before NumPy 1.25."""
        while cells.size:
            self._distances[cells] = offers
            overwritten = np.flatnonzero(offers < self._distances.take(cells))
            cells, offers = cells.take(overwritten), offers.take(overwritten)

    def _index(self, cell: Cell) -> int:
        return (cell[0] + 1) * self._width + cell[1] + 1

    def _cell(self, index: int) -> Cell:
        return index // self._width - 1, index % self._width - 1
