"""The paper's distributed design: five triggers that each agent can evaluate alone.

| Trigger | An agent broadcasts when |
|---|---|
| error | its error e is not zero, and e² ≥ μ · rate² |
| zero | its x is zero, and its last broadcast was not |
| request | its x is zero, and it has been silent for τ |
| send | a neighbour broadcast by the request trigger |
| synch | a neighbour broadcast within r_min of its own last broadcast |
"""

import math
import warnings

import numpy as np

from etlp_ros.agents.options import Options
from etlp_ros.agents.paper.graph import AgentGraph
from etlp_ros.agents.paper.shard import SAME_TIME, Shard, Share, Volley, product
from etlp_ros.agents.protocol import Trigger
from etlp_ros.arrays import Floats, Ints

LARGEST_MU = 1 / 160

_SHARE_OF_TAU_BOUND = 0.99
_PERIODS_PER_WINDOW = 16
_LOUD = 2.0**40
_LOUDNESS = np.array([_LOUD if trigger is Trigger.REQUEST else 1.0 for trigger in Trigger])
"""Summed over an agent's neighbours, this tells both whether any spoke and whether any asked."""
_TIMED = np.array([Trigger.REQUEST, Trigger.ZERO, Trigger.ERROR], dtype=np.uint8)
"""In order of precedence. A request comes first, since listeners must know of it."""
_ANSWERS = np.array([Trigger.SYNCH, Trigger.SEND], dtype=np.uint8)
_NOBODY = (np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.uint8))


class Design:
    """The triggers' parameters: μ, and each agent's τ and r_min.

    They are the user's settings, with a warning outside the theorem's bounds, and else our own.
    """

    def __init__(self, graph: AgentGraph, options: Options) -> None:
        bounds = tau_bounds(graph)
        self.mu = mu = options.mu or LARGEST_MU
        tau = np.full(len(bounds), options.tau) if options.tau else _SHARE_OF_TAU_BOUND * bounds
        self.tau = tau
        self.r_min = np.full(len(bounds), options.r_min) if options.r_min else tau / 2
        self.period = float(tau.min(initial=math.sqrt(mu)))
        """The usual time between instants."""
        self.window = min(_PERIODS_PER_WINDOW * self.period, 1.0)
        """The time between checks of the stopping rule."""
        if mu > LARGEST_MU:
            _warn(f"mu = {mu:g} is above 1/160")
        if (tau >= bounds).any():
            _warn(f"tau = {options.tau:g} is not below this problem's bound of {bounds.min():.3g}")
        if (self.r_min > tau).any():
            _warn(f"r_min = {options.r_min:g} is above tau = {tau.min():.3g}")


def tau_bounds(graph: AgentGraph) -> Floats:
    """The theorem's bound on each τ. An agent without neighbours is taken to have one."""
    sizes, largest = graph.neighbourhoods
    return 1 / np.sqrt(960 * np.maximum(sizes * largest, 1.0))


def _warn(fault: str) -> None:
    warnings.warn(f"{fault}, so the paper's theorem does not promise convergence", stacklevel=2)


class DistributedShard(Shard):
    """Agents that follow the five triggers."""

    def __init__(self, share: Share, gamma: float, graph: AgentGraph, design: Design) -> None:
        super().__init__(share, gamma)
        own = share.agents
        self._root_mu = math.sqrt(design.mu)
        self._tau = design.tau[own]
        # The timer s stops at τ, so it never passes an r_min of τ or more.
        self._r_min = np.where(design.r_min < design.tau, design.r_min, math.inf)[own]
        self._over_neighbours = product(graph.members.T.tocsr()[own], graph.members)
        self._owed = np.zeros(len(own))
        """The loudness that each agent has yet to answer."""
        self._due = np.zeros((len(_TIMED), len(own)))

    def hear(self, volley: Volley) -> None:
        super().hear(volley)
        if volley.instant <= self.spoken:
            return
        free = self._instants < volley.instant
        loudness = np.zeros(len(self.held))
        loudness[volley.agents] = _LOUDNESS[volley.triggers]
        heard = self._over_neighbours(loudness)
        soon = self.time - self._spoke_at <= self._r_min
        self._owed += heard * (free & (soon | (heard >= _LOUD)))

    def _plan(self) -> float:
        request, zero, error = self._due
        resting = (self.sent + self.error == self._lower) & (self._rate == 0)
        timeout = self._spoke_at + self._tau
        zero[:] = self.time + self._waits_for_zero()
        request[:] = np.where(resting, timeout, np.maximum(zero, timeout))
        # Infinite where only the rate is zero, and NaN (never) where the error is too.
        elapsed = self.error / self._rate
        error[:] = self.time + np.where(elapsed <= -self._root_mu, 0.0, self._root_mu - elapsed)
        return float(np.fmin.reduce(self._due, axis=None, initial=math.inf))

    def _triggered(self, instant: float) -> tuple[Ints, Ints]:
        who = self._owed.nonzero()[0]
        if len(who):
            return who, _ANSWERS[(self._owed[who] >= _LOUD).view(np.uint8)]
        if self.next_time > self.time + SAME_TIME:
            return _NOBODY
        holds = self._due <= self.time + SAME_TIME
        who = ((holds[0] | holds[1] | holds[2]) & (self._instants < instant)).nonzero()[0]
        return who, _TIMED[holds.argmax(axis=0)[who]]

    def _spoke(self, who: Ints) -> None:
        super()._spoke(who)
        self._owed[who] = 0.0
