"""Thins a body's motion to few rows, as it goes (the "swinging door" of process historians)."""

import math
from collections.abc import Callable

from etlp_ros.world.geometry import Pose

TOLERANCE = 0.002
"""In metres, along each axis: how far a line between two rows may be from the truth."""

_ANY_SPEED = ((-math.inf, math.inf),) * 2


class Track:
    """Each row that it writes is a point that it was given."""

    def __init__(self, write: Callable[[float, Pose], None], time: float, pose: Pose) -> None:
        self._write = write
        self._row = self._last = time, pose
        self._speeds: tuple[tuple[float, float], ...] = _ANY_SPEED
        """By axis, those at which a line from the last row passes near all points since."""
        write(time, pose)

    def add(self, time: float, pose: Pose) -> None:
        if time <= self._last[0]:
            return
        speeds = zip(self._speeds, self._speeds_to(time, pose), strict=True)
        if not all(low <= speed <= high for (low, high), speed in speeds):
            self.flush()
        slack = TOLERANCE / (time - self._row[0])
        self._speeds = tuple(
            (max(low, speed - slack), min(high, speed + slack))
            for (low, high), speed in zip(self._speeds, self._speeds_to(time, pose), strict=True)
        )
        self._last = time, pose

    def flush(self) -> None:
        """Write the last point."""
        if self._last is not self._row:
            self._row, self._speeds = self._last, _ANY_SPEED
            self._write(*self._row)

    def _speeds_to(self, time: float, pose: Pose) -> tuple[float, float]:
        then, start = self._row
        return (pose.x - start.x) / (time - then), (pose.y - start.y) / (time - then)
