"""Everything that follows from the broadcasts alone. Each robot keeps a copy.

A cold start goes from an *opening* round to the *flow*, and to the *exchange* if the flow runs
out of rounds. A warm start begins with the exchange, and starts cold if too much has changed.

Whenever `columns` holds an assignment, the next round also checks it against the certificate.
If the total is too swollen for a share of it to be a tolerance, the exchange closes the whole gap.

Only a check can end a solve, so in that round the robots also compare digests of their copies. If
those agree, so do the verdicts, which take only exactly rounded arithmetic. If not, the copies have
*diverged*: the round is void, and the exchange goes on from one copy, which all adopt each round.
"""

import math
import zlib
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from etlp_ros.agents.fast.exchange import Bid, Exchange
from etlp_ros.agents.fast.flow import Flow
from etlp_ros.agents.fast.speech import Speech
from etlp_ros.agents.fast.tally import Figures, Tally
from etlp_ros.agents.fast.watchdog import Watchdog
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import Outcome, Status, Trigger, WarmStart
from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp.assignment import IDLE, Structure
from etlp_ros.lp.certificate import is_swollen, public_gap
from etlp_ros.lp.rounding import complete, round_pairs

_FEW_PAIRS = 12
"""With no more pairs than this to make, the exchange is quicker after one step of the flow."""
_FLOW_ROUNDS, _MOST_FLOW_ROUNDS = 12, 60
"""Otherwise the flow gets this many rounds and one more for each pair, up to the most."""
_SETTLED = 10.0
"""The flow has settled when its unrest is within this many times the gap that is allowed."""
_SETTLED_ROUNDS = 10
_WARM_ROUNDS, _WARM_TARGETS = 12, 8
"""A warm start is dropped after about so many rounds, or if robots first want more columns."""
_WARM_PRICE = 1e18
"""A larger price from the last epoch is forgotten."""
_MOST_DIVERGENCES = 8
"""After the first, it takes a robot that cannot even hold the values that it was sent."""
_NONE = np.zeros(0, dtype=np.int64)


class Board:
    """The virtual agents, the phase of the method and the state of the certificate."""

    def __init__(self, structure: Structure, options: Options, warm: WarmStart | None) -> None:
        self._structure = structure
        self._max_rounds = math.inf if options.max_rounds is None else options.max_rounds
        self._robots, self._idle = structure.allowed.shape
        self._tally = Tally(structure, options.tolerance)
        self._refine = options.refine if options.tolerance is None else "never"
        few = structure.quotas.sum() <= _FEW_PAIRS
        self._exact = self._refine == "always" or (self._refine == "if_swollen" and bool(few))
        self._near = False
        """Whether the last check was within the tolerance, though perhaps not exact."""
        self.round = 1
        self.prices = np.zeros(self._idle + 1)
        """Of each column. Idling is always free."""
        self.columns: Ints | None = None
        self.flow: Flow | None = None
        self.exchange: Exchange | None = None
        self.gap: float | None = None
        """Of the assignment that the last round checked, if it checked one."""
        self.outcome: Outcome | None = None
        self.divergences = 0
        self._digest = 0
        self._checked = Outcome("not_converged")
        self._warm = False
        self._deadline = self._settled = 0
        self._expected = 0.0
        """The objective, as far as it can be guessed before a check."""
        self._watchdog = Watchdog(len(self.prices))
        if not structure.quotas.any():
            tasks = np.full(self._robots, IDLE)
            self.outcome = Outcome("optimal", 0.0, 0.0, 0, tasks, self.prices[:-1])
        elif warm is not None:
            self._resume(warm)

    def digest(self) -> int | None:
        """Add this round's state to the digest of those before. Returns it in a round of checks."""
        parts: list[ArrayLike] = [self.prices]
        if self.flow:
            parts += self.flow.state()
        if self.exchange and not self.divergences:
            # Later only the adopted copy's pointers move prices, and the others' may differ.
            parts.append(self.exchange.state())
        if self.columns is not None:
            parts += [self.columns, self._tally.costs]
        state = np.concatenate(parts, dtype="<f8")
        state += 0.0  # This turns -0.0 into 0.0, between which CPUs choose differently.
        self._digest = zlib.crc32(state.data, self._digest)
        return None if self.columns is None else self._digest

    def hear(self, speech: Speech) -> tuple[Ints, Floats]:
        """End a round. Returns the tasks whose price is broadcast, and the next prices."""
        figures = self._tally.hear(speech)
        opening = not (self.flow or self.exchange)
        if opening:
            self.columns = self._first_choices(speech)
        self._check([] if opening else figures)
        if self.outcome:
            return _NONE, self.prices
        if self._near and not self.exchange:
            assert self.columns is not None
            self._begin_exchange(self.tasks(self.columns))
            return _NONE, self.prices
        if self.exchange:
            # The bids are exact, so every copy knows these prices and none is broadcast.
            return _NONE, self._trade(self.exchange, speech, figures)
        if self.flow:
            self.flow.hear(speech, self.prices)
        else:
            self.flow = self._begin_flow(speech, figures)
        move = self.flow.newton()
        return move.nonzero()[0], self.prices + move

    def open(self, prices: Floats) -> None:
        """Begin the next round, at the prices that were heard."""
        change, self.prices = prices - self.prices, prices
        self.round += 1
        if self.flow:
            self.flow.advance(change)
            if self.round > self._deadline or self._settled > _SETTLED_ROUNDS:
                self._begin_exchange(complete(self._structure, *self.flow.support()))
            else:
                self.columns = self._settle(self.flow)
        if self.exchange:
            self.columns = self.exchange.columns.copy()

    def diverge(self, speech: Speech) -> tuple[Ints, Floats]:
        """In place of `hear`, for a round that robots spoke from different copies."""
        self._tally.hear(speech)
        self.divergences += 1
        self.gap, self._warm, self._near = None, False, False
        if self.round >= self._max_rounds or self.divergences >= _MOST_DIVERGENCES:
            self._end("not_converged")
        if self.exchange:
            tasks = self.tasks(self.exchange.columns)
        else:
            support = self.flow.support() if self.flow else (_NONE, _NONE, np.zeros(0))
            tasks = complete(self._structure, *support)
        self._begin_exchange(tasks)
        self.columns = self._columns(tasks)
        return _NONE, self.prices

    def adopt(self, tasks: Ints, task_prices: Floats) -> None:
        """In place of `open`, once copies have diverged: begin the next round from these."""
        self.columns, self.prices = self._columns(tasks), np.append(task_prices, 0.0)
        self.round, self._digest = self.round + 1, 0
        if not (self.exchange and np.array_equal(self.columns, self.exchange.columns)):
            self.exchange = Exchange(self._structure, self.columns)

    def view(self) -> tuple[Floats, Floats, float]:
        """For observers: the held x, the task prices, and the worst task's residual."""
        x = np.zeros((self._robots, self._idle + 1))
        if self.columns is not None and (self.outcome or not self.flow):
            x[np.arange(self._robots), self.columns] = 1.0
            return x[:, :-1], self.prices[:-1].copy(), 0.0
        if self.flow:
            robots, tasks, shares = self.flow.support()
            x[robots, tasks] = shares
        return x[:, :-1], self.prices[:-1].copy(), self.flow.residual() if self.flow else 0.0

    def tasks(self, columns: Ints) -> Ints:
        return np.where(columns == self._idle, IDLE, columns)

    def _columns(self, tasks: Ints) -> Ints:
        return np.where(tasks == IDLE, self._idle, tasks)

    def _resume(self, warm: WarmStart) -> None:
        """Keep what still holds of the last epoch. A new task starts as cheap as any."""
        known = np.abs(warm.prices) < _WARM_PRICE
        if known.any():
            self.prices[:-1] = np.where(known, warm.prices, warm.prices[known].min())
            if not self._structure.spare_robots:
                self.prices[:-1] -= self.prices[:-1].min()
            robots = np.flatnonzero((warm.tasks >= 0) & (warm.tasks < self._idle))
            robots = robots[self._structure.allowed[robots, warm.tasks[robots]]]
            tasks = complete(self._structure, robots, warm.tasks[robots], np.ones(len(robots)))
            self._begin_exchange(tasks)
            self.columns, self._warm = self._columns(tasks), True

    def _first_choices(self, opening: Speech) -> Ints | None:
        first = opening.triggers == Trigger.START
        columns = np.full(self._robots, self._idle)
        columns[opening.robots[first]] = opening.columns[first]
        return columns if self._structure.admits(self.tasks(columns)) else None

    def _check(self, figures: list[Figures]) -> None:
        self.gap, self._near = None, False
        if self.columns is not None:
            tasks, prices = self.tasks(self.columns), self.prices[:-1]
            objective = self._expected = self._tally.objective
            self.gap = self._tally.gap(tasks, prices, figures)
            self._checked = Outcome("not_converged", objective, self.gap, None, tasks, prices)
            restarted = self._watchdog.restarted
            self._near = self._tally.certifies(self.gap, prices if restarted else None)
            if self._near and self._refine == "if_swollen" and not self._exact:
                busy = tasks != IDLE
                self._exact = is_swollen(np.array(self._tally.costs)[busy], prices[tasks[busy]])
            if self._near and (not self._exact or self.gap <= self._tally.resolution(prices)):
                self._end("optimal")
        if not self.outcome and self.round >= self._max_rounds:
            self._end("not_converged")

    def _end(self, status: Status) -> None:
        status = "optimal" if self._near else status
        details = {"divergences": self.divergences} if self.divergences else {}
        self.outcome = replace(self._checked, status=status, rounds=self.round, details=details)

    def _begin_flow(self, opening: Speech, figures: list[Figures]) -> Flow:
        spreads = np.array([abs(own[0]) if own else 0.0 for own in figures])
        flow = Flow(self._structure, opening, spreads)
        pairs = self._robots - self._structure.spare_robots
        self._expected = abs(self._tally.objective) + pairs / flow.step
        rounds = min(_FLOW_ROUNDS + pairs, _MOST_FLOW_ROUNDS) if pairs > _FEW_PAIRS else 0
        self._deadline = self.round + rounds
        return flow

    def _settle(self, flow: Flow) -> Ints | None:
        """Grow the flow's step. Returns an assignment, if one is worth the values of a check."""
        allowance = self._tally.allowance(self._expected)
        if flow.unrest() > _SETTLED * allowance:
            flow.grow()
            return None
        self._settled += 1
        tasks = round_pairs(self._structure, *flow.support())
        if tasks is None:
            # Prices still have far to go, and a longer step would only slow them.
            return None
        flow.grow()
        columns = self._columns(tasks)
        least = flow.least_regret(columns) + public_gap(self._structure, tasks, self.prices[:-1])
        return columns if least <= allowance else None

    def _begin_exchange(self, tasks: Ints) -> None:
        self.flow, self.exchange = None, Exchange(self._structure, self._columns(tasks))
        self._watchdog = Watchdog(len(self.prices))

    def _trade(self, exchange: Exchange, speech: Speech, figures: list[Figures]) -> Floats:
        """The next prices of the exchange, unless it gives way to a fresh start."""
        gains = [iter(own) for own in figures]
        pairs = zip(speech.robots.tolist(), speech.columns.tolist(), strict=True)
        bids = [Bid(next(gains[robot], -math.inf), robot, column) for robot, column in pairs]
        tally, watchdog = self._tally, self._watchdog
        # Rings too slight to matter stay. After a restart, that is only those lost in rounding.
        least = tally.allowance(0.0 if watchdog.restarted or self._exact else tally.objective)
        least /= 2 * (self._robots + self._idle)
        if self._warm and self._is_stale(bids):
            self._warm, self.exchange, self.columns = False, None, None
            return np.zeros_like(self.prices)
        assert self.gap is not None
        blurred = not watchdog.restarted and self.gap <= tally.resolution(self.prices)
        if not (watchdog.is_overdue(tally.costs) or blurred):
            return exchange.step(self.prices, bids, least)
        if not watchdog.allows_restart():
            self._end("not_converged")
        self.exchange = Exchange(self._structure, exchange.columns)
        return np.zeros_like(self.prices)

    def _is_stale(self, bids: list[Bid]) -> bool:
        """Whether a cold start is likely to be quicker than going on from the last epoch."""
        if self.round > 1:
            return self.round >= _WARM_ROUNDS + self._robots // 25
        least = self._tally.allowance(self._tally.objective)
        favourites = {bid.holder: bid.target for bid in sorted(bids) if bid.gain > least}
        return len(set(favourites.values())) > _WARM_TARGETS
