"""What touches what in a Gazebo world.

With traffic, robots are solid discs of their radius. Without it nothing keeps them apart, so they
pass through each other, as on `sim`. Gazebo lets two shapes touch only if their masks share one of
16 bits, so each such robot gets a bit. When the bits run out, the next robots drive on an unseen
deck above the others. Walls have the bits of the robots whose radius keeps their path clear of
them. A thinner robot brushes walls, so it is stopped only a little way into the outer ones.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from etlp_ros.world.floor import Floor, Wall
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Robot, Scenario

_BITS = 16
ALL_BITS = 2**_BITS - 1
DECK_HEIGHT = 0.15
_BODY_RADIUS = 0.19
"""Of the circle round a robot of full size."""
_CLEAR_RADIUS = 0.25
_LEAST_SOLID_RADIUS = 0.05
_FINE_CELL, _MOST_CELLS = 0.05, 4_000_000


class Build(NamedTuple):
    mask: int
    lift: float = 0.0
    """The height of its deck."""
    scale: float = 1.0
    bumper: float = 0.0
    """The radius of the disc round a solid robot."""


class Contacts:
    def __init__(self, scenario: Scenario) -> None:
        traffic = scenario.uses_traffic
        least = _LEAST_SOLID_RADIUS if traffic else _CLEAR_RADIUS
        wide = [robot for robot in scenario.robots if robot.radius >= least]
        thin = [robot for robot in scenario.robots if robot.radius < least]
        share = 1 if traffic else round(_BITS * len(wide) / max(len(scenario.robots), 1))
        wide_bits = max(min(share, _BITS - bool(thin)), 1)
        self.wall_mask = 2**wide_bits - 1
        self.builds = _ghosts(thin, range(wide_bits, _BITS))
        if traffic:
            self.builds.update({robot.name: _solid(robot) for robot in wide})
        else:
            self.builds.update(_ghosts(wide, range(wide_bits)))
        highest = max((build.lift for build in self.builds.values()), default=0.0)
        self.decks = 1 + round(highest / DECK_HEIGHT)
        """How many there are, with the ground."""


def _solid(robot: Robot) -> Build:
    return Build(1, scale=min(robot.radius / _BODY_RADIUS, 1.0), bumper=robot.radius)


def _ghosts(robots: list[Robot], bits: range) -> dict[str, Build]:
    return {
        robot.name: Build(1 << bits[number % len(bits)], number // len(bits) * DECK_HEIGHT)
        for number, robot in enumerate(robots)
    }


def outer_walls(floor: Floor) -> list[Wall]:
    """All that lies outside the free floor, but for a rim as wide as a robot's body."""
    parts = math.ceil(floor.resolution / _FINE_CELL - 1e-9)
    parts = max(min(parts, math.isqrt(_MOST_CELLS // floor.blocked.size)), 1)
    cell = floor.resolution / parts
    rim = math.ceil(_BODY_RADIUS / cell)
    free = np.pad(~floor.blocked.repeat(parts, 0).repeat(parts, 1), 2 * rim)
    outside = ~ndimage.binary_fill_holes(ndimage.maximum_filter(free, 2 * rim + 1))
    corner = floor.to_world(*[-0.5 - 2 * rim / parts] * 2)
    return Floor(outside, cell, Pose(*corner, floor.origin.yaw)).walls()
