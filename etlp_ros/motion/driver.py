"""The control law that takes a robot along a path.

How it works: the robot aims at the next corner of the path, and at the last one turns to the
goal's yaw. It asks for the velocity that would remove its errors of heading and distance in
`Handling.response` seconds, so a command held for no longer cannot overshoot, whatever the
robot's speed. It also slows until it drifts sideways by only a part of `Handling.precision` in
that time. So it turns on the spot at a corner, and keeps to a path that brushes a wall.
An omni body slides straight at each corner, and turns only at the goal.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

from etlp_ros.motion.unicycle import LONGEST_STEP, TURN_RATE, Velocity
from etlp_ros.world.geometry import Pose, distance, wrap

_YAW_PRECISION = 0.02


@dataclass(frozen=True)
class Handling:
    """How hard a body can be driven. The defaults suit one with no inertia."""

    response: float = LONGEST_STEP
    precision: float = 0.01
    turn_rate: float = TURN_RATE
    braking: float = math.inf
    omni: bool = False

    def within(self, arrival_radius: float) -> "Handling":
        """Precise enough to arrive."""
        return replace(self, precision=max(min(self.precision, arrival_radius), 1e-6))


WHEELED = Handling(response=0.4, precision=0.04, turn_rate=1.5, braking=0.5)
"""For a body with inertia, whose commands reach it a tenth of a second late."""


class Driver:
    """Drives through `corners`, in order, and then to `goal`."""

    def __init__(
        self, corners: Iterable[Pose], goal: Pose, speed: float, handling: Handling
    ) -> None:
        self._ahead = deque([*corners, goal])
        self._yaw = goal.yaw
        self._speed = speed
        self._handling = handling

    def command(self, pose: Pose) -> Velocity | None:
        """What a robot at `pose` should do next, or None when it has arrived."""
        handling = self._handling
        while self._ahead and distance(pose, self._ahead[0]) <= handling.precision:
            self._ahead.popleft()
        if self._ahead:
            target = self._ahead[0]
            error = wrap(math.atan2(target.y - pose.y, target.x - pose.x) - pose.yaw)
            if handling.omni:
                pace = min(self._forward(distance(pose, target), 0.0), self._speed)
                return Velocity(pace * math.cos(error), 0.0, pace * math.sin(error))
            linear = self._forward(distance(pose, target), error)
        else:
            error, linear = wrap(self._yaw - pose.yaw), 0.0
            if abs(error) <= _YAW_PRECISION:
                return None
        return Velocity(linear, error / handling.response).limited(self._speed, handling.turn_rate)

    def cruise(self, pose: Pose, command: Velocity) -> float:
        """For how many seconds the robot may drive straight on, in place of this command."""
        handling, speed = self._handling, self._speed
        if command.linear < speed:
            return 0.0
        remaining = distance(pose, self._ahead[0])
        if abs(command.angular) * handling.response * remaining > handling.precision / 100:
            return 0.0
        slowing = max(speed * handling.response, speed**2 / (2 * handling.braking))
        return max(remaining - slowing - handling.precision, 0.0) / speed

    def _forward(self, remaining: float, heading_error: float) -> float:
        handling = self._handling
        if abs(heading_error) > handling.turn_rate * handling.response:
            return 0.0
        reach = remaining * max(math.cos(heading_error), 0.0)
        sideways, drift = abs(math.sin(heading_error)), handling.precision / 4
        if reach * sideways > drift:
            reach = drift / sideways
        return min(reach / handling.response, math.sqrt(2 * handling.braking * remaining))
