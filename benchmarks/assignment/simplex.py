"""Steps the agents of disropt's distributed simplex in one process, on a complete graph.

disropt is under the GPL, and is only called: `pip install disropt`, which needs an MPI library.
"""

import importlib.util
import warnings
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp.certificate import certified


def installed() -> bool:
    return importlib.util.find_spec("disropt") is not None


class _Agent:
    """As much of disropt's agent as its simplex uses, with a list in place of MPI."""

    def __init__(self, problem: Any, number: int, bases: list[Floats]) -> None:
        self.problem, self._number, self._bases = problem, number, bases

    def neighbors_exchange(self, basis: Floats, event: None) -> dict[int, Floats]:
        return {peer: heard for peer, heard in enumerate(self._bases) if peer != self._number}


def distributed_simplex(costs: Floats) -> tuple[Ints, int, int]:
    """The assignment, the rounds until all agents hold it, and the values in a basis.

    An oracle stops it at the first such round, which spares it the rounds of its own stopping rule.
    """
    import mpi4py

    mpi4py.rc.initialize = False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from disropt.algorithms import DistributedSimplex
        from disropt.functions import Variable
        from disropt.problems import LinearProblem

    n = len(costs)
    bases: list[Floats] = []
    agents = []
    for robot, row in enumerate(costs):
        # The last constraint follows from the others, and the simplex needs full rank.
        a = np.vstack([np.outer(np.eye(n)[robot], np.ones(n)), np.eye(n)])[:-1]
        x = Variable(n)
        problem = LinearProblem(row[:, None] @ x, [a.T @ x == np.ones((2 * n - 1, 1))])
        columns = list(range(robot * n, robot * n + n))
        agents.append(DistributedSimplex(_Agent(problem, robot, bases), n * n, columns))
    rounds = 0
    optimum = costs[linear_sum_assignment(costs)].sum()
    while not all(
        np.allclose(agent.x, agents[0].x)
        and certified(agent.J.item() - optimum, optimum, False, None)
        for agent in agents
    ):
        bases[:] = [agent.B for agent in agents]
        for agent in agents:
            agent.iterate_run(None)
        rounds += 1
    return agents[0].x[: n * n].reshape(n, n).argmax(axis=1), rounds, agents[0].B.size
