"""The costs, the choice of γ and the stopping rule for an assignment.

After each window the hosts show x and the prices. If x is nearly feasible, each rounds it to the
same assignment, and the robots exchange their regrets, which make the certificate. If that fails
although x has come to rest, γ was too small.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from etlp_ros.agents.options import Options
from etlp_ros.agents.paper.graph import assignment_graph
from etlp_ros.agents.paper.solver import LARGEST_VALUE, Exchanges, Solver
from etlp_ros.agents.protocol import Kind, Outcome, Packet
from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp import certificate, scaling
from etlp_ros.lp.assignment import IDLE, Structure
from etlp_ros.lp.assignment_program import assignment_program
from etlp_ros.lp.rounding import round_support

FIRST_PULL = 10.0
"""The first γ times the spread of the costs. It is that of the paper's example at γ = 1."""
GROWTH = 4.0
_NEARLY_FEASIBLE = 0.5
"""Below a total violation of 1, the positive pairs hold an assignment."""
_AT_REST = 0.02
GATE = 0.5
MARGIN = 1.0


class AssignmentSolver(Solver):
    """The share of the robots whose rows of costs are given."""

    SURVEY_VALUES = 3

    def __init__(self, structure: Structure, rows: Mapping[int, Floats], options: Options) -> None:
        self.structure, self._rows = structure, rows
        self.program = program = assignment_program(structure)
        graph = assignment_graph(program, *structure.allowed.shape)
        super().__init__(graph, program.a, program.b, list(rows), options)
        self._unit_factors = scaling.unit_factors(program.a)
        self._whole = False
        self._idle_cost = 0.0
        self._largest_gamma = 0.0
        self._last_x = np.zeros(graph.brokers)

    def survey(self) -> Exchanges[None]:
        """Unless γ is fixed, each robot's least cost is taken off its row, which moves no x."""
        heard = yield self.packets(Kind.SETUP, 0, [_summary(row) for row in self._rows.values()])
        least, most, whole = np.array([packet.control for packet in heard]).reshape(-1, 3).T
        self._whole = bool(whole.all())
        able = self.structure.allowed.any(axis=1)
        shifts = np.zeros(len(least))
        if self.options.gamma is None and able.any():
            self._idle_cost = float(least[able].max())
            shifts = np.where(able, least, self._idle_cost)
            if self.structure.spare_robots:
                most = np.maximum(most, self._idle_cost)
            spread = float((most - least)[able].max())
            self.gamma = FIRST_PULL / spread if spread > 1 / LARGEST_VALUE else 1.0
            self._largest_gamma = self.gamma * 1e30
        program = self.program
        for robot, row in self._rows.items():
            first, end = np.searchsorted(program.pair_robots, [robot, robot + 1])
            self.c[first:end] = row[program.pair_tasks[first:end]] - shifts[robot]
            if len(program.idlers):
                self.c[len(program.pair_tasks) + robot] = self._idle_cost - shifts[robot]

    def check_values(self, step: int, host: int) -> int:
        return 2 if step % 2 else 1 + len(self.graph.by_host[host])

    def check(self, window: int, state: Floats, spent: bool) -> Exchanges[Outcome | None]:
        by_host = self.graph.by_host
        shown = [(spent, *state[by_host[host]].tolist()) for host in self.hosts]
        heard = yield self.packets(Kind.CHECK, 2 * window, shown)
        state = np.zeros(len(state))
        for packet in heard:
            state[by_host[packet.sender]] = packet.control[1:]
        spent = any(packet.control[0] for packet in heard)
        x, multipliers = state[: self.graph.brokers], state[self.graph.brokers :]
        moved, self._last_x = np.abs(x - self._last_x).max(initial=0.0), x
        violation = np.abs(self.program.a @ x - self.program.b).sum()
        if violation > GATE and not spent:
            return None

        pairs = self.shown_x(x).reshape(self.structure.allowed.shape)
        tasks = round_support(self.structure, pairs + spent / LARGEST_VALUE)
        if tasks is None:
            return Outcome("not_converged", x=pairs.ravel()) if spent else None
        prices = self._prices(multipliers)
        claims = [self._claim(row, int(tasks[robot]), prices) for robot, row in self._rows.items()]
        heard = yield self.packets(Kind.CHECK, 2 * window + 1, claims)
        objective, self.gap, proved = self._certificate(heard, tasks, prices)
        if proved or spent:
            status = "optimal" if proved else "not_converged"
            details = {"gamma": self.gamma, "residual": float(violation)}
            return Outcome(
                status, objective, self.gap, None, tasks, prices, x=pairs.ravel(), details=details
            )
        if violation <= _NEARLY_FEASIBLE and moved <= _AT_REST and self.gamma < self._largest_gamma:
            self.gamma *= GROWTH
            self._last_x = np.full(len(x), math.inf)
        return None

    def raised(self, prices: Floats, old_gamma: float) -> Floats:
        margin = MARGIN / self._unit_factors
        old = prices * old_gamma
        kept = np.clip(old, -margin, margin)
        return kept + (old - kept) * self.gamma / old_gamma

    def shown_x(self, x: Floats) -> Floats:
        """Every pair, row by row, without the slacks."""
        count = len(self.program.pair_tasks)
        pairs = np.zeros(self.structure.allowed.size)
        pairs[self.graph.numbers[:count]] = x[:count]
        return pairs

    def shown_z(self, z: Floats) -> Floats:
        """Every robot, and then every task."""
        robots, tasks = self.structure.allowed.shape
        shown = np.zeros(robots + tasks)
        shown[:robots] = z[:robots]
        shown[robots + self.program.tasks] = z[robots : robots + len(self.program.tasks)]
        return shown

    def _prices(self, multipliers: Floats) -> Floats:
        """Task prices, against an idle cost of zero. A task without a row gets the lowest."""
        robots, tasks = self.structure.allowed.shape
        found = (multipliers * self._unit_factors)[robots : robots + len(self.program.tasks)]
        if self.structure.spare_robots:
            found = found - self._idle_cost
        prices = np.full(tasks, found.min(initial=0.0))
        prices[self.program.tasks] = found
        return prices

    def _claim(self, row: Floats, task: int, prices: Floats) -> tuple[float, float]:
        """A robot's cost and regret."""
        regret = certificate.regret(row, task, prices, self.structure.spare_robots > 0)
        return 0.0 if task == IDLE else float(row[task]), regret

    def _certificate(
        self, claims: Sequence[Packet], tasks: Ints, prices: Floats
    ) -> tuple[float, float, bool]:
        """The objective, the gap, and whether that is small enough."""
        costs = [packet.control[0] for packet in claims]
        regrets = [packet.control[1] for packet in claims]
        public = certificate.public_gap(self.structure, tasks, prices)
        objective, gap = math.fsum(costs), certificate.total_gap([*regrets, public], self._whole)
        floor = certificate.resolution(costs, prices)
        tolerance = self.options.tolerance
        return objective, gap, certificate.certified(gap, objective, self._whole, tolerance, floor)


def _summary(row: Floats) -> tuple[float, float, bool]:
    """A robot's least and greatest cost, and whether all are whole."""
    costs = row[np.isfinite(row)]
    if not len(costs):
        return 0.0, 0.0, True
    return costs.min(), costs.max(), certificate.is_whole(costs)
