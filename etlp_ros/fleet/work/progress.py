"""Tells a robot that is on its way from one that is stuck, or going round in circles."""

import math
from collections import Counter

from etlp_ros.world.geometry import Pose, distance, turn_between

PROGRESS_CELL = 0.1
"""A robot makes progress when it has moved so far, into a square of this side."""
_TURN = math.pi / 4
"""It also makes progress when it has turned so far."""
_PASSES = 3
"""How often one square counts as progress for one heading. It is more than once, since a navigator
that finds its way blocked comes back over the same squares."""
_MOST_CELLS = 100_000


def poll_period(timeout: float) -> float:
    """The steady seconds between two looks at the world's clock, which may run at any speed."""
    return min(max(timeout / 4, 0.01), 1.0)


class Progress:
    """Watches one drive. Its times are the world's."""

    def __init__(self, timeout: float, time: float) -> None:
        self._timeout = timeout
        self.due = time + timeout
        """When the drive fails, unless there is progress before."""
        self._passes: Counter[tuple[int, int, int]] = Counter()
        self._last: Pose | None = None
        self._moved = False

    def observe(self, pose: Pose) -> None:
        last = self._last
        if last and distance(last, pose) < PROGRESS_CELL and turn_between(last, pose) < _TURN:
            return
        if len(self._passes) >= _MOST_CELLS:
            self._passes.clear()
        cell = round(pose.x / PROGRESS_CELL), round(pose.y / PROGRESS_CELL), round(pose.yaw / _TURN)
        self._last = pose
        self._passes[cell] += 1
        self._moved = self._moved or self._passes[cell] <= _PASSES

    def failure(self, time: float) -> str | None:
        """Why the drive has failed, or None if the robot has made progress within the timeout."""
        if self._moved:
            self.due = time + self._timeout
            self._moved = False
        return f"no progress for {self._timeout:g} s" if time >= self.due else None
