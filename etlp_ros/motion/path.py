"""A polyline that may grow, and how far along it a robot is. Points are complex numbers here."""

import cmath
import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from etlp_ros.motion.handling import SHARPEST_BEND, Handling
from etlp_ros.world.geometry import Point, Pose

_MOST_SLACK = 0.002
"""In metres: how far from a stretch a point may be that counts as being on it."""


class Stretch(NamedTuple):
    """From one corner to the next."""

    start: complex
    end: complex
    direction: complex
    length: float
    offset: float
    """The length of the path before it."""

    def local(self, point: complex) -> complex:
        """How far along it the point is, and how far to its left."""
        return (point - self.start) / self.direction

    def exit(self, point: complex, heading: complex, width: float) -> tuple[float, bool]:
        """How far a ray goes until it is `width` away, and whether that is past the end."""
        here, heading = self.local(point), heading / self.direction
        if abs(heading.imag) > 1e-12:
            metres = (math.copysign(width, heading.imag) - here.imag) / heading.imag
            along = here.real + max(metres, 0.0) * heading.real
            if 0 <= along <= self.length:
                return max(metres, 0.0), False
            past = along > 0
        else:
            past = heading.real > 0
        tip = (self.length * past - here) / heading
        if abs(tip.imag) > width:
            return 0.0, False
        return max(tip.real + math.sqrt(width**2 - tip.imag**2), 0.0), past


class Path:
    """Its points are numbered from `first`."""

    def __init__(self, points: Sequence[Point], handling: Handling, first: int = 0) -> None:
        start = complex(*points[0])
        self.reached = self.last = first
        self.progress = 0.0
        """In metres. It only grows."""
        self._ahead = deque([Stretch(start, start, 1 + 0j, 0.0, 0.0)])
        self._marks: deque[float] = deque()
        """How far along each point is that was not yet reached."""
        self._precision = handling.tolerance / 5
        self._slack = min(handling.margin / 25, _MOST_SLACK) + 1e-9
        self._fan = -math.inf, math.inf
        """By how much the last stretch may turn, and still pass near all of its points."""
        self.extend(points[1:])

    @property
    def stretch(self) -> Stretch:
        """The one that the robot is on."""
        return self._ahead[0]

    @property
    def length(self) -> float:
        return self._ahead[-1].offset + self._ahead[-1].length

    @property
    def next_mark(self) -> float:
        """How far along the next point is."""
        return self._marks[0] if self._marks else self.length

    @property
    def finished(self) -> bool:
        return len(self._ahead) == 1 and self.progress >= self.length

    def extend(self, points: Sequence[Point]) -> None:
        for point in points:
            if abs((end := complex(*point)) - self._ahead[-1].end) > 1e-9:
                self._add(end)
            self._marks.append(self.length)
        self.last += len(points)

    def _add(self, end: complex) -> None:
        """A point that lies straight on, but for rounding, makes the last stretch longer."""
        last, (right, left) = self._ahead[-1], self._fan
        start, offset, here = last.end, self.length, last.local(end)
        bend = cmath.phase(here) if last.length else 0.0
        if not last.length or (here.real > last.length and right <= bend <= left):
            start, offset = last.start, self._ahead.pop().offset
        else:
            right, left = -math.inf, math.inf
        length = abs(end - start)
        self._fan = max(right - bend, -self._slack / length), min(left - bend, self._slack / length)
        self._ahead.append(Stretch(start, end, (end - start) / length, length, offset))

    def locate(self, pose: Pose) -> float:
        """Move on to where the robot is. Returns how far it is from what is left of the path."""
        point, stretch = complex(pose.x, pose.y), self._ahead[0]
        here = stretch.local(point)
        while (past := here.real >= stretch.length - self._precision) and len(self._ahead) > 1:
            self._ahead.popleft()
            stretch = self._ahead[0]
            here = stretch.local(point)
        along = stretch.length if past else max(here.real, self.progress - stretch.offset, 0.0)
        self.progress = max(self.progress, stretch.offset + along)
        while self._marks and self._marks[0] <= self.progress + 1e-6:
            self._marks.popleft()
            self.reached += 1
        return abs(here - along)

    def to_stop(self, point: complex, horizon: float) -> float:
        """Metres to the next sharp corner or the end, or to somewhere past the horizon."""
        metres, direction = -self.stretch.local(point).real, self.stretch.direction
        for stretch in self._ahead:
            if metres > horizon or abs(cmath.phase(stretch.direction / direction)) > SHARPEST_BEND:
                break
            metres, direction = metres + stretch.length, stretch.direction
        return metres

    def reach(self, point: complex, heading: complex, width: float, horizon: float) -> float:
        """How far a ray stays within `width` of the path, or somewhere past the horizon."""
        reach = 0.0
        for stretch in self._ahead:
            metres, past = stretch.exit(point, heading, width)
            reach = max(reach, metres)
            if reach > horizon or not past:
                break
        return reach
