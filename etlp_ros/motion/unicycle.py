"""How a built-in robot moves."""

import cmath
import math
from typing import NamedTuple

from etlp_ros.motion.handling import Handling
from etlp_ros.world.geometry import Pose, wrap

LONGEST_STEP = 0.1
"""The seconds for which one command can move a body."""


class Velocity(NamedTuple):
    linear: float = 0.0
    angular: float = 0.0
    sideways: float = 0.0
    """To the left. Only an omni body can."""

    def limited(self, speed: float, turn_rate: float) -> "Velocity":
        linear, angular, sideways = self
        if (pace := math.hypot(linear, sideways)) > speed:
            linear = speed * (linear / pace)
            sideways = speed * (sideways / pace)
        elif abs(angular) <= turn_rate:
            return self
        return Velocity(linear, max(-turn_rate, min(angular, turn_rate)), sideways)


STILL = Velocity()


def advance(pose: Pose, velocity: Velocity, seconds: float) -> Pose:
    """Where a body stands after holding a velocity. The arc is exact for a step of any size."""
    half_turn = velocity.angular * seconds / 2
    chord = seconds * (math.sin(half_turn) / half_turn if half_turn else 1.0)
    move = complex(velocity.linear, velocity.sideways) * cmath.rect(chord, pose.yaw + half_turn)
    return Pose(pose.x + move.real, pose.y + move.imag, wrap(pose.yaw + 2 * half_turn))


def obey(
    pose: Pose, velocity: Velocity, command: Velocity, handling: Handling, seconds: float
) -> tuple[Pose, Velocity]:
    """A body's pose and velocity after a short step, in which its inertia holds a command back."""
    command = command.limited(handling.speed, handling.turn_rate)
    if handling.massless:
        return advance(pose, command, seconds), command
    change = _mix(command, velocity, -1.0)
    possible = change.limited(handling.acceleration * seconds, handling.turn_acceleration * seconds)
    reached = command if possible == change else _mix(velocity, possible, 1.0)
    return advance(pose, _mix(velocity, possible, 0.5), seconds), reached


def between(start: Pose, end: Pose, share: float) -> Pose:
    return Pose(
        start.x + share * (end.x - start.x),
        start.y + share * (end.y - start.y),
        start.yaw + share * wrap(end.yaw - start.yaw),
    )


def _mix(base: Velocity, other: Velocity, share: float) -> Velocity:
    return Velocity(
        base.linear + share * other.linear,
        base.angular + share * other.angular,
        base.sideways + share * other.sideways,
    )
