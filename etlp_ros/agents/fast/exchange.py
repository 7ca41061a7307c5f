"""The safeguard, which also mends a warm start: robots bid to trade places.

It holds a valid assignment throughout. A robot bids for its best other column, and the column
that it holds then *points* there. The pointer's *gain* is what the robot would save by moving,
prices included: its regret, or minus its margin if it has none. Each column then falls in price
just enough that its holder gains nothing, counting the fall of the column that it points to. When
pointers close a ring whose gains add up to more than zero, everyone on it moves one place.

This is Bellman-Ford on the prices, so within as many rounds as there are columns either no regret
is left or a ring turns. Each turn lowers the total cost, so no assignment comes twice.
"""

import math
from typing import NamedTuple

import numpy as np

from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp.assignment import Structure

_VACANCY = -1
"""The holder of an unserved task. It may move to any task of the same class, at no cost."""


class Bid(NamedTuple):
    gain: float
    holder: int
    target: int


class Exchange:
    """A robot's copy of the assignment and the pointers."""

    def __init__(self, structure: Structure, columns: Ints) -> None:
        self._classes = structure.classes
        self.columns = columns.copy()
        self._pointers: dict[int, Bid] = {}

    def gain(self, column: int) -> float:
        """What a bid from this column must beat."""
        return self._pointers[column].gain if column in self._pointers else -math.inf

    def step(self, prices: Floats, bids: list[Bid], least: float) -> Floats:
        """The next prices. A ring turns if it saves more than `least`."""
        held = self.columns.tolist()
        for source, bid in [(held[bid.holder], bid) for bid in bids] + self._vacancies(prices):
            if bid.gain > self.gain(source) and bid.target != source:
                self._pointers[source] = bid
        falls = [0.0] * len(prices)
        for path, ring in self._paths():
            if ring and math.fsum(self.gain(source) for source in ring) > least:
                self._turn(ring)
                ring = []
            # Twice round a ring that stays, since its fall may start anywhere.
            for source in reversed(path + ring + ring):
                gain, _, target = self._pointers[source]
                falls[source] = max(0.0, gain + falls[target])
        for source, (gain, holder, target) in self._pointers.items():
            self._pointers[source] = Bid(gain + falls[target] - falls[source], holder, target)
        return prices - (np.array(falls) - falls[-1])

    def _vacancies(self, prices: Floats) -> list[tuple[int, Bid]]:
        """Each unserved task bids for the cheapest served task of its class."""
        price, classes = prices.tolist(), self._classes.tolist()
        served = set(self.columns.tolist()) - {len(classes)}
        cheapest = {classes[j]: j for j in sorted(served, key=lambda j: (-price[j], j))}
        return [
            (task, Bid(price[task] - price[cheapest[level]], _VACANCY, cheapest[level]))
            for task, level in enumerate(classes)
            if task not in served and level in cheapest
        ]

    def _paths(self) -> list[tuple[list[int], list[int]]]:
        """Every pointing column once, on paths that end at a root, an earlier path or a ring."""
        paths = []
        seen: set[int] = set()
        for column in sorted(self._pointers):
            path = []
            while column in self._pointers and column not in seen:
                seen.add(column)
                path.append(column)
                column = self._pointers[column].target
            end = path.index(column) if column in path else len(path)
            paths.append((path[:end], path[end:]))
        return paths

    def _turn(self, ring: list[int]) -> None:
        for source in ring:
            _, holder, target = self._pointers.pop(source)
            if holder != _VACANCY:
                self.columns[holder] = target
