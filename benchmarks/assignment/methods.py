"""Every method under one signature: a square matrix of costs in, a `Run` out.

Each message is counted once, however many hear it, at the size of a packet of ours with the same
values. The baselines get their stopping test for nothing, and only their bidders speak.

The auction keeps the pairs that still hold between phases, and stops by our certificate. CBAA sends
only new bids. Each agent of disropt sends its basis as the dense matrix that it is, and is stopped
as soon as all hold the optimum. Both run on a complete graph.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.assignment.simplex import distributed_simplex
from etlp_ros.agents import wire
from etlp_ros.agents.options import Layout, Options
from etlp_ros.agents.protocol import Kind, Outcome, Packet, Traffic
from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp import certificate
from etlp_ros.lp.assignment import IDLE, Assignment
from etlp_ros.sim import fast_assignment, paper_run

_ONE_BID = Packet(Kind.ROUND, 0, 0, np.zeros(1, np.int64), np.full(1, 0.1), np.zeros(1, np.uint8))
_BID_BYTES = wire.traffic(_ONE_BID).bytes


@dataclass(frozen=True, eq=False)
class Run:
    tasks: Ints
    rounds: int | None
    traffic: Traffic


def problem(costs: Floats) -> Assignment:
    return Assignment(costs, np.zeros(costs.shape[1], dtype=np.int64))


def certified(outcome: Outcome) -> Run:
    if outcome.status != "optimal" or outcome.tasks is None:
        raise RuntimeError(f"a solve ended as {outcome.status}")
    return Run(outcome.tasks, outcome.rounds, outcome.traffic)


def fast(costs: Floats, layout: Layout = "compact") -> Run:
    return certified(fast_assignment.solve(problem(costs), Options(layout=layout)))


def paper(costs: Floats) -> Run:
    options = Options(method="paper", layout="agents")
    return certified(paper_run.solve_assignment(problem(costs), options))


def auction(costs: Floats, first: float = 0.1, divisor: float = 3.0) -> Run:
    """Bertsekas's auction, in which all unassigned robots bid at once, with ε-scaling.

    ε starts at `first` of the range of costs. Each phase divides it, and keeps the pairs that
    still hold. It stops by the same certificate as `fast`.
    """
    robots, whole = np.arange(len(costs)), certificate.is_whole(costs)
    tasks, prices = np.full(len(costs), IDLE), np.zeros(len(costs))
    epsilon = first * (np.ptp(costs - costs.min(axis=1, keepdims=True)) or 1.0)
    rounds = bids = 0
    while True:
        while len(bidders := np.flatnonzero(tasks == IDLE)):
            totals = costs[bidders] + prices
            best, second = np.partition(totals, 1, axis=1)[:, :2].T
            _award(tasks, prices, bidders, totals.argmin(axis=1), second - best + epsilon)
            rounds, bids = rounds + 1, bids + len(bidders)
        totals = costs + prices
        regrets = totals[robots, tasks] - totals.min(axis=1)
        if certificate.certified(regrets.sum(), costs[robots, tasks].sum(), whole, None):
            return Run(tasks, rounds, Traffic(bids, bids, bids * _BID_BYTES))
        epsilon /= divisor
        tasks[regrets > epsilon] = IDLE


def _award(tasks: Ints, prices: Floats, bidders: Ints, wanted: Ints, raises: Floats) -> None:
    """Give each task to its highest bidder, and raise its price by that bid."""
    order = np.argsort(-raises, kind="stable")
    won, first = np.unique(wanted[order], return_index=True)
    taken = np.zeros(len(prices) + 1, dtype=bool)
    taken[won] = True
    tasks[taken[tasks]] = IDLE
    tasks[bidders[order[first]]] = won
    prices[won] += raises[order[first]]


def cbaa(costs: Floats) -> Run:
    """Choi, Brunet and How's consensus-based auction, on a complete graph, sending only new bids.

    A robot bids its own score for the best task at which that beats the winning bid.
    """
    scores = costs.max() + 1 - costs
    tasks, winning = np.full(len(costs), IDLE), np.zeros(len(costs))
    rounds = bids = 0
    while len(bidders := np.flatnonzero(tasks == IDLE)):
        beating = np.where(scores[bidders] > winning, scores[bidders], 0.0)
        wanted = beating.argmax(axis=1)
        _award(tasks, winning, bidders, wanted, beating.max(axis=1) - winning[wanted])
        winning[tasks[tasks != IDLE]] = scores[tasks != IDLE, tasks[tasks != IDLE]]
        rounds, bids = rounds + 1, bids + len(bidders)
    return Run(tasks, rounds, Traffic(bids, bids, bids * _BID_BYTES))


def all_costs(costs: Floats) -> Run:
    """Every robot sends its row, and each solves the whole problem."""
    rows = [Packet(Kind.ROUND, 0, 0, control=tuple(row)) for row in costs.tolist()]
    tasks = [linear_sum_assignment(costs)[1][robot] for robot in range(len(costs))]
    return Run(np.array(tasks), 1, sum(map(wire.traffic, rows), Traffic()))


def disropt(costs: Floats) -> Run:
    tasks, rounds, basis = distributed_simplex(costs)
    one = wire.traffic(Packet(Kind.ROUND, 0, 0, control=(0.0,) * basis))
    return Run(tasks, rounds, sum([one] * (rounds * len(costs)), Traffic()))


METHODS: dict[str, Callable[[Floats], Run]] = {
    "fast": fast,
    "fast, agents layout": partial(fast, layout="agents"),
    "paper, agents layout": paper,
    "auction": auction,
    "disropt": disropt,
    "CBAA": cbaa,
    "all costs": all_costs,
}
