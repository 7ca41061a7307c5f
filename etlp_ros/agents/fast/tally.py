"""Adds up the robots' control values into the certificate."""

import math
from collections.abc import Sequence

import numpy as np

from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp import certificate
from etlp_ros.lp.assignment import Structure


class Tally:
    """What is known of the last assignment that was checked.

    A robot's control values are, as far as it needs them: a figure that depends on the round; the
    cost of its task, if that has changed; and a mark, if that cost is whole and others are not.
    """

    def __init__(self, structure: Structure, tolerance: float | None) -> None:
        self._structure, self._tolerance = structure, tolerance
        self.costs = [0.0] * len(structure.allowed)
        self.objective = 0.0
        self._whole = True

    def hear(self, control: Sequence[tuple[float, ...]]) -> list[float]:
        """Take a round's costs and marks, and return each robot's figure."""
        for robot, said in enumerate(control):
            if len(said) > 1:
                self.costs[robot] = said[1]
                self._whole = self._whole and len(said) == 2 and said[1] % 1 == 0
        self.objective = math.fsum(self.costs)
        return [said[0] if said else 0.0 for said in control]

    def gap(self, tasks: Ints, prices: Floats, gains: list[float]) -> float:
        public = certificate.public_gap(self._structure, tasks, prices)
        return certificate.total_gap([public, *(gain for gain in gains if gain > 0)], self._whole)

    def allowance(self, objective: float) -> float:
        """The largest gap that would certify this objective."""
        allowance = certificate.allowance(objective, self._whole, self._tolerance)
        return allowance if self._whole else max(allowance, self.resolution())

    def resolution(self, prices: Floats | None = None) -> float:
        return certificate.resolution(self.costs, np.zeros(0) if prices is None else prices)

    def certifies(self, gap: float, prices: Floats | None) -> bool:
        """Pass the prices only if they are as small as they can be: their rounding is excused."""
        floor = self.resolution(prices)
        return certificate.certified(gap, self.objective, self._whole, self._tolerance, floor)
