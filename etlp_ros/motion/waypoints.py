"""Turns a path that traffic clears into goals, for a robot that somebody else drives.

The goal is always the furthest cleared point to which the path is nearly straight. So a driver
that goes straight to its goals keeps to the path, and stops where it must. A driver that follows
paths gets the `route` to each goal too, and its goals are as far as the path does not double back.
Nothing makes either obey: all that can be done is to notice a robot that has left its margin.
Nothing here does I/O.
"""

import cmath
import math
from collections.abc import Sequence
from itertools import pairwise

from etlp_ros.motion.handling import Handling
from etlp_ros.motion.pursuit import can_be_pursued
from etlp_ros.world.geometry import Point, Pose

_SETTLING = 1.0
"""A robot stands once its pose has not moved for so many seconds. Some give none at rest."""
_NEAR, _STRAIGHT, _NOISE = 0.9, 0.25, 0.1
"""Shares of the margin: near enough to a point, straight enough, and no movement."""


class Waypoints:
    def __init__(self, handling: Handling, *, follows_paths: bool = False) -> None:
        self.goal: Pose | None = None
        """Where the robot is to drive now."""
        self._margin, self._foresight = handling.margin, handling.foresight
        self._is_one_drive = can_be_pursued if follows_paths else self._is_straight
        self._ahead: list[complex] = []
        """From the last point that was reached."""
        self._last = self._target = -1
        self._end: Pose | None = None
        self._anchor, self._moved_at = complex(math.inf), -math.inf

    @property
    def route(self) -> list[Point]:
        """From the last point that was reached, to `goal`."""
        points = self._ahead[: self._target - self._reached + 1]
        return [(point.real, point.imag) for point in points]

    def report(self, time: float) -> tuple[int | None, bool]:
        """For traffic: the last point that was reached, and whether the robot stands."""
        under_way = self.goal is not None and len(self._ahead) > 1
        resting = not (under_way or 0 <= time - self._moved_at < _SETTLING)
        return self._reached if self._ahead else None, resting

    def clear(self, first: int, points: Sequence[Point], goal: Pose | None) -> None:
        """As `Driver.clear`."""
        if first > self._last:
            self._ahead, self._last, self.goal = [], first - 1, None
        elif not self._ahead:
            return
        new = [complex(*point) for point in points[self._last + 1 - first :]]
        self._ahead += new
        self._last, self._end = self._last + len(new), goal
        self._choose()

    def stop(self, time: float) -> None:
        self.goal, self._end, self._moved_at = None, None, time

    def drop(self, time: float) -> None:
        """Give the path up."""
        self.stop(time)
        self._ahead = []

    def arrive(self) -> bool:
        """The robot is at `goal`. Whether that was the end of its drive."""
        if self.goal is None:
            return False
        del self._ahead[: self._target - self._reached]
        done, self.goal = self.goal is self._end, None
        if done:
            self._end = None
        self._choose()
        return done

    def observe(self, pose: Pose, time: float) -> str | None:
        """If the robot has left its margin, this gives the path up, and says so."""
        point, ahead = complex(pose.x, pose.y), self._ahead
        if abs(point - self._anchor) > _NOISE * self._margin:
            self._anchor, self._moved_at = point, time
        while ahead and self._reached < self._target and self._has_passed(point):
            del ahead[0]
        if not ahead:
            return None
        stray = min(_gap(point, *leg) for leg in pairwise([ahead[0], *ahead]))
        if stray > self._margin:
            self.drop(time)
            return (
                f"it is {stray:.2f} m off its path, and has left its margin of {self._margin:g} m, "
                "so it may touch others. It stops and plans again"
            )
        if self.goal:
            self._choose()
        return None

    @property
    def _reached(self) -> int:
        return self._last + 1 - len(self._ahead)

    def _has_passed(self, point: complex) -> bool:
        """Whether the robot is level with the next point, near it, or has cut the corner there."""
        last, following = self._ahead[:2]
        if following == last or ((point - last) / (following - last)).real >= 1:
            return True
        if self._reached + 1 < self._target:
            onward = _gap(point, following, self._ahead[2])
            if onward < min(_gap(point, last, following), self._margin):
                return True
        return abs(point - following) <= _NEAR * self._margin

    def _choose(self) -> None:
        ahead, far = self._ahead, 0
        while far + 1 < len(ahead) and self._is_one_drive(ahead[: far + 2]):
            far += 1
        target = self._reached + far
        if target == self._last and self._end:
            self.goal, self._target = self._end, target
        elif far and (self.goal is None or (target > self._target and self._is_due())):
            heading = cmath.phase(ahead[far] - ahead[0])
            self.goal = Pose(ahead[far].real, ahead[far].imag, heading, any_yaw=True)
            self._target = target

    def _is_due(self) -> bool:
        """Each new goal makes a navigator plan again, so a goal that is still far off stays."""
        assert self.goal
        return abs(complex(self.goal.x, self.goal.y) - self._ahead[0]) < self._foresight / 2

    def _is_straight(self, points: Sequence[complex]) -> bool:
        start, end = points[0], points[-1]
        onward = abs(end - start) >= abs(points[-2] - start)
        return onward and all(_gap(each, start, end) <= _STRAIGHT * self._margin for each in points)


def _gap(point: complex, start: complex, end: complex) -> float:
    """From a point to a segment."""
    share = ((point - start) / (end - start)).real if end != start else 0.0
    return abs(point - start - min(max(share, 0.0), 1.0) * (end - start))
