"""The assignment problem: its public structure, and its private costs."""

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
        served = [0]
        for level in range(int(self.classes.max(initial=-1)) + 1):
            graph = csr_matrix(self.allowed[:, self.classes <= level])
            served.append(int((maximum_bipartite_matching(graph) >= 0).sum()))
        return np.diff(served)


@dataclass(frozen=True, eq=False)
class Assignment:
    """A row of costs per robot, to be minimised, with infinity for a forbidden pair."""

    costs: Floats
    priorities: Ints

    @cached_property
    def structure(self) -> Structure:
        return Structure(np.isfinite(self.costs), self.priorities)
