"""What the root of the tree makes of the sums: go on, restart, or stop."""

import math
from enum import IntEnum
from typing import NamedTuple

from etlp_ros.agents.general.sums import LARGEST_SUM, Sizes, Sums

WEIGHTS = (1e-60, 1e60)

_ACCURACY = 1e-5
"""Of the residuals and the gap: a tenth of what is promised, since the gap is an estimate."""
_REACH = 1e9
"""A ray must rule out every solution up to this many times the size of the current point."""
_SUFFICIENT_DECAY, _NECESSARY_DECAY, _LONGEST_SHARE = 0.2, 0.5, 0.36
_LEAST_SIZE = 1e-7
"""So that a right-hand side of 1e-17, left by rounding, does not set the scale."""
_STILL = 1e-11
"""A smaller drift, relative to the point, may be only rounding."""
_LEAP = 100.0
"""The most that one restart changes the weight by."""


class Action(IntEnum):
    CONTINUE = 0
    RESTART = 1
    DROP_COSTS = 2
    """The objective can fall without end. It remains to see whether any point is feasible."""
    OPTIMAL = 3
    INFEASIBLE = 4
    UNBOUNDED = 5
    NOT_CONVERGED = 6


class Order(NamedTuple):
    """A verdict that keeps the agents going."""

    action: float
    weight: float
    """The primal weight ω: brokers' steps are divided by it, and virtual agents' multiplied."""


class FinalVerdict(NamedTuple):
    """A verdict that ends the solve."""

    action: float
    objective: float
    gap: float
    primal_residual: float
    dual_residual: float
    relative_gap: float


class Judge:
    def __init__(self, offset: float, tolerance: float | None) -> None:
        self._offset, self._tolerance = offset, tolerance
        self._cost_size = self._bound_size = self._weight = 1.0
        self._previous_step = math.inf
        self._costs_dropped = False
        self.gap: float | None = None

    def begin(self, sizes: Sizes) -> Order:
        self._cost_size = _size(sizes.costs, sizes.cost_reciprocals, sizes.profits)
        self._bound_size = _size(sizes.bounds, sizes.bound_reciprocals, sizes.demands)
        return self._restart(Action.RESTART, self._cost_size / self._bound_size)

    def decide(self, sums: Sums, share: float, final: bool) -> Order | FinalVerdict:
        """`share` is the part of all rounds so far that came after the last restart."""
        x_size, z_size = _root(sums.xs) + self._bound_size, _root(sums.zs) + self._cost_size
        report = self._measure(sums, x_size, z_size)
        self.gap = None if self._costs_dropped else report.gap
        feasible = report.primal_residual <= _ACCURACY
        if self._costs_dropped and feasible:
            return report._replace(action=Action.UNBOUNDED)
        if self._accurate(report):
            return report._replace(action=Action.OPTIMAL)
        if not feasible and _is_ray(sums.z_ray_gain, sums.z_ray_errors, x_size, z_size):
            return report._replace(action=Action.INFEASIBLE)
        if final or max(map(abs, sums)) >= LARGEST_SUM:
            return report
        if _is_ray(sums.x_ray_gain, sums.x_ray_errors, z_size, x_size):
            self._costs_dropped = True
            return self._restart(Action.DROP_COSTS, self._cost_size / self._bound_size)
        if not self._restart_is_due(sums, share):
            return Order(Action.CONTINUE, self._weight)
        return self._restart(Action.RESTART, self._balanced_weight(sums, x_size, z_size))

    def _balanced_weight(self, sums: Sums, x_size: float, z_size: float) -> float:
        """The side that has moved farther gets the longer steps, even if the other stood still."""
        x_drift = max(_root(sums.x_drifts), _STILL * x_size)
        z_drift = max(_root(sums.z_drifts), _STILL * z_size)
        return min(max(z_drift / x_drift, self._weight / _LEAP), self._weight * _LEAP)

    def _measure(self, sums: Sums, x_size: float, z_size: float) -> FinalVerdict:
        """Residuals must be small in the user's units, and also beside the point's own size."""
        objective = sums.objective + self._offset
        unit = min(1.0, self._cost_size * self._bound_size)
        nearly_zero = max(1e-3 * unit, 1e-8 * sums.turnover)
        return FinalVerdict(
            Action.NOT_CONVERGED,
            objective,
            2 * sums.gap,
            max(_root(sums.user_row_errors), 10 * _root(sums.row_errors) / x_size),
            max(_root(sums.user_cost_errors), 10 * _root(sums.cost_errors) / z_size),
            sums.gap / max(abs(objective), nearly_zero),
        )

    def _accurate(self, report: FinalVerdict) -> bool:
        if max(report.primal_residual, report.dual_residual) > _ACCURACY:
            return False
        if self._tolerance is None:
            return report.relative_gap <= _ACCURACY
        return report.gap <= self._tolerance / 5

    def _restart_is_due(self, sums: Sums, share: float) -> bool:
        """After a large fall of the step, a smaller one that has ended, or a long time, as in PDLP.

        Also once the step has outgrown its first size, which only noise can bring about.
        """
        first, step = _root(sums.first_steps), _root(sums.last_steps)
        rising, self._previous_step = step > self._previous_step, step
        decay = _NECESSARY_DECAY if rising else _SUFFICIENT_DECAY
        return step <= decay * first or step > 2 * first or share >= _LONGEST_SHARE

    def _restart(self, action: Action, weight: float) -> Order:
        self._weight = min(max(weight, WEIGHTS[0]), WEIGHTS[1])
        self._previous_step = math.inf
        return Order(action, self._weight)


def _is_ray(gain: float, errors: float, opposite_size: float, own_size: float) -> bool:
    """By Farkas's lemma, any solution of the opposite program has a norm above gain / error."""
    return gain > opposite_size * (_REACH * _root(errors) + 1e-9 * own_size)


def _root(square: float) -> float:
    return math.sqrt(max(square, 0.0))


def _size(count: float, reciprocals: float, squares: float) -> float:
    """The larger of a harmonic mean and a norm, or 1 where there is nothing to measure."""
    mean = count / reciprocals if count >= 1 and reciprocals > 0 else 1.0
    return min(max(mean, _root(squares), _LEAST_SIZE), WEIGHTS[1])
