"""Tells a robot that is on its way from one that is stuck, or going round in circles."""

import math

from etlp_ros.world.geometry import Pose

PROGRESS_CELL = 0.1
"""A robot makes progress when it enters a square of this side that is new on this drive."""
_MOST_CELLS = 100_000


class Progress:
    """Of one drive. Its times are the world's."""

    def __init__(self, timeout: float, time: float) -> None:
        self._timeout, self.due = timeout, time + timeout
        self._cells: set[tuple[int, int]] = set()
        self._moved = False

    @property
    def poll_period(self) -> float:
        return min(max(self._timeout / 4, 0.01), 1.0)

    def observe(self, pose: Pose) -> None:
        cell = math.floor(pose.x / PROGRESS_CELL), math.floor(pose.y / PROGRESS_CELL)
        if len(self._cells) >= _MOST_CELLS:
            self._cells.clear()
        self._moved = self._moved or cell not in self._cells
        self._cells.add(cell)

    def failure(self, time: float) -> str | None:
        if self._moved:
            self.due, self._moved = time + self._timeout, False
        return f"no progress for {self._timeout:g} s" if time >= self.due else None
