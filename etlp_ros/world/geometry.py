"""Positions and headings on the floor, in metres and radians."""

import math
from dataclasses import dataclass, field

import numpy as np

from etlp_ros.arrays import Floats

Point = tuple[float, float]


@dataclass(frozen=True)
class Pose:
    x: float
    y: float
    yaw: float = 0.0
    any_yaw: bool = field(default=False, compare=False, repr=False)
    """Of a goal: whether the robot may end there with any heading."""
    level: str | None = field(default=None, repr=False)
    """A platform's poses have none. The robot's own logic adds the level that it is on."""


def distance(first: Pose, second: Pose) -> float:
    return math.hypot(second.x - first.x, second.y - first.y)


def wrap(angle: float) -> float:
    """The same direction, between -π and π."""
    return math.remainder(angle, math.tau)


def nearest_on_segments(points: Floats, starts: Floats, ends: Floats) -> Floats:
    """The spot of each segment that is nearest to its point. The last axis holds x and y."""
    spans = ends - starts
    squares = np.maximum((spans * spans).sum(-1), 1e-24)
    shares = np.clip(((points - starts) * spans).sum(-1) / squares, 0.0, 1.0)
    spots: Floats = starts + shares[..., None] * spans
    return spots


def turn_between(a: Pose, b: Pose) -> float:
    """The angle between two headings, from 0 to π."""
    return abs(wrap(a.yaw - b.yaw))
