"""What every agent knows in advance: the spanning tree, and who speaks when.

All of it follows from where A has entries, and none from their values. Brokers are numbered
first, then virtual agents.
"""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from etlp_ros.arrays import Ints

_RUIZ_PASSES = 10
_SHORTEST_RUN, _LONGEST_RUN = 40, 400


class Phase(Enum):
    SCALE = auto()
    """Every agent broadcasts its scale."""
    MOVE = auto()
    """Brokers broadcast x."""
    PRICE = auto()
    """Virtual agents broadcast z, in the same round."""
    GATHER = auto()
    """One level of the tree sends its sums up."""
    SPREAD = auto()
    """One level of the tree passes the root's verdict down."""


class Stage(NamedTuple):
    """One exchange: every agent speaks or keeps still, and then hears its neighbours."""

    phase: Phase
    round: int
    level: int = 0
    closing: bool = False
    """Whether it belongs to the last round of the scaling, of a run, or of a check."""
    check: int = 0
    """In the tree: the number of the check. Check 0 only finds the size of the data."""
    final: bool = False
    """In the tree: whether the rounds allow no further check."""


class StagePlan:
    """The plan for the agents of a matrix's columns and rows."""

    def __init__(self, a: csr_matrix, max_rounds: int | None) -> None:
        self.brokers = a.shape[1]
        self.max_rounds = default_rounds(a) if max_rounds is None else max_rounds
        self.parents = np.zeros(0, dtype=int)
        self.levels: list[Ints] = []
        """The agents at each depth, from the root down."""
        if any(a.shape):
            depths, self.parents = _spanning_tree(_connected_graph(a))
            order = np.argsort(depths, kind="stable")
            self.levels = np.split(order, np.cumsum(np.bincount(depths))[:-1])
        self.relays = [np.unique(self.parents[level]) for level in self.levels[1:]] or self.levels
        """Those of each level who have children. A lone root has a verdict all the same."""

    def stages(self) -> Iterator[Stage]:
        """The scaling, then runs of rounds with a check after each, while the rounds last."""
        depth = len(self.levels) - 1
        check_rounds = depth + len(self.relays)
        done = _RUIZ_PASSES + 1
        if not self.levels or done + 2 * check_rounds >= self.max_rounds:
            return
        for number in range(1, done + 1):
            yield Stage(Phase.SCALE, number, closing=number == done)
        for check in range(self.max_rounds):
            spare = self.max_rounds - done - 2 * check_rounds
            yield from self._check(done, check, spare <= 0)
            done += check_rounds
            if spare <= 0:
                return
            # Runs lengthen with the solve, and with the depth, which sets the cost of a check.
            run = min(max(min(done // 25, _LONGEST_RUN), _SHORTEST_RUN, 4 * depth), spare)
            for number in range(done + 1, done + run + 1):
                yield Stage(Phase.MOVE, number, closing=number == done + run)
                yield Stage(Phase.PRICE, number, closing=number == done + run)
            done += run

    def speakers(self, stage: Stage) -> Ints:
        """Who speaks at a stage in the tree."""
        return (self.levels if stage.phase is Phase.GATHER else self.relays)[stage.level]

    def _check(self, done: int, check: int, final: bool) -> Iterator[Stage]:
        steps = [(Phase.GATHER, level) for level in range(len(self.levels) - 1, 0, -1)]
        steps += [(Phase.SPREAD, level) for level in range(len(self.relays))]
        for number, (phase, level) in enumerate(steps, 1):
            yield Stage(phase, done + number, level, number == len(steps), check, final)


def default_rounds(a: csr_matrix) -> int:
    """About the same amount of arithmetic for every size of program."""
    return int(max(1.2e10 / (20_000 + a.nnz + 10 * sum(a.shape)), 20_000))


def _connected_graph(a: csr_matrix) -> csr_matrix:
    """The agents' graph. Each separate part gets one link to the first agent, for the sums."""
    entries, size = a.tocoo(), sum(a.shape)

    def graph(ends: Ints, other_ends: Ints) -> csr_matrix:
        links = csr_matrix((np.ones(len(ends)), (ends, other_ends)), shape=(size, size))
        return links + links.T

    neighbours = graph(entries.col, entries.row + a.shape[1])
    firsts = np.unique(connected_components(neighbours)[1], return_index=True)[1]
    firsts = firsts[firsts > 0]
    return neighbours + graph(firsts, np.zeros_like(firsts))


def _spanning_tree(graph: csr_matrix) -> tuple[Ints, Ints]:
    """Each agent's depth and parent, with the root halfway between two agents far apart."""

    def hops(source: int | np.integer) -> Ints:
        return dijkstra(graph, indices=source, unweighted=True).astype(int)

    from_one_end = hops(hops(0).argmax())
    depths = hops(np.maximum(from_one_end, hops(from_one_end.argmax())).argmin())
    links = graph.tocoo()
    upward = depths[links.col] < depths[links.row]
    parents = np.full(len(depths), len(depths))
    np.minimum.at(parents, links.row[upward], links.col[upward])
    return depths, parents
