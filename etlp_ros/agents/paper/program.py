"""The choice of γ and the stopping rule for a general linear program.

Once γ is large enough, x no longer depends on it, and z grows along a line whose slope y solves
the dual of the linear program. So y is taken as the slope since the last γ, and γ is raised
whenever the flow has come to rest and y does not yet show that x is optimal.

After each window the agents show their neighbours x and z. Each then works out its own part of
the optimality conditions, and the hosts exchange their sums and maxima.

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
from etlp_ros.agents.paper.solver import (
    LARGEST_VALUE,
    CheckStage,
    Exchanges,
    Solver,
    agreed_progress,
)
from etlp_ros.agents.protocol import Kind, Outcome, Status
from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp import scaling
from etlp_ros.lp.certificate import RELATIVE_TOLERANCE
from etlp_ros.lp.program import StandardForm

_FIRST_PULL = 2.0
"""The first γ times the largest cost, over the largest right-hand side."""
_GROWTH = 3.0
_ACCURACY = RELATIVE_TOLERANCE / 2
"""Half of what is promised, since the gap is an estimate."""
_AT_REST = 1e-3
_FAR = 1e6
_SMALL_OBJECTIVE = 0.01
"""Of a typical cost times a typical x. An objective nearer to zero counts as this large."""


class _Sums(NamedTuple):
    objective: float
    gap: float
    slackness: float
    """The part of the gap that is not due to the residual."""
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
        self._column_factors = np.ones(len(form.c))
        self._cost_scale = self._x_scale = 1.0
        self._has_costs = True
        self._was_feasible = False
        self._last_gamma, self._last_z = 0.0, np.zeros(len(form.b))

    def survey(self) -> Exchanges[None]:
        """Unless γ is fixed, columns are given a length of 1 too, which hastens the flow."""
        brokers = self.graph.brokers
        factors = self._column_factors
        if self.options.gamma is None:
            # A slack can take any scale, so it has no say in its row's.
            shared = np.flatnonzero(self.graph.topics[:brokers] > 1)
            self._scale_rows(scaling.unit_factors(self.a[:, shared]))
            factors = scaling.unit_factors(self.a.T.tocsr())
        sizes = [
            (_most(np.abs(self.c * factors)[columns]), _most(np.abs(self.b[rows])))
            for columns, rows in map(self._parts, self.hosts)
        ]
        heard = yield self.packets(Kind.SETUP, 0, sizes, factors)
        self._scale_columns(self.values(heard)[:brokers])
        cost, x = np.max([packet.control for packet in heard], axis=0).tolist()
        self._has_costs = cost > 1 / LARGEST_VALUE
        self._cost_scale = cost if self._has_costs else 1.0
        self._x_scale = x if x > 1 / LARGEST_VALUE else 1.0
        if self.options.gamma is None:
            self.gamma = _FIRST_PULL * self._x_scale / self._cost_scale

    def shown_x(self, x: Floats) -> Floats:
        return x * self._column_factors

    def check_values(self, step: int, host: int) -> int:
        return len(_Sums._fields + _Maxima._fields) if step % 2 else 1

    def check(self, window: int, state: Floats, progress: CheckStage) -> Exchanges[Outcome | None]:
        heard = yield self.packets(Kind.CHECK, 2 * window, [(progress,)] * len(self.hosts), state)
        spent = agreed_progress(heard) is CheckStage.SPENT
        shown = self.values(heard)
        x, z = shown[: self.graph.brokers], shown[self.graph.brokers :]
        # Without costs every feasible x is optimal, as y = 0 shows.
        y = (z - self._last_z) / (self.gamma - self._last_gamma) * self._has_costs
        heard = yield self.packets(Kind.CHECK, 2 * window + 1, self._measure(x, y, z))
        parts = np.array([packet.control for packet in heard])
        sums = _Sums(*map(math.fsum, parts[:, : len(_Sums._fields)].T.tolist()))
        maxima = _Maxima(*parts[:, len(_Sums._fields) :].max(axis=0).tolist())
        self.gap = sums.gap
        status = self._judge(sums, maxima) or ("not_converged" if spent else None)
        if status:
            return self._outcome(status, sums, maxima, np.concatenate([x, y]))
        if self.raises_left and self._gamma_is_too_small(sums, maxima):
            self._last_gamma, self._last_z = self.gamma, z
            self.raise_gamma(_GROWTH, z + (_GROWTH - 1) * self.gamma * y)
        return None

    def _scale_rows(self, factors: Floats) -> None:
        self.a, self.b = scaling.scale_rows(self.a, factors), self.b * factors
        self.unit_factors = self.unit_factors * factors

    def _scale_columns(self, factors: Floats) -> None:
        self._column_factors, self.c = factors, self.c * factors
        self.a = scaling.scale_rows(self.a.T.tocsr(), factors).T.tocsr()
        self._scale_rows(scaling.unit_factors(self.a))
        self._transposed = self.a.T.tocsr()
        self._sizes, self._sizes_transposed = abs(self.a), abs(self._transposed)

    def _parts(self, host: int) -> list[Ints]:
        """A host's columns and rows."""
        agents, brokers = self.graph.by_host[host], self.graph.brokers
        return [agents[agents < brokers], agents[agents >= brokers] - brokers]

    def _measure(self, x: Floats, y: Floats, z: Floats) -> list[list[float]]:
        """Each host's `_Sums` and `_Maxima`. An entry uses only its agent's neighbours."""
        residual = self.a @ x - self.b
        # A scale factor is what 1 in the user's units has become.
        size = np.minimum(self._x_scale, self.unit_factors) + np.abs(self.b)
        imbalance = np.abs(residual) / (size + self._sizes @ x)
        motion = np.abs(np.minimum(x, self.gamma * self.c + x + self._transposed @ z))
        reduced = self.c + self._transposed @ y
        terms = np.minimum(self._cost_scale, self._column_factors) + np.abs(self.c)
        terms += self._sizes_transposed @ np.abs(y)
        leak = -(self._transposed @ residual)
        reports = []
        for columns, rows in map(self._parts, self.hosts):
            own, off = x[columns], residual[rows]
            slackness = np.abs(reduced[columns]) @ own
            sums = _Sums(
                objective=float(self.c[columns] @ own),
                gap=slackness + np.abs(y[rows]) @ np.abs(off),
                slackness=slackness,
                mass=own.sum(),
                image=np.abs(off + self.b[rows]).sum(),
                farkas=-self.b[rows] @ off,
            )
            maxima = _Maxima(
                primal=_most(np.abs(off) / size[rows]),
                imbalance=_most(imbalance[rows]),
                dual=_most(-reduced[columns] / terms[columns]),
                motion=_most(motion[columns]),
                largest=_most(own),
                leak=_most(leak[columns]),
            )
            report = np.nan_to_num([*sums, *maxima], nan=LARGEST_VALUE)
            reports.append(np.clip(report, -LARGEST_VALUE, LARGEST_VALUE).tolist())
        return reports

    def _allowance(self, sums: _Sums) -> float:
        if self.options.tolerance is not None:
            return self.options.tolerance / 2
        small = _SMALL_OBJECTIVE * min(self._cost_scale * self._x_scale, 1.0)
        return _ACCURACY * max(abs(sums.objective + self._offset), small)

    def _has_ray(self, sums: _Sums) -> bool:
        return -sums.objective > _FAR * self._cost_scale * (sums.image + self._x_scale)

    def _judge(self, sums: _Sums, maxima: _Maxima) -> Status | None:
        """The status, if there is evidence for one."""
        feasible = maxima.primal <= _ACCURACY
        self._was_feasible |= feasible
        if feasible and maxima.dual <= _ACCURACY and sums.gap <= self._allowance(sums):
            return "optimal"
        if self._was_feasible:
            return "unbounded" if self._has_ray(sums) else None
        if sums.farkas > _FAR * maxima.leak * (sums.mass + self._x_scale):
            return "infeasible"
        return None

    def _gamma_is_too_small(self, sums: _Sums, maxima: _Maxima) -> bool:
        motion = maxima.motion / max(maxima.largest, self._x_scale)
        unproved = maxima.dual > _ACCURACY or sums.slackness > self._allowance(sums) / 2
        # Raising γ magnifies what is left of the motion, so a finer tolerance needs a truer rest.
        size = max(abs(sums.objective), self._cost_scale * self._x_scale)
        rest = _AT_REST * min(max(self._allowance(sums) / (_ACCURACY * size), 1e-6), 1.0)
        return unproved and max(maxima.imbalance, motion) <= rest and not self._has_ray(sums)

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
            prices=own[self.graph.brokers :] * self.unit_factors,
            x=self.shown_x(own[: self.graph.brokers]),
            proved=False,
            details={**details, "dual_residual": maxima.dual},
        )


def _most(values: Floats) -> float:
    return float(values.max(initial=0.0))
