"""Adds up the robots' control values into the certificate."""

import math

import numpy as np

from etlp_ros.agents.fast.speech import Speech
from etlp_ros.agents.protocol import Trigger
from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp import certificate
from etlp_ros.lp.assignment import Structure

Figures = tuple[float, ...]


class Tally:
    """What is known of the last assignment that was checked.

    A robot's control values are, as far as it needs them: its figures; the cost of its task, if
    that has changed; and a mark, if that cost is whole and others are not. The figures are its
    spread in the opening, the gain of each bid if it bids, and otherwise its regret.
    """

    def __init__(self, structure: Structure, tolerance: float | None) -> None:
        self._structure, self._tolerance = structure, tolerance
        self.costs = [0.0] * len(structure.allowed)
        self.objective = 0.0
        self._whole = True

    def hear(self, speech: Speech) -> list[Figures]:
        """Take a round's costs and marks, and return each robot's figures."""
        if not any(speech.control):
            return list(speech.control)
        bidders = speech.robots[speech.triggers == Trigger.BID]
        counts = np.maximum(np.bincount(bidders, minlength=len(self.costs)), 1).tolist()
        for robot, (said, count) in enumerate(zip(speech.control, counts, strict=True)):
            if len(said) > count:
                self.costs[robot] = said[count]
                self._whole = self._whole and len(said) == count + 1 and said[count] % 1 == 0
        self.objective = math.fsum(self.costs)
        return [said[:count] for said, count in zip(speech.control, counts, strict=True)]

    def gap(self, tasks: Ints, prices: Floats, figures: list[Figures]) -> float:
        """A robot's regret is its largest gain, or zero."""
        public = certificate.public_gap(self._structure, tasks, prices)
        regrets = [max(0.0, *gains) for gains in figures if gains]
        return certificate.total_gap([public, *regrets], self._whole)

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
