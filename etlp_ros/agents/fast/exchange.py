"""The safeguard, which also mends a warm start: robots bid to trade places.

It holds a valid assignment throughout. A robot bids for its two best other columns, and the column
that it holds *points* to the better. A bid's *gain* is what the robot would save by moving, prices
included. Each column then falls in price just enough that its holder gains nothing, counting the
fall of the column that it points to. When pointers close a ring whose gains add up to more than
zero, everyone on it moves one place. Only pointers outlast the round.

This is Bellman-Ford on the prices, so within as many rounds as there are columns either no regret
is left or a ring turns. Each turn lowers the total cost, so no assignment comes twice.
"""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp.assignment import Structure

_VACANCY = -1
"""The holder of an unserved task. It may move to any task of the same class, at no cost."""
_PASSES = 6
"""In a round. After the first, a pointer may switch to a bid that the falls have made better."""


class Bid(NamedTuple):
    gain: float
    holder: int
    target: int


_Offer = tuple[int, Bid]
"""A bid, after the column that it comes from."""


def _after(falls: list[float], offers: Iterable[_Offer]) -> list[_Offer]:
    """The offers, with their gains at the new prices. Most prices stay as they were."""
    return [
        (source, Bid(bid.gain + falls[bid.target] - falls[source], bid.holder, bid.target))
        if falls[source] or falls[bid.target]
        else (source, bid)
        for source, bid in offers
    ]


class Exchange:
    """A robot's copy of the assignment and the pointers."""

    def __init__(self, structure: Structure, columns: Ints) -> None:
        self._classes = structure.classes
        self.columns = columns.copy()
        self._pointers: dict[int, Bid] = {}

    def gain(self, column: int) -> float:
        """What a bid from this column must beat."""
        return self._pointers[column].gain if column in self._pointers else -math.inf

    def state(self) -> list[float]:
        """The numbers in which two copies' pointers could differ."""
        return [*itertools.chain.from_iterable(self._pointers.values())]

    def step(self, prices: Floats, bids: list[Bid], least: float) -> Floats:
        """The next prices. A ring turns if it saves more than `least`."""
        offers = [(int(self.columns[bid.holder]), bid) for bid in bids]
        wanted = {*self._pointers, *(bid.target for bid in (*bids, *self._pointers.values()))}
        for _ in range(_PASSES):
            if not self._point(offers + self._vacancies(prices, wanted)):
                break
            falls = self._follow(len(prices), least)
            prices = prices - (np.array(falls) - falls[-1])
            self._pointers = dict(_after(falls, self._pointers.items()))
            offers = _after(falls, (o for o in offers if self.columns[o[1].holder] == o[0]))
        return self._cap_unwanted(prices)

    def _point(self, offers: list[_Offer]) -> bool:
        """Whether any pointer now has a gain to act on, or has changed."""
        changed = any(pointer.gain > 0 for pointer in self._pointers.values())
        for source, bid in offers:
            if bid.gain > self.gain(source) and bid.target != source:
                self._pointers[source], changed = bid, True
        return changed

    def _follow(self, columns: int, least: float) -> list[float]:
        """How far each column falls. Turns the rings that save more than `least`."""
        falls = [0.0] * columns
        for path, ring in self._paths():
            if ring and math.fsum(self.gain(source) for source in ring) > least:
                self._turn(ring)
                ring = []
            # Twice round a ring that stays, since its fall may start anywhere.
            for source in reversed(path + ring + ring):
                gain, _, target = self._pointers[source]
                falls[source] = max(0.0, gain + falls[target])
        return falls

    def _cheapest_served(self, prices: Floats) -> dict[int, int]:
        """By class."""
        served = self.columns[self.columns < len(self._classes)]
        served = served[np.argsort(-prices[served], kind="stable")]
        return dict(zip(self._classes[served].tolist(), served.tolist(), strict=True))

    def _vacancies(self, prices: Floats, wanted: set[int]) -> list[_Offer]:
        """An unserved task that is wanted bids for the cheapest served task of its class."""
        unserved = sorted(wanted - {len(self._classes), *self.columns.tolist()})
        cheapest = self._cheapest_served(prices) if unserved else {}
        targets = [(task, cheapest.get(int(self._classes[task]))) for task in unserved]
        return [
            (task, Bid(float(prices[task] - prices[target]), _VACANCY, target))
            for task, target in targets
            if target is not None
        ]

    def _cap_unwanted(self, prices: Floats) -> Floats:
        """The other unserved tasks fall too. They may be many, and are on no ring."""
        caps = np.full(len(prices), np.inf)
        for level, task in self._cheapest_served(prices).items():
            caps[:-1][self._classes == level] = prices[task]
        caps[self.columns] = np.inf
        caps[[*self._pointers, *(bid.target for bid in self._pointers.values())]] = np.inf
        return np.minimum(prices, caps)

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
