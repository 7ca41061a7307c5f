"""The brokers' and virtual agents' update rule: reflected, restarted Halpern PDHG on held values.

In a round, each broker proposes a projected step down its reduced cost, and each virtual agent
answers with a step up its row's residual. An agent broadcasts its proposal only if the value
that its neighbours hold is off by more than a share of the step. Then every agent reflects its
state in its held value, and leans back towards the anchor, where the last restart left it.

That last move is linear and its weights are public. So an agent follows the sum of its
neighbours' states (Aᵀz or Ax) from their held values alone, and states are never sent.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.sparse import csr_matrix

from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp.folding import Columns, Rows

LARGEST_STATE = 1e100
SCALES = (1e-50, 1e50)

STEP = 0.998
"""Safe, since the scaling brings the matrix's norm to at most 1."""
_TRIGGER, _TRIGGER_ROUNDS = 0.1, 20
"""The share starts here and falls so that its sum is finite. Reflection damps no error."""


class Side(ABC):
    """Some brokers, or some virtual agents, in scaled units.

    Line 0 of `point`, `held` and `anchor` has each agent's own value. Line 1 has the sum of its
    neighbours' values, weighted by its entries of A.
    """

    def __init__(self, entries: csr_matrix, lower: Floats, upper: Floats) -> None:
        size, others = entries.shape
        self.entries, self.lower, self.upper = entries.copy(), lower, upper
        self.scale = np.ones(size)
        self.heard = np.zeros(others)
        self.point, self.held, self.anchor = np.zeros((3, 2, size))
        self.step = STEP
        self.age = 0
        """Rounds since the restart."""
        self._factors = np.ones(size)
        self._owners = np.repeat(np.arange(size), np.diff(entries.indptr))

    def propose_scale(self, last: bool) -> Floats:
        """Ruiz's equilibration, and in the last pass Pock and Chambolle's."""
        norms = np.zeros(len(self.scale))
        (np.add if last else np.maximum).at(norms, self._owners, np.abs(self.entries.data))
        self._factors = np.clip(1 / np.sqrt(np.where(norms > 0, norms, 1.0)), *SCALES)
        return self._factors

    def rescale(self, neighbours: Floats) -> None:
        self.entries.data *= self._factors[self._owners] * neighbours[self.entries.indices]
        self.scale = self.scale * self._factors
        self._rescale_data(self._factors)

    def broadcast(self, everyone: bool) -> tuple[Ints, Floats]:
        """The agents whose trigger fires, and their proposals."""
        proposal, held = self._propose(), self.held[0]
        if everyone:
            fired = np.arange(len(held))
        else:
            share = _TRIGGER / (1 + self.age / _TRIGGER_ROUNDS) ** 2
            fired = (abs(proposal - held) > share * abs(proposal - self.point[0])).nonzero()[0]
        held[fired] = values = proposal[fired]
        return fired, values

    def hear(self, neighbours: Ints, values: Floats) -> None:
        self.heard[neighbours] = values
        self.held[1] = self.entries @ self.heard

    def advance(self) -> None:
        self.age += 1
        reflection = self.held + self.held - self.point
        self.point = reflection + (self.anchor - reflection) / (self.age + 1)

    def restart(self, step: float) -> None:
        self.step = step
        self.point, self.anchor, self.age = self.held.copy(), self.held.copy(), 0

    def forget(self) -> None:
        self.held[:] = self.heard[:] = 0.0

    @abstractmethod
    def _propose(self) -> Floats: ...

    @abstractmethod
    def _rescale_data(self, factors: Floats) -> None: ...


class ColumnBrokers(Side):
    """Each holds one x, within `lower` and `upper`."""

    def __init__(self, columns: Columns) -> None:
        super().__init__(columns.entries, np.zeros(len(columns.cost)), columns.upper)
        self.cost = columns.cost

    def _propose(self) -> Floats:
        x = self.point[0] - self.step * (self.cost + self.point[1])
        return np.fmin(np.fmin(np.fmax(x, self.lower), self.upper), LARGEST_STATE)

    def _rescale_data(self, factors: Floats) -> None:
        self.cost, self.upper = self.cost * factors, self.upper / factors


class VirtualAgents(Side):
    """Each holds the multiplier z of one row, whose Ax belongs within `lower` and `upper`."""

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows.entries, rows.lower, rows.upper)

    def _propose(self) -> Floats:
        reflected_activity = 2 * self.held[1] - self.point[1]
        ahead = self.point[0] / self.step + reflected_activity
        z = self.step * (ahead - np.minimum(np.maximum(ahead, self.lower), self.upper))
        return np.fmin(np.fmax(z, -LARGEST_STATE), LARGEST_STATE)

    def _rescale_data(self, factors: Floats) -> None:
        self.lower, self.upper = self.lower * factors, self.upper * factors
