"""The private side: the brokers of one robot, or of several."""

import numpy as np

from etlp_ros.agents.fast.board import Board
from etlp_ros.agents.fast.speech import Speech
from etlp_ros.agents.protocol import Trigger
from etlp_ros.arrays import Floats
from etlp_ros.lp import certificate
from etlp_ros.lp.assignment import IDLE, Structure


class Brokers:
    """A shard of consecutive robots. Each row reads its own costs and the board, and no more."""

    def __init__(self, structure: Structure, costs: Floats, first: int = 0) -> None:
        self._may_idle = structure.spare_robots > 0
        idle = np.full((len(costs), 1), 0.0 if self._may_idle else np.inf)
        self._costs = np.hstack([costs, idle])
        self._first = first

    def speak(self, board: Board) -> Speech:
        control = []
        for row, task in zip(self._costs, board.tasks[self._first :].tolist(), strict=False):
            regret = certificate.regret(row[:-1], task, board.task_prices, self._may_idle)
            said = (regret, 0.0 if task == IDLE else float(row[task]))
            control.append(said if certificate.is_whole(row) else (*said, 0.0))
        rows = np.flatnonzero([said[0] > 0 for said in control])
        best = (self._costs[rows] + board.prices).argmin(axis=1)
        triggers = np.full(len(rows), Trigger.BID, dtype=np.uint8)
        return Speech(rows + self._first, best, np.ones(len(rows)), triggers, control)
