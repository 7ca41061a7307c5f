"""What each agent adds to the sums that travel up the tree. Units are scaled unless said."""

from typing import Any, NamedTuple

import numpy as np

from etlp_ros.agents.general.flow import ColumnBrokers, Side, VirtualAgents
from etlp_ros.arrays import Floats

LARGEST_SUM = 1e250


class Sizes(NamedTuple):
    """How large x and z may be expected to be, by measures that an idle 1e9 does not sway."""

    costs: Any = 0.0
    """How many are not zero."""
    cost_reciprocals: Any = 0.0
    profits: Any = 0.0
    """The squares of the negative costs, which z has to answer."""
    bounds: Any = 0.0
    bound_reciprocals: Any = 0.0
    demands: Any = 0.0
    """The squares of the rows' errors at x = 0."""


class Sums(NamedTuple):
    """One check's figures: an array of the agents' terms, or at the root their total.

    A drift is the way from the anchor to the held point. Where there is no optimum, it tends to
    a ray that shows why. Names in the plural are sums of squares.
    """

    objective: Any = 0.0
    gap: Any = 0.0
    """Every breach of complementary slackness, each counted as positive."""
    turnover: Any = 0.0
    """The size of the terms behind the gap, which sets how far rounding lets it fall."""
    row_errors: Any = 0.0
    user_row_errors: Any = 0.0
    cost_errors: Any = 0.0
    user_cost_errors: Any = 0.0
    xs: Any = 0.0
    zs: Any = 0.0
    x_drifts: Any = 0.0
    z_drifts: Any = 0.0
    first_steps: Any = 0.0
    last_steps: Any = 0.0
    x_ray_gain: Any = 0.0
    x_ray_errors: Any = 0.0
    z_ray_gain: Any = 0.0
    z_ray_errors: Any = 0.0


def table(terms: Sizes | Sums, agents: int) -> Floats:
    """A line of terms for each agent."""
    return np.column_stack([np.broadcast_to(term, agents) for term in terms])


def broker_sizes(brokers: ColumnBrokers) -> Sizes:
    profits = np.minimum(brokers.cost, 0.0) ** 2
    return Sizes(*_reciprocals(brokers.cost), profits, *_reciprocals(brokers.upper))


def row_sizes(rows: VirtualAgents) -> Sizes:
    nearest = np.minimum(abs(rows.lower), abs(rows.upper))
    return Sizes(0.0, 0.0, 0.0, *_reciprocals(nearest), np.clip(0.0, rows.lower, rows.upper) ** 2)


def broker_steps(brokers: ColumnBrokers) -> Floats:
    """Their terms of this round's step, squared, in the norm in which PDHG never expands."""
    return (brokers.held[0] - brokers.point[0]) ** 2 / brokers.step


def row_steps(rows: VirtualAgents) -> Floats:
    z_step, activity_step = rows.held - rows.point
    return z_step * (z_step / rows.step - 2 * activity_step)


def broker_sums(brokers: ColumnBrokers, first_steps: Floats) -> Sums:
    x, reduced = brokers.held[0], brokers.cost + brokers.held[1]
    x_drift, price_drift = brokers.held - brokers.anchor
    capped, upper = np.isfinite(brokers.upper), _finite(brokers.upper)
    # A cap answers for a negative reduced cost only if x is near it, since it may be 1e9.
    near = brokers.upper <= 2 * x
    pull = np.maximum(-reduced, 0.0)
    error = np.where(near, 0.0, pull)
    volume = abs(brokers.cost) + _volume(brokers)
    return Sums(
        objective=brokers.cost * x,
        gap=x * np.maximum(reduced, 0.0) + pull * np.where(near, upper - x, x),
        turnover=x * volume,
        cost_errors=error**2,
        user_cost_errors=(error / (brokers.scale + 1e-3 * volume)) ** 2,
        xs=x**2,
        x_drifts=x_drift**2,
        first_steps=first_steps,
        last_steps=broker_steps(brokers),
        x_ray_gain=-brokers.cost * x_drift,
        x_ray_errors=np.where(capped, x_drift, np.minimum(x_drift, 0.0)) ** 2,
        z_ray_gain=upper * np.minimum(price_drift, 0.0),
        z_ray_errors=np.where(capped, 0.0, np.minimum(price_drift, 0.0)) ** 2,
    )


def row_sums(rows: VirtualAgents, first_steps: Floats) -> Sums:
    z, activity = rows.held
    z_drift, activity_drift = rows.held - rows.anchor
    error = activity - np.clip(activity, rows.lower, rows.upper)
    # The user's unit, but no finer than rounding allows in a row of very large terms.
    unit = rows.scale + 1e-7 * _volume(rows)
    pressed = _facing(rows, z_drift)
    return Sums(
        gap=abs(z * (activity - _finite(_facing(rows, z)))),
        row_errors=error**2,
        user_row_errors=(error / unit) ** 2,
        zs=z**2,
        z_drifts=z_drift**2,
        first_steps=first_steps,
        last_steps=row_steps(rows),
        x_ray_errors=(activity_drift * np.isfinite(_facing(rows, activity_drift))) ** 2,
        z_ray_gain=-z_drift * _finite(pressed),
        z_ray_errors=(z_drift * np.isinf(pressed)) ** 2,
    )


def _reciprocals(values: Floats) -> tuple[Floats, Floats]:
    counted = _finite(values) != 0
    return counted.astype(float), counted / np.where(counted, abs(values), 1.0)


def _facing(rows: VirtualAgents, direction: Floats) -> Floats:
    return np.where(direction > 0, rows.upper, rows.lower)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)


def _volume(side: Side) -> Floats:
    """The size of the terms that make up each agent's sum over its neighbours."""
    return abs(side.entries) @ abs(side.heard)
