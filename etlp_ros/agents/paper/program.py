"""The choice of γ and the stopping rule for a general linear program.

After each window the agents show their neighbours x and the prices y = z / γ. Each then works out
its own part of the optimality conditions of the linear program, and the hosts exchange their sums
and maxima. The regulariser leaves a gap of |x|² / γ, so γ is raised whenever the flow has come to
rest and that is too much.

A program is infeasible if the residual r has Aᵀr ≥ 0 and b·r < 0, and unbounded if a feasible x
is so far out that it is itself a ray: Ax ≈ 0 and c·x < 0. Both are Farkas certificates, taken to
hold when they exclude every point up to a million times the size of the data.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from etlp_ros.agents.options import Options
from etlp_ros.agents.paper.graph import program_graph
from etlp_ros.agents.paper.solver import LARGEST_VALUE, Exchanges, Progress, Solver, agreed_progress
from etlp_ros.agents.protocol import Kind, Outcome, Status
from etlp_ros.arrays import Floats
from etlp_ros.lp.certificate import RELATIVE_TOLERANCE
from etlp_ros.lp.program import StandardForm

FIRST_PULL = 10.0
"""The first γ times the largest cost, over the largest right-hand side."""
GROWTH = 6.0
_AT_REST = 0.03
_FAR = 1e6
_SMALL_OBJECTIVE = 0.01
"""Of a typical cost times a typical x. An objective nearer to zero counts as this large."""


class _Sums(NamedTuple):
    objective: float
    gap: float
    squares: float
    """|x|²"""
    mass: float
    """Σ x"""
    image: float
    """Σ |Ax|"""
    farkas: float
    """−b·r"""


class _Maxima(NamedTuple):
    primal: float
    """|r|, relative to the row's right-hand side."""
    imbalance: float
    """|r|, relative to all the terms of the row."""
    dual: float
    """−(c + Aᵀy), relative to the terms of the column."""
    bias: float
    """How much of `dual` is due to the regulariser."""
    motion: float
    """How far x is from rest."""
    largest: float
    """x"""
    leak: float
    """−Aᵀr"""


class ProgramSolver(Solver):
    """The share of some of `count` hosts."""

    SURVEY_VALUES = 2

    def __init__(
        self, form: StandardForm, count: int, hosts: Sequence[int], options: Options
    ) -> None:
        super().__init__(program_graph(form.a, count), form.a, form.b, hosts, options)
        columns = self.agents[self.agents < len(form.c)]
        self.c[columns] = form.c[columns]
        self._offset = form.offset
        self._transposed = self.a.T.tocsr()
        self._sizes, self._sizes_transposed = abs(self.a), abs(self._transposed)
        self._cost_scale = self._x_scale = 1.0
        self._has_costs = True

    def survey(self) -> Exchanges[None]:
        sizes = [
            (_most(np.abs(self.c[columns])), _most(np.abs(self.b[rows])))
            for columns, rows in map(self._parts, self.hosts)
        ]
        heard = yield self.packets(Kind.SETUP, 0, sizes)
        cost, x = np.max([packet.control for packet in heard], axis=0).tolist()
        self._has_costs = cost > 1 / LARGEST_VALUE
        self._cost_scale = cost if self._has_costs else 1.0
        self._x_scale = x if x > 1 / LARGEST_VALUE else 1.0
        if self.options.gamma is None:
            self.gamma = FIRST_PULL * self._x_scale / self._cost_scale

    def check_values(self, step: int, host: int) -> int:
        return len(_Sums._fields + _Maxima._fields) if step % 2 else 1

    def check(self, window: int, state: Floats, progress: Progress) -> Exchanges[Outcome | None]:
        flags = [(progress,)] * len(self.hosts)
        heard = yield self.packets(Kind.CHECK, 2 * window, flags, self.agents, state)
        spent = agreed_progress(heard) is Progress.SPENT
        shown = self.values(heard)
        x, y = shown[: self.graph.brokers], shown[self.graph.brokers :]
        heard = yield self.packets(Kind.CHECK, 2 * window + 1, self._measure(x, y))
        parts = np.array([packet.control for packet in heard])
        sums = _Sums(*map(math.fsum, parts[:, : len(_Sums._fields)].T.tolist()))
        maxima = _Maxima(*parts[:, len(_Sums._fields) :].max(axis=0).tolist())
        self.gap = sums.gap
        status = self._judge(sums, maxima) or ("not_converged" if spent else None)
        return self._outcome(status, sums, maxima, shown) if status else None

    def _parts(self, host: int) -> list[np.ndarray]:
        """A host's columns and rows."""
        agents, brokers = self.graph.by_host[host], self.graph.brokers
        return [agents[agents < brokers], agents[agents >= brokers] - brokers]

    def _measure(self, x: Floats, y: Floats) -> list[Floats]:
        """Each host's `_Sums` and `_Maxima`. An entry uses only its agent's neighbours."""
        residual = self.a @ x - self.b
        size = min(self._x_scale, 1.0) + np.abs(self.b)
        imbalance = np.abs(residual) / (size + self._sizes @ x)
        pull = self.c + self._transposed @ y
        motion = np.abs(np.minimum(x, self.gamma * pull + x))
        # Without costs every feasible x is optimal, as the prices y = 0 show.
        y, reduced = y * self._has_costs, pull * self._has_costs
        terms = min(self._cost_scale, 1.0) + np.abs(self.c) + self._sizes_transposed @ np.abs(y)
        leak = -(self._transposed @ residual)
        reports = []
        for columns, rows in map(self._parts, self.hosts):
            own, off = x[columns], residual[rows]
            sums = _Sums(
                objective=self.c[columns] @ own,
                gap=np.abs(reduced[columns]) @ own + np.abs(y[rows]) @ np.abs(off),
                squares=own @ own,
                mass=own.sum(),
                image=np.abs(off + self.b[rows]).sum(),
                farkas=-self.b[rows] @ off,
            )
            maxima = _Maxima(
                primal=_most(np.abs(off) / size[rows]),
                imbalance=_most(imbalance[rows]),
                dual=_most(-reduced[columns] / terms[columns]),
                bias=_most(own / terms[columns]) / self.gamma,
                motion=_most(motion[columns]),
                largest=_most(own),
                leak=_most(leak[columns]),
            )
            reports.append(np.clip([*sums, *maxima], -LARGEST_VALUE, LARGEST_VALUE))
        return reports

    def _judge(self, sums: _Sums, maxima: _Maxima) -> Status | None:
        """The status, if there is evidence for one. Raises γ if that is what it takes."""
        typical = _SMALL_OBJECTIVE * min(self._cost_scale, 1.0) * min(self._x_scale, 1.0)
        allowed = self.options.tolerance
        if allowed is None:
            allowed = RELATIVE_TOLERANCE * max(abs(sums.objective + self._offset), typical)
        feasible = maxima.primal <= RELATIVE_TOLERANCE
        if feasible and maxima.dual <= RELATIVE_TOLERANCE and sums.gap <= allowed:
            return "optimal"
        if not feasible and sums.farkas > _FAR * maxima.leak * (sums.mass + self._x_scale):
            return "infeasible"
        if -sums.objective > _FAR * self._cost_scale * (sums.image + self._x_scale):
            return "unbounded" if feasible else None
        at_rest = maxima.imbalance <= _AT_REST and (
            maxima.motion <= _AT_REST * max(maxima.largest, self._x_scale)
        )
        biased = sums.squares / self.gamma > allowed / 2 or maxima.bias > RELATIVE_TOLERANCE / 2
        if at_rest and biased and self._has_costs:
            self.raise_gamma(GROWTH)
        return None

    def _outcome(self, status: Status, sums: _Sums, maxima: _Maxima, shown: Floats) -> Outcome:
        details = {"gamma": self.gamma, "primal_residual": maxima.primal}
        if status in ("infeasible", "unbounded"):
            return Outcome(status, proved=False, details=details)
        own = np.full(len(shown), math.nan)
        own[self.agents] = shown[self.agents]
        return Outcome(
            status,
            sums.objective + self._offset,
            sums.gap,
            prices=own[self.graph.brokers :] * self.unit_factors * self._has_costs,
            x=own[: self.graph.brokers],
            proved=False,
            details={**details, "dual_residual": maxima.dual},
        )


def _most(values: Floats) -> float:
    return float(values.max(initial=0.0))
