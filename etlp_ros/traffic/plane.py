"""Lays a building's levels side by side, so that traffic has only one plane to think about.

Level n is moved along x by n times `_SPACING`. Robots on different levels are then far apart, and a
ride in a lift is one long step. The lowest level, and so any site of one level, stays where it is.
Only plans and searches use these coordinates. Users and platforms never see them.
"""

from typing import Protocol

import numpy as np

from etlp_ros import limits
from etlp_ros.arrays import Ints
from etlp_ros.world.building import Building
from etlp_ros.world.geometry import Point

_SPACING = 10 * limits.LEVEL_COORDINATE


class Placed(Protocol):
    """A pose, a place, a robot, a task or a step."""

    @property
    def x(self) -> float | None: ...

    @property
    def y(self) -> float | None: ...

    @property
    def level(self) -> str | None: ...


def shift_of(level_number: int) -> float:
    return level_number * _SPACING


def on_plane(building: Building, placed: Placed) -> Point:
    return lay_out(building, placed.level, (placed.x or 0.0, placed.y or 0.0))[0]


def lay_out(building: Building, level: str | None, *points: Point) -> tuple[Point, ...]:
    """Where these points of one level are on the plane."""
    if not building.has_several_levels:
        return points
    shift = shift_of(building.level_number(level))
    # A pose that is far off the site must not pass for one on another level.
    furthest = 2 * limits.LEVEL_COORDINATE
    return tuple((min(max(x, -furthest), furthest) + shift, y) for x, y in points)


def level_number_at(building: Building, point: Point) -> int:
    return max(min(round(point[0] / _SPACING), len(building.levels) - 1), 0)


def level_numbers(building: Building, xy: Ints) -> Ints:
    """The same, for positions in millimetres."""
    numbers = np.rint(xy[:, 0] / (1000 * _SPACING)).astype(np.int64)
    return np.asarray(numbers.clip(0, max(len(building.levels) - 1, 0)))


def level_at(building: Building, point: Point) -> str | None:
    return building.level_name(level_number_at(building, point))


def off_plane(building: Building, point: Point) -> Point:
    """The x and y that a point of the plane has on its level."""
    number = level_number_at(building, point)
    return (round(point[0] - shift_of(number), 6), point[1]) if number else point
