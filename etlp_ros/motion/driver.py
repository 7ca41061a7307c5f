"""Takes a robot to a goal, or along a path that traffic clears. It does no I/O and reads no clock.

How it works: every path begins and ends at rest. Whatever breaks a drive off, be it new orders or
a pose that has left the path, the robot first brakes in a straight line, for which the steering
always leaves room. Only from where it then stands is a new path planned, or begun.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

from etlp_ros.computation import Computation, compute_at_once
from etlp_ros.errors import InputError
from etlp_ros.motion.handling import handling
from etlp_ros.motion.path import Path
from etlp_ros.motion.route import corners
from etlp_ros.motion.steering import steer, turn
from etlp_ros.motion.unicycle import STILL, Velocity
from etlp_ros.world.geometry import Point, Pose, distance, wrap
from etlp_ros.world.model import Robot, Scenario
from etlp_ros.world.site import Site

_LEAST_STRAY = 0.01
_SHORTEST_STEP, _LONGEST_STEP = 0.005, 0.2


class DriveOutcome(NamedTuple):
    kind: Literal["arrived", "failed", "strayed"]
    reason: str = ""


class Driver:
    """`compute` is given each search for a way. The robot stands until that is done."""

    def __init__(
        self,
        robot: Robot,
        scenario: Scenario,
        *,
        resting: bool = False,
        compute: Callable[[Computation[Any]], None] = compute_at_once,
    ) -> None:
        self._compute = compute
        self._way: Computation[list[Pose] | str] | None = None
        self._unlimited = handling(robot, scenario)
        self.handling = self._unlimited
        """Its `speed` is the present top speed: the robot's own, or a lower speed limit."""
        self.path: Path | None = None
        self.goal: Pose | None = None
        self.outcome: DriveOutcome | None = None
        """For the owner to take. New orders clear it."""
        self._robot, self._scenario = robot, scenario
        self._last: int | None = None
        """The number of the last point that traffic cleared, if traffic gives the orders."""
        self._braking = not resting
        self._stopped = self._at_end = self._turned = False
        self._stood = False
        """Whether it was at rest when it got its goal. If that is near, it need not move."""
        self._pace, self._age, self._time = 0.0, 0.0, math.inf
        self._anchor: Pose | None = None
        self._still_for = math.inf if resting else 0.0

    @property
    def resting(self) -> bool:
        """Whether the body is at rest, whatever its orders."""
        return self.handling.massless or self._seen_still

    @property
    def busy(self) -> bool:
        """Whether it has anywhere to go, or is yet to come to rest."""
        return bool(self._braking or self.goal or self._under_way)

    @property
    def report(self) -> tuple[int | None, bool]:
        """For traffic: the last point that was reached, and whether the robot stands."""
        reached = self.path.reached if self.path and self._last is not None else None
        return reached, not (self._braking or self._under_way)

    def use_site(self, site: Site) -> None:
        """Find the way to any later goal on this site."""
        self._scenario = self._scenario.with_site(site)

    def go(self, goal: Pose) -> None:
        """Find a way to the goal, in place of any other orders."""
        if goal != self.goal:
            self.stop()
            self.path, self.goal, self._stopped = None, goal, False
            self._stood = self.resting

    def clear(
        self,
        first: int,
        points: Sequence[Point],
        goal: Pose | None,
        speed_limit: float | None = None,
    ) -> None:
        """Drive along these points, which are numbered from `first`, and arrive if at a `goal`.

        They lengthen the path. If they are all beyond it, they begin a new one. The speed limit
        holds from now until the next call, so it must come early enough to brake for it.
        """
        self.handling = self._unlimited.limited_to(speed_limit)
        if self._last is None or first > self._last:
            self._braking = self._braking or not self.resting
            self.path, self._at_end = Path(points, self.handling, first), False
        elif self.path is None:
            return
        elif new := points[self._last + 1 - first :]:
            self.path.extend(new)
            self._at_end = False
        self.goal, self._last, self._stopped = goal, self.path.last, False
        if self.outcome and self.outcome.kind == "arrived":
            self.outcome = None

    def stop(self) -> None:
        """Brake and stand. The next `clear` goes on along the same path."""
        self.goal = self.outcome = self._way = None
        self._braking = self._stopped = True

    def interrupt(self) -> None:
        """The base was stopped by other means, so it must gather speed again."""
        self._pace = 0.0

    def locate(self, pose: Pose) -> None:
        """Note how far along its path the robot is, or give the path up if it has left it."""
        if self.path is None or (stray := self.path.locate(pose)) <= self._leeway:
            return
        guided = self._last is not None
        if guided or not self._stopped:
            reason = f"its pose is {stray:.2f} m off its path, so it stops and plans again"
            self.outcome, self._braking = DriveOutcome("strayed", reason), True
        self.path, self.goal = None, None if guided else self.goal

    def command(self, pose: Pose, time: float, age: float = 0.0) -> Velocity | None:
        """The answer to a pose that is `age` seconds old. None if the base needs none."""
        seconds, self._time = max(min(time - self._time, _LONGEST_STEP), 0.0), time
        self._age = age
        self._watch(pose, seconds)
        self.locate(pose)
        stopping = self.busy and not self._seen_still
        command = self._wanted(pose, age)
        if command == STILL:
            self._pace = 0.0
            return STILL if stopping else None
        # A base that sets no limit of its own must not be jerked.
        gain = self.handling.acceleration * max(seconds, _SHORTEST_STEP)
        command = command.limited(self._pace + gain, math.inf)
        self._pace, self._still_for = math.hypot(command.linear, command.sideways), 0.0
        return command

    @property
    def _seen_still(self) -> bool:
        return self._still_for - self._age >= 2 * self.handling.delay - 1e-9

    @property
    def _under_way(self) -> bool:
        return bool(self.path) and not self._stopped and not (self._at_end and self.resting)

    @property
    def _leeway(self) -> float:
        return max(self.handling.margin, _LEAST_STRAY)

    def _watch(self, pose: Pose, seconds: float) -> None:
        """A robot rests once its pose has stayed in one spot for long enough, noise apart."""
        anchor, handling = self._anchor or pose, self.handling
        turned = abs(wrap(pose.yaw - anchor.yaw)) > handling.yaw_tolerance
        if turned or distance(pose, anchor) > handling.margin / 5:
            self._anchor, self._still_for = pose, 0.0
        else:
            self._anchor, self._still_for = anchor, self._still_for + seconds

    def _wanted(self, pose: Pose, age: float) -> Velocity:
        # On the path that it was braking along, it need not come to rest before it goes on.
        resumed = self.path and self.path.progress > 0 and not self._stopped
        self._braking = self._braking and not (self.resting or resumed)
        if self._braking or self._stopped:
            return STILL
        if self.goal and not self.path:
            self._plan(pose, self.goal)
        if self.path is None:
            return STILL
        if not self._has_reached_end(self.path, pose):
            return steer(self.path, pose, self.handling, self._pace, age)
        if self.goal is None:
            return STILL
        error = 0.0 if self.goal.any_yaw else wrap(self.goal.yaw - pose.yaw)
        self._turned = abs(error) <= self.handling.yaw_tolerance * (2 if self._turned else 1)
        if not self._turned:
            return Velocity(0.0, turn(error, self.handling, age))
        if self.resting:
            self._end(DriveOutcome("arrived"))
        return STILL

    def _has_reached_end(self, path: Path, pose: Pose) -> bool:
        """Once it has, it sets out again only if it slides out of tolerance."""
        handling = self.handling
        near = handling.tolerance if self.goal else max(handling.margin, handling.tolerance)
        gap = abs(path.stretch.end - complex(pose.x, pose.y))
        self._at_end = path.finished and gap <= near * (1.0 if self._at_end else 0.8)
        return self._at_end

    def _plan(self, pose: Pose, goal: Pose) -> None:
        stays = self._stood and not self.handling.massless
        if stays and distance(pose, goal) <= self._scenario.arrival_radius:
            self._end(DriveOutcome("arrived"))
            return
        if self._way is None:
            self._way = Computation(lambda: self._find_way(pose, goal))
            compute = self._compute if self._scenario.ways else compute_at_once
            compute(self._way)
        if not self._way.done:
            return
        way, self._way = self._way.result, None
        if isinstance(way, str):
            self._end(DriveOutcome("failed", way))
        else:
            self.path, self._at_end = Path([(each.x, each.y) for each in way], self.handling), False
            self.locate(pose)

    def _find_way(self, start: Pose, goal: Pose) -> list[Pose] | str:
        """Its corners, or why there is none."""
        try:
            return [start, *corners(self._scenario, start, goal, self._robot.radius), goal]
        except InputError as error:
            return str(error)

    def _end(self, outcome: DriveOutcome) -> None:
        self._way = None
        self.outcome, self.goal, self._stopped, self._turned = outcome, None, True, False
