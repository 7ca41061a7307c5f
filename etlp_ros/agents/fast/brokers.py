"""The private side: brokers, which know their costs, and their triggers."""

import numpy as np

from etlp_ros.agents.fast.board import Board
from etlp_ros.agents.fast.exchange import Exchange
from etlp_ros.agents.fast.flow import TOP_SPEED, WAKE_SPEED, Flow
from etlp_ros.agents.fast.speech import Speech
from etlp_ros.agents.protocol import Trigger
from etlp_ros.arrays import Bools, Floats, Ints
from etlp_ros.lp import certificate
from etlp_ros.lp.assignment import IDLE, Structure

_FIRST_BEST, _BEST, _SAMPLED = 3, 1, 2
"""A robot wakes at most its best few brokers in a round, and a sample of the others that would
wake. Where all robots want the same tasks, the samples are what prices the rest."""
_FAR = 2.0
"""In the opening, a broker stays asleep if it costs this many times the median above the best."""
_ERROR = 1e-2
"""An awake broker fires when it is this far from where listeners expect it."""
_BIDS = 2
_GOLDEN, _SILVER = 0.6180339887, 0.4142135624
"""Irrational strides, which spread the samples over robots and rounds."""


class Brokers:
    """A shard of consecutive robots. Each row reads its own costs and the board, and no more."""

    def __init__(self, structure: Structure, costs: Floats, first: int = 0) -> None:
        self._may_idle = structure.spare_robots > 0
        idle = np.full((len(costs), 1), 0.0 if self._may_idle else np.inf)
        self._costs = np.hstack([costs, idle])
        self._first, self._rows = first, np.arange(len(costs))
        width = self._costs.shape[1]
        # Each robot breaks ties in an order of its own, so that equal robots do not collide.
        self._tie_break = (np.arange(width) - (self._rows + first)[:, None]) % width * 1e-6 / width
        self._told = [IDLE] * len(costs)
        """The column whose cost each robot last sent."""

    def speak(self, board: Board) -> Speech:
        """What these robots say in the board's round."""
        totals = self._costs + board.prices
        if board.exchange:
            return self._bid(board, board.exchange, totals)
        if board.flow:
            return self._move(board, board.flow, totals)
        return self._open(board, totals)

    def _open(self, board: Board, totals: Floats) -> Speech:
        """Each robot shares itself among a few columns, with a step that leaves the worst at 0."""
        excess = totals - totals.min(axis=1, keepdims=True)
        median = np.sort(excess)[self._rows, np.isfinite(excess).sum(axis=1) // 2][:, None]
        near = excess <= _FAR * median
        ranking = np.where(near, excess, np.inf) / np.where(median > 0, median, 1.0)
        best = np.where(excess == 0, self._tie_break, np.inf).argmin(axis=1)
        awake = self._choose(near, ranking, board.round, _FIRST_BEST)
        awake[self._rows, best] = True
        awake[:, -1] = self._may_idle
        rows, columns = awake.nonzero()
        saving = np.where(awake, excess, 0.0).max(axis=1)[rows] - excess[rows, columns]
        spreads = np.bincount(rows, saving)
        x = np.divide(saving, spreads[rows], 1 / np.bincount(rows)[rows], where=spreads[rows] > 0)
        self._told = [IDLE] * len(best)
        said = zip(best.tolist(), spreads.tolist(), strict=True)
        control = [self._control(board, row, *pair) for row, pair in enumerate(said)]
        triggers = np.where(columns == best[rows], Trigger.START, Trigger.WAKE)
        return self._speech(rows, columns, x, triggers, control)

    def _move(self, board: Board, flow: Flow, totals: Floats) -> Speech:
        """Brokers fire when they wake, and when listeners' copy of their velocity is off."""
        count = len(totals)
        own = slice(*flow.rows.searchsorted((self._first, self._first + count)).tolist())
        awake = flow.rows[own] - self._first, flow.columns[own]
        degree = flow.degree[self._first : self._first + count]
        level = np.bincount(awake[0], totals[awake], count) / degree
        velocity = np.minimum(flow.step * (level[:, None] - totals), TOP_SPEED)
        waking = velocity > WAKE_SPEED
        waking[awake] = False
        fired = self._choose(waking, -velocity, board.round, _BEST)
        moving = np.maximum(velocity[awake], -TOP_SPEED)
        fired[awake] = np.abs(moving - flow.velocity[own]) > _ERROR
        velocity[awake] = moving + flow.x[own]
        rows, columns = fired.nonzero()
        triggers = np.full(fired.shape, Trigger.WAKE, dtype=np.uint8)
        triggers[awake] = Trigger.ERROR
        control: list[tuple[float, ...]] = [()] * count
        if board.columns is not None:
            control = [self._control(board, *check) for check in self._regrets(board)]
        return self._speech(rows, columns, velocity[fired], triggers[fired], control)

    def _bid(self, board: Board, exchange: Exchange, totals: Floats) -> Speech:
        """A robot bids if it has a regret, or a narrower margin than its column's pointer."""
        held = exchange.columns[self._first : self._first + len(totals)]
        gains = totals[self._rows, held][:, None] - totals
        gains[self._rows, held] = -np.inf
        favourites = (-gains).argsort(kind="stable")[:, :_BIDS].tolist()
        bids, control = [], []
        for row, column, regret in self._regrets(board):
            own = {j: min(float(gains[row, j]), regret) for j in favourites[row]}
            best = favourites[row][0]
            if regret > 0:
                own[best] = regret
            elif own[best] * (1 + 1e-6) <= exchange.gain(column):
                own = {}
            targets = sorted(j for j, gain in own.items() if gain > -np.inf)
            bids += [(row, j, own[j] > 0) for j in targets]
            control.append(self._control(board, row, column, *(own[j] for j in targets)))
        rows, columns, wishes = np.array(bids, dtype=np.int64).reshape(-1, 3).T
        triggers = np.full(len(rows), Trigger.BID)
        return self._speech(rows, columns, wishes.astype(float), triggers, control)

    def _choose(self, wanted: Bools, ranking: Floats, step: int, best: int) -> Bools:
        """The `best` lowest in `ranking` of each row's wanted columns, and a sample of the rest."""
        counts = wanted.sum(axis=1, keepdims=True)
        if counts.max() <= best + _SAMPLED:
            return wanted
        order = np.where(wanted, ranking + self._tie_break, np.inf).argsort(kind="stable")
        phase = ((self._rows + self._first) * _GOLDEN + step * _SILVER)[:, None] % 1
        stride = np.maximum(counts - best, _SAMPLED) / _SAMPLED
        sample = best + ((phase + np.arange(_SAMPLED)) * stride).astype(np.int64)
        chosen = np.zeros_like(wanted)
        rows = self._rows[:, None]
        chosen[rows, order[:, :best]] = True
        chosen[rows, order[rows, np.minimum(sample, order.shape[1] - 1)]] = True
        return chosen & wanted

    def _regrets(self, board: Board) -> list[tuple[int, int, float]]:
        """Each row, its column in the assignment that is being checked, and its regret."""
        assert board.columns is not None
        columns = board.columns[self._first : self._first + len(self._costs)]
        prices, tasks = board.prices[:-1], board.tasks(columns).tolist()
        return [
            (row, j, certificate.regret(self._costs[row, :-1], tasks[row], prices, self._may_idle))
            for row, j in enumerate(columns.tolist())
        ]

    def _control(self, board: Board, row: int, column: int, *figures: float) -> tuple[float, ...]:
        """As few control values as say what `Tally` does not know yet.

        Once copies have differed, none is trusted to remember a cost.
        """
        if column == self._told[row] and not board.divergences:
            return () if figures == (0.0,) and not board.exchange else figures
        self._told[row] = column
        cost = float(self._costs[row, column])
        said = (*(figures or [0.0]), cost)
        if board.round == 1 and cost.is_integer() and not certificate.is_whole(self._costs[row]):
            return (*said, 1.0)
        return said

    def _speech(
        self, rows: Ints, columns: Ints, x: Floats, triggers: Ints, control: list[tuple[float, ...]]
    ) -> Speech:
        """States are rounded to single precision, in which they travel in half the bytes."""
        narrow = x.astype(np.float32).astype(np.float64)
        return Speech(rows + self._first, columns, narrow, triggers.astype(np.uint8), control)
