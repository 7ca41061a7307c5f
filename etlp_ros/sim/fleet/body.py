"""A simulated robot's body. A whole drive is worked out as it begins, and then played back."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from etlp_ros.motion.battery import Battery
from etlp_ros.motion.driver import Driver, Handling
from etlp_ros.motion.route import corners
from etlp_ros.motion.unicycle import Velocity, advance
from etlp_ros.world.geometry import Pose, distance, wrap
from etlp_ros.world.model import Robot, Scenario, Task

_STEP = 0.05
"""Seconds between the driver's commands, as for a built-in robot on ROS."""
_MOST_STEPS = 5_000
"""To a corner. A driver that needs more will never get there."""
_HURRIED_SPEED = 20.0


class Leg(NamedTuple):
    """A straight piece of a drive, at an even pace."""

    seconds: float
    end: Pose


class Body:
    def __init__(self, robot: Robot, scenario: Scenario, time: float) -> None:
        self._robot, self._scenario, self._time = robot, scenario, time
        self.x, self.y, self.yaw = robot.x or 0.0, robot.y or 0.0, robot.yaw
        self.battery = Battery(robot.battery, robot.range, robot.charge_time)
        self.has_battery = robot.range is not None or robot.battery < 1
        self.goal: Task | None = None
        self.stuck = False
        self.frozen = False
        """Its process is paused, and a base is taken to stop when commands stop coming."""
        self.driven = 0.0
        """In metres."""
        self.trace: Callable[[float, Pose], None] | None = None
        """Is told a time and a pose, so often that straight lines between them are the truth."""
        self._legs: deque[Leg] = deque()
        self._left, self._haste = 0.0, 1.0
        self._arrives = False
        self._docked = self._is_on_charger()

    @property
    def pose(self) -> Pose:
        return Pose(self.x, self.y, self.yaw)

    @property
    def moving(self) -> bool:
        return bool(self._legs) and not (self.stuck or self.frozen)

    @property
    def arrived(self) -> bool:
        return self._arrives and not (self._legs or self.stuck or self.frozen)

    @property
    def charging(self) -> bool:
        return self._docked and not self._legs

    @property
    def stops_in(self) -> float:
        """Seconds until the drive is over."""
        return max(self._left, 0.0) / self._haste if self.moving else math.inf

    @property
    def steady_for(self) -> float:
        """Seconds until it stops, or its battery passes a whole percent."""
        battery, percent = self.battery, 100 * self.battery.level
        if self.moving and battery.range:
            metres = (percent % 1 or 1) / 100 * battery.range
            return min(self.stops_in, metres / (self._robot.speed * self._haste))
        if self.charging and percent < 100:
            return (1 - percent % 1) / 100 * (battery.charge_time or 0.0)
        return self.stops_in

    def drive(self, goal: Pose, time: float) -> None:
        """Set out. Raises InputError, and stands still, if the map has no way there."""
        self.halt(time)
        reach, start = self.battery.reach, self.pose
        for seconds, end in _legs(self._robot, self._scenario, start, goal):
            length = distance(start, end)
            if length > reach or reach == 0:
                if reach > 0:
                    self._legs.append(
                        Leg(seconds * reach / length, _part(start, end, reach / length))
                    )
                break
            self._legs.append(Leg(seconds, end))
            reach, start = reach - length, end
        else:
            self._arrives = distance(start, goal) <= max(self._scenario.arrival_radius, 1e-6)
        self._left = sum(leg.seconds for leg in self._legs)

    def halt(self, time: float) -> None:
        self.move(time)
        self._legs.clear()
        self._arrives, self._docked = False, self._is_on_charger()

    def hurry(self, time: float) -> None:
        """Drive so fast from now on that little time need be simulated."""
        self.move(time)
        self._haste = _HURRIED_SPEED / self._robot.speed

    def move(self, time: float) -> None:
        """Catch up with the time."""
        spare, self._time = max(time - self._time, 0.0), time
        if self.moving:
            spare = self._follow_legs(spare * self._haste) / self._haste
        if self.charging:
            self.battery.charge(spare)
        if self.trace:
            self.trace(time, self.pose)

    def _follow_legs(self, spare: float) -> float:
        """The seconds that are left over."""
        legs = self._legs
        self._left -= spare
        # Far into a run, the clock cannot tell the last microsecond of a drive.
        while legs and legs[0].seconds <= spare + 1e-6:
            seconds, end = legs.popleft()
            spare = max(spare - seconds, 0.0)
            self._go(end)
            if self.trace:
                self.trace(self._time - spare / self._haste, end)
        if not legs:
            self._docked = self._is_on_charger()
            return spare
        seconds, end = legs[0]
        legs[0] = Leg(seconds - spare, end)
        self._go(_part(self.pose, end, spare / seconds))
        return 0.0

    def _go(self, pose: Pose) -> None:
        metres = math.hypot(pose.x - self.x, pose.y - self.y)
        self.x, self.y, self.yaw = pose.x, pose.y, pose.yaw
        self.driven += metres
        self.battery.drain(metres)

    def _is_on_charger(self) -> bool:
        near = max(self._scenario.arrival_radius, 1e-6)
        chargers = (place for place in self._scenario.places if place.kind == "charger")
        return any(math.hypot(c.x - self.x, c.y - self.y) <= near for c in chargers)


def _legs(robot: Robot, scenario: Scenario, pose: Pose, goal: Pose) -> Iterator[Leg]:
    """An omni body goes straight from corner to corner. Any other obeys the driver."""
    omni = robot.drive == "omni"
    if not omni and distance(pose, goal) <= scenario.arrival_radius:
        return
    route = corners(scenario.floor, pose, goal, robot.radius)
    if omni:
        for end in (*route, goal):
            if length := distance(pose, end):
                yield Leg(length / robot.speed, pose := Pose(end.x, end.y, goal.yaw))
        return
    handling = Handling().within(scenario.arrival_radius)
    driver = Driver(route, goal, robot.speed, handling)
    for _ in range(_MOST_STEPS * (len(route) + 1)):
        if (command := driver.command(pose)) is None:
            return
        seconds = driver.cruise(pose, command)
        if seconds > _STEP:
            yield Leg(seconds, pose := advance(pose, Velocity(command.linear), seconds))
        else:
            yield Leg(_STEP, pose := advance(pose, command, _STEP))


def _part(start: Pose, end: Pose, share: float) -> Pose:
    return Pose(
        start.x + share * (end.x - start.x),
        start.y + share * (end.y - start.y),
        start.yaw + share * wrap(end.yaw - start.yaw),
    )
