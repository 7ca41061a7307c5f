"""Thins a body's motion to few rows, as it goes (the "swinging door" of process historians)."""

import math
from collections.abc import Callable

from etlp_ros.world.geometry import Pose

TOLERANCE = 0.002
"""In metres, along each axis: how far a line between two rows may be from the truth."""


class Track:
    """Each row that it writes is a point that it was given."""

    _least_x: float
    _most_x: float
    _least_y: float
    _most_y: float
    """The velocities at which a line from the last row passes near all points since."""

    def __init__(self, write: Callable[[float, Pose], None], time: float, pose: Pose) -> None:
        self._write = write
        self._last = time, pose
        self._add_row()

    def add(self, time: float, pose: Pose) -> None:
        if time <= self._last[0]:
            return
        if pose.level != self._last[1].level:
            self.flush()
            self._last = time, pose
            self._add_row()
            return
        then, start = self._row
        seconds = time - then
        x = (pose.x - start.x) / seconds
        y = (pose.y - start.y) / seconds
        if not (self._least_x <= x <= self._most_x and self._least_y <= y <= self._most_y):
            self._add_row()
            self.add(time, pose)
            return
        slack = TOLERANCE / seconds
        self._least_x = max(self._least_x, x - slack)
        self._most_x = min(self._most_x, x + slack)
        self._least_y = max(self._least_y, y - slack)
        self._most_y = min(self._most_y, y + slack)
        self._last = time, pose

    def flush(self) -> None:
        """Write the last point."""
        if self._last is not self._row:
            self._add_row()

    def _add_row(self) -> None:
        self._row = self._last
        self._least_x = self._least_y = -math.inf
        self._most_x = self._most_y = math.inf
        self._write(*self._row)
