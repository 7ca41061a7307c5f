"""The safeguard: robots bid to trade places, until none regrets its own.

It holds a valid assignment throughout. A robot with a regret bids for its best column. The column
that it holds then *points* there, and falls in price by the regret, which leaves the robot
indifferent. Columns that point to a falling column fall with it. When pointers close a ring,
everyone on it moves one place, and the total cost falls by the ring's regrets.

This is Bellman-Ford on the prices, so within as many rounds as there are columns either no regret
is left or a ring closes. No assignment comes twice, so it ends.
"""

import numpy as np

from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp.assignment import Structure

_NOBODY = -1


class Exchange:
    """A robot's copy of the assignment and the pointers."""

    def __init__(self, structure: Structure, columns: Ints) -> None:
        self._structure = structure
        self.columns = columns
        self._pointers: dict[int, tuple[int, int]] = {}
        """From a column to the one that its holder would take, and that holder."""

    def step(self, prices: Floats, bids: list[tuple[float, int, int]], least: float) -> Floats:
        """The next prices, after bids of (regret, robot, column). Regrets below `least` wait."""
        regrets: dict[int, float] = {}
        held = self.columns.tolist()
        offers = [(regret, held[robot], column, robot) for regret, robot, column in bids]
        for regret, source, target, robot in sorted(offers + self._vacancies(prices)):
            if regret > least and source != target:
                regrets[source] = regret
                self._pointers[source] = (target, robot)
        self.columns = self.columns.copy()
        falls = self._follow(regrets)
        prices = prices.copy()
        prices[list(falls)] -= list(falls.values())
        return prices

    def _vacancies(self, prices: Floats) -> list[tuple[float, int, int, int]]:
        """An unserved task should cost no more than any served task of its class."""
        classes = self._structure.classes
        served = np.zeros(len(prices), dtype=bool)
        served[self.columns] = True
        served = served[:-1]
        offers = []
        for level in set(classes[~served].tolist()):
            rivals = np.flatnonzero(served & (classes == level))
            if len(rivals):
                cheapest = int(rivals[prices[rivals].argmin()])
                excess = prices[:-1] - prices[cheapest]
                dearer = np.flatnonzero(~served & (classes == level) & (excess > 0))
                offers += [(float(excess[j]), j, cheapest, _NOBODY) for j in dearer.tolist()]
        return offers

    def _follow(self, regrets: dict[int, float]) -> dict[int, float]:
        """How far each column falls. Turns the rings that it meets."""
        falls: dict[int, float] = {}
        for column in sorted(self._pointers):
            path: dict[int, None] = {}
            while column in self._pointers and column not in falls and column not in path:
                path[column] = None
                column = self._pointers[column][0]
            trail = list(path)
            if column in path:
                self._turn(trail[trail.index(column) :])
                del trail[trail.index(column) :]
            fall = falls.get(column, 0.0)
            for source in reversed(trail):
                falls[source] = fall = fall + regrets.get(source, 0.0)
        return falls

    def _turn(self, ring: list[int]) -> None:
        for source in ring:
            target, robot = self._pointers.pop(source)
            if robot != _NOBODY:
                self.columns[robot] = target
