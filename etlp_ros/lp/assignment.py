"""The assignment problem: its public structure, and its private costs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_bipartite_matching

from etlp_ros.arrays import Bools, Floats, Ints

IDLE = -1
"""The task of a robot that has none."""


@dataclass(frozen=True, eq=False)
class Structure:
    """What every robot knows: who may do what, and how urgent each task is."""

    allowed: Bools
    priorities: Ints

    @cached_property
    def classes(self) -> Ints:
        """Each task's priority class, where 0 is the most urgent."""
        return np.unique(-self.priorities, return_inverse=True)[1]

    @cached_property
    def quotas(self) -> Ints:
        """How many tasks of each class an optimal assignment serves, whatever the costs."""
        if self.allowed.all():
            wanted = np.bincount(self.classes).cumsum()
            return np.diff(np.minimum(wanted, len(self.allowed)), prepend=0)
        served = [0]
        for level in range(int(self.classes.max(initial=-1)) + 1):
            graph = csr_matrix(self.allowed[:, self.classes <= level])
            served.append(int((maximum_bipartite_matching(graph) >= 0).sum()))
        return np.diff(served)

    @cached_property
    def spare_robots(self) -> int:
        """How many robots an optimal assignment leaves idle."""
        return len(self.allowed) - int(self.quotas.sum())

    def admits(self, tasks: Ints) -> bool:
        """Whether `tasks` is one-to-one, uses no forbidden pair and serves every quota."""
        robots, count = self.allowed.shape
        if tasks.shape != (robots,) or ((tasks < IDLE) | (tasks >= count)).any():
            return False
        busy = np.flatnonzero(tasks != IDLE)
        served = tasks[busy]
        if len(set(served.tolist())) < len(served) or not self.allowed[busy, served].all():
            return False
        per_class = np.bincount(self.classes[served], minlength=len(self.quotas))
        return bool((per_class == self.quotas).all())


@dataclass(frozen=True, eq=False)
class Assignment:
    """A row of costs per robot, to be minimised, with infinity for a forbidden pair."""

    costs: Floats
    priorities: Ints

    @cached_property
    def structure(self) -> Structure:
        return Structure(np.isfinite(self.costs), self.priorities)

    def objective(self, tasks: Ints) -> float:
        """The total cost of an assignment, correctly rounded."""
        busy = np.flatnonzero(tasks != IDLE)
        return math.fsum(self.costs[busy, tasks[busy]].tolist())
