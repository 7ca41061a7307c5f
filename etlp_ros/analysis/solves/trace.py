"""Records a solve for plotting, in bounded memory."""

from dataclasses import dataclass

import numpy as np

from etlp_ros.agents.protocol import Trigger
from etlp_ros.arrays import Floats, Ints
from etlp_ros.sim.conditions import SolveState

_TRANSIENT = 400
_LATER = 1200
_MOST_SERIES = 200


@dataclass(frozen=True, eq=False)
class Sample:
    """One snapshot, of the agents that the trace follows."""

    time: float
    x: Floats
    held_x: Floats
    z: Floats
    broadcasts: dict[Trigger, int]
    residual: float
    gap: float | None
    lyapunov: float | None


class Trace:
    """A `Watch` that keeps the first snapshots, an even choice of the rest, and the last.

    It follows at most 200 brokers and 200 virtual agents. A broker is followed from when it first
    leaves zero, so that a large sparse problem shows those that matter.
    """

    def __init__(self) -> None:
        self.brokers: Ints = np.zeros(0, dtype=np.int64)
        """The followed brokers, in the order of each sample's x."""
        self.virtual_agents: Ints = np.zeros(0, dtype=np.int64)
        self.broker_count = self.virtual_count = 0
        self._kept: list[Sample] = []
        self._last: Sample | None = None
        self._seen = 0
        self._stride = 1

    def __call__(self, snapshot: SolveState) -> None:
        if not self._seen:
            self.broker_count = snapshot.x.size
            self.virtual_count = snapshot.z.size
            spread = np.linspace(0, self.virtual_count - 1, min(self.virtual_count, _MOST_SERIES))
            self.virtual_agents = spread.round().astype(np.int64)
            if self.broker_count <= _MOST_SERIES:
                self.brokers = np.arange(self.broker_count)
        self._follow(snapshot.x.ravel())
        self._last = Sample(
            snapshot.time,
            snapshot.x.ravel()[self.brokers],
            snapshot.held_x.ravel()[self.brokers],
            snapshot.z.ravel()[self.virtual_agents],
            dict(snapshot.broadcasts),
            snapshot.residual,
            snapshot.gap,
            snapshot.lyapunov() if snapshot.lyapunov else None,
        )
        if self._seen < _TRANSIENT or (self._seen - _TRANSIENT) % self._stride == 0:
            self._kept.append(self._last)
        self._seen += 1
        if len(self._kept) > _TRANSIENT + _LATER:
            del self._kept[_TRANSIENT + 1 :: 2]
            self._stride *= 2

    @property
    def samples(self) -> list[Sample]:
        if self._last is None or self._last is self._kept[-1]:
            return list(self._kept)
        return [*self._kept, self._last]

    def _follow(self, x: Floats) -> None:
        """Follow more brokers. Half of the free places are left for those that wake later."""
        room = min(_MOST_SERIES, self.broker_count) - len(self.brokers)
        if room:
            new = np.setdiff1d(np.flatnonzero(x), self.brokers)
            largest = new[np.argsort(-np.abs(x[new]), kind="stable")[: (room + 1) // 2]]
            self.brokers = np.concatenate([self.brokers, largest])
