"""Positions and headings on the floor, in metres and radians."""

import math
from dataclasses import dataclass

Point = tuple[float, float]


@dataclass(frozen=True)
class Pose:
    x: float
    y: float
    yaw: float = 0.0


def distance(first: Pose, second: Pose) -> float:
    return math.hypot(second.x - first.x, second.y - first.y)


def wrap(angle: float) -> float:
    """The same direction, between -π and π."""
    return math.remainder(angle, math.tau)
