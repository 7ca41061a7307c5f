"""The kinematics of a built-in robot."""

import math
from dataclasses import dataclass

from etlp_ros.world.geometry import Pose, wrap

LONGEST_STEP = 0.1
"""The seconds for which one command can move a body."""
TURN_RATE = 6.0
"""The fastest that a body turns, in radians per second."""


@dataclass(frozen=True)
class Velocity:
    linear: float = 0.0
    angular: float = 0.0

    def limited(self, speed: float, turn_rate: float) -> "Velocity":
        return Velocity(
            max(-speed, min(self.linear, speed)), max(-turn_rate, min(self.angular, turn_rate))
        )


STILL = Velocity()


def advance(pose: Pose, velocity: Velocity, seconds: float) -> Pose:
    """Where a unicycle stands after holding a velocity. The arc is exact for a step of any size."""
    half_turn = velocity.angular * seconds / 2
    chord = velocity.linear * seconds * (math.sin(half_turn) / half_turn if half_turn else 1.0)
    return Pose(
        pose.x + chord * math.cos(pose.yaw + half_turn),
        pose.y + chord * math.sin(pose.yaw + half_turn),
        wrap(pose.yaw + 2 * half_turn),
    )
