"""One robot's row of an epoch: its own cost for each task, from where it stood at the start."""

import math
from collections.abc import Mapping

import numpy as np

from etlp_ros import limits
from etlp_ros.arrays import Floats
from etlp_ros.fleet.ledger.assignment.epochs import current_task
from etlp_ros.fleet.ledger.commands import Scale
from etlp_ros.fleet.ledger.ledger import Epoch, Ledger
from etlp_ros.lp.assignment import Structure
from etlp_ros.world.model import Robot

_MOST_SPREADS = 10.0
"""A typical trip costs at most this many times the spread of the costs. That keeps credits in
bounds where costs have little to do with distance."""


class Row:
    """`here` is the robot, at the pose from which its costs are worked out."""

    def __init__(self, here: Robot, ledger: Ledger, epoch: Epoch) -> None:
        self._here = here
        self._index = epoch.robots.index(here.name)
        pairs = zip(epoch.tasks, epoch.allowed, strict=True)
        # A task that has finished since the epoch opened is given to nobody, at any cost.
        self._costs = {name: 0.0 for name, allowed in pairs if allowed >> self._index & 1}
        records = (current_task(ledger, epoch, name) for name in self._costs)
        self.tasks = [record.task for record in records if record]
        """The tasks whose costs `fill` must be given."""

    def fill(self, costs: Mapping[str, float]) -> None:
        self._costs.update(costs)

    def unreachable(self) -> tuple[str, ...]:
        """The tasks that the epoch allows this robot, but whose cost has turned out infinite."""
        return tuple(name for name, cost in self._costs.items() if cost == math.inf)

    def costs(self, epoch: Epoch, margin: float) -> Floats:
        """By column, the cost that the agents get: less any margin and credit, and weighted."""
        costs = np.array([self._costs.get(name, math.inf) for name in epoch.tasks], np.float64)
        if (held := epoch.column(epoch.held[self._index])) is not None:
            costs[held] -= margin
        return (costs - epoch.credits) * epoch.weights if epoch.weights else costs

    def shortlist(self, epoch: Epoch, structure: Structure, margin: float) -> tuple[int, ...]:
        """The cheapest k columns of each class of which k are served.

        Other robots take at most k - 1 of them, so one is always left, and no other column of the
        class is better. An optimum over all shortlists is therefore one over the whole queue.
        """
        costs = self.costs(epoch, margin)
        chosen = []
        for level, quota in enumerate(structure.quotas.tolist()):
            columns = np.flatnonzero((structure.classes == level) & (costs < math.inf))
            chosen += columns[costs[columns].argsort(kind="stable")[:quota]].tolist()
        return tuple(chosen)

    def scale(self) -> Scale | None:
        """The mean straight way to these tasks, and its cost, from how costs vary with distance."""
        here = self._here
        tasks = self.tasks
        if not tasks:
            return None
        start = here.x or 0.0, here.y or 0.0
        ways = np.array([math.dist(start, (task.x or 0.0, task.y or 0.0)) for task in tasks])
        metres = max(float(ways.mean()), 1e-3)
        spread = _spread(np.array([self._costs[task.name] for task in tasks]))
        cost = spread * metres / max(_spread(ways), metres / _MOST_SPREADS)
        return Scale(cost, metres, min(max(here.speed, 1e-9), limits.MAGNITUDE))


def _spread(values: Floats) -> float:
    """The median distance from the median, of those that differ. A few outliers change nothing."""
    offsets = np.sort(np.abs(values - np.sort(values)[(len(values) - 1) // 2]))
    offsets = offsets[offsets > 0]
    return float(offsets[(len(offsets) - 1) // 2]) if len(offsets) else 0.0
