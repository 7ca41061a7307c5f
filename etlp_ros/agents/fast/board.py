"""Everything that follows from the broadcasts alone. Each robot keeps an identical copy."""

import math

import numpy as np

from etlp_ros.agents.fast.exchange import Exchange
from etlp_ros.agents.fast.speech import Speech
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import Outcome, WarmStart
from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp import certificate
from etlp_ros.lp.assignment import IDLE, Structure
from etlp_ros.lp.rounding import round_support


class Board:
    """The virtual agents, and the state of the certificate."""

    def __init__(self, structure: Structure, options: Options, warm: WarmStart | None) -> None:
        self.structure, self._options = structure, options
        robots, self.idle = structure.allowed.shape
        self.round = 1
        self.prices = np.zeros(self.idle + 1)
        tasks = round_support(structure, structure.allowed * 1.0)
        assert tasks is not None
        self.tasks = tasks
        self._exchange = Exchange(structure, np.where(tasks == IDLE, self.idle, tasks))
        self._costs = [0.0] * robots
        self._whole = True
        self.outcome: Outcome | None = None
        if not structure.quotas.any():
            self.outcome = Outcome("optimal", 0.0, 0.0, 0, tasks, self.prices[:-1])

    @property
    def task_prices(self) -> Floats:
        return self.prices[:-1] - self.prices[-1]

    def hear(self, speech: Speech) -> tuple[Ints, Floats]:
        """End a round. Returns the tasks whose price fires, and the next prices."""
        regrets = [abs(said[0]) if said else 0.0 for said in speech.control]
        for robot, said in enumerate(speech.control):
            if len(said) > 1:
                self._costs[robot] = said[1]
            if len(said) > 2:
                self._whole = False
        prices, objective = self.task_prices, math.fsum(self._costs)
        public = certificate.public_gap(self.structure, self.tasks, prices)
        gap = certificate.total_gap([*regrets, public], self._whole)
        floor = certificate.resolution(self._costs, prices)
        done = certificate.certified(gap, objective, self._whole, self._options.tolerance, floor)
        if done or self.round >= (self._options.max_rounds or 100_000):
            status = "optimal" if done else "not_converged"
            self.outcome = Outcome(status, objective, gap, self.round, self.tasks, prices)
        pairs = zip(speech.robots.tolist(), speech.columns.tolist(), strict=True)
        bids = [(regrets[robot], robot, column) for robot, column in pairs]
        prices = self._exchange.step(
            self.prices, bids, 0.0 if self._whole else floor / (len(regrets) + self.idle)
        )
        return np.flatnonzero(prices[:-1] != self.prices[:-1]), prices

    def open(self, prices: Floats) -> None:
        """Begin the next round, at the prices that were heard."""
        self.round += 1
        self.prices = prices
        self.tasks = np.where(self._exchange.columns == self.idle, IDLE, self._exchange.columns)
