"""How hard a robot's body can be driven, and how closely it then keeps to a path."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from etlp_ros.world.model import Robot, Scenario

SHARPEST_BEND = 0.35
"""In radians. At a sharper corner, a differential body stops and turns on the spot."""
_RESERVE = 0.9
"""The share of its brakes that a body is counted on to have."""


@dataclass(frozen=True)
class Handling:
    """The defaults are those of the robot in our Gazebo worlds, and of the built-in one."""

    speed: float = 0.5
    acceleration: float = 2.0
    """Also its braking."""
    turn_rate: float = 3.0
    turn_acceleration: float = 6.0
    delay: float = 0.1
    """The longest time from a pose until the wheels obey the answer to it."""
    timeout: float = 0.25
    """For how long the base obeys its last command."""
    margin: float = 0.05
    """How far its centre may be from its path, also when its commands stop."""
    tolerance: float = 0.05
    """How far from its goal it may come to rest."""
    yaw_tolerance: float = 0.02
    omni: bool = False
    foresight: float = 0.0
    """How far away a goal must be for somebody else's driver not to slow down for it."""

    @cached_property
    def massless(self) -> bool:
        return self.acceleration == math.inf

    def limited_to(self, speed_limit: float | None) -> "Handling":
        """The same body under a speed limit. One above its own top speed changes nothing."""
        if speed_limit is None or speed_limit >= self.speed:
            return self
        return replace(self, speed=speed_limit)

    def coast(self, speed: float) -> float:
        """How far it goes on, at most, from the last pose that was answered."""
        return speed * (self.delay + self.timeout) + speed**2 / (2 * _RESERVE * self.acceleration)

    def lookahead(self, speed: float) -> float:
        """How much of its path must be clear ahead for it to keep this speed."""
        return max(self.coast(speed), self.foresight)

    def turn_time(self, angle: float) -> float:
        """About how much time a bend costs, in stopping, turning and setting out again."""
        if self.massless or abs(angle) <= SHARPEST_BEND:
            return 0.0
        stop = self.speed / self.acceleration + 1.5 * (self.delay + self.timeout)
        if self.omni:
            return stop
        return stop + _ramped_time(abs(angle), self.turn_rate, self.turn_acceleration)


_MASSLESS = Handling(
    acceleration=math.inf, turn_acceleration=math.inf, delay=0.05, timeout=0, margin=0, omni=True
)
_REAL_BASE = Handling(
    acceleration=0.5,
    turn_rate=1.0,
    turn_acceleration=2.0,
    delay=0.15,
    timeout=0.5,
    margin=0.1,
    yaw_tolerance=0.05,
)
_STEERED_BY_OTHERS = replace(_REAL_BASE, margin=0.3, foresight=3.0)


def handling(robot: Robot, scenario: Scenario) -> Handling:
    """That of the robot's platform, with what the scenario says of the robot."""
    omni = robot.drive == "omni"
    traits = scenario.traits
    if not traits.driven_by_us:
        usual = _STEERED_BY_OTHERS
    elif not traits.simulated:
        usual = replace(_REAL_BASE, omni=omni)
    else:
        usual = _MASSLESS if traits.built_in and omni else Handling()
    if not usual.massless:
        usual = replace(
            usual,
            acceleration=robot.acceleration or usual.acceleration,
            turn_rate=robot.turn_rate or usual.turn_rate,
            timeout=robot.command_timeout or usual.timeout,
            margin=robot.tracking or usual.margin,
        )
    if traits.arrives_by_radius:
        # It counts as being at a goal from this far away.
        usual = replace(usual, margin=max(usual.margin, scenario.arrival_radius))
    tolerance = max(min(scenario.arrival_radius, usual.margin or 0.005), 1e-6)
    return replace(usual, speed=robot.speed, tolerance=tolerance)


def stoppable(distance: float, delay: float, braking: float) -> float:
    """The speed from which a body stops in this distance, if it brakes after a delay."""
    if distance <= 0:
        return 0.0
    return 2 * distance / (delay + math.sqrt(delay**2 + 2 * distance / (_RESERVE * braking)))


def _ramped_time(distance: float, speed: float, acceleration: float) -> float:
    if distance * acceleration < speed**2:
        return 2 * math.sqrt(distance / acceleration)
    return distance / speed + speed / acceleration
