"""The kinematics of a built-in robot."""

import cmath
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
    sideways: float = 0.0
    """To the left. Only an omni body can."""

    def limited(self, speed: float, turn_rate: float) -> "Velocity":
        linear, sideways = self.linear, self.sideways
        if (pace := math.hypot(linear, sideways)) > speed:
            linear, sideways = speed * (linear / pace), speed * (sideways / pace)
        return Velocity(linear, max(-turn_rate, min(self.angular, turn_rate)), sideways)


STILL = Velocity()


def advance(pose: Pose, velocity: Velocity, seconds: float) -> Pose:
    """Where a body stands after holding a velocity. The arc is exact for a step of any size."""
    half_turn = velocity.angular * seconds / 2
    chord = seconds * (math.sin(half_turn) / half_turn if half_turn else 1.0)
    move = complex(velocity.linear, velocity.sideways) * cmath.rect(chord, pose.yaw + half_turn)
    return Pose(pose.x + move.real, pose.y + move.imag, wrap(pose.yaw + 2 * half_turn))
