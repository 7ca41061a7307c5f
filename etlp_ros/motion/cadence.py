"""Tells a stream of poses, whose silence is a fault, from a source that speaks only on movement.

A source is a stream once it has gone on giving poses of a robot that stands. It is none while its
poses come much less often than that, each from a new place.
"""

import math
from collections import deque
from itertools import pairwise

from etlp_ros.world.geometry import Pose, distance, turn_between

_LEAST_SILENCE, _SILENT_PERIODS = 2.0, 3
_WATCH, _FEWEST_POSES, _LONGEST_PERIOD = 1.0, 4, 2.5
"""A stand is watched for so many seconds and poses, which come at least so often."""
_STEP = 0.1
"""In metres or radians. Noise stays below it, and AMCL's steps are above."""
_LATE = 1.8


class Cadence:
    """One that is `patient` watches a whole stand. Otherwise a second pose may be enough."""

    def __init__(self, *, patient: bool) -> None:
        self._patient = patient
        self._poses: deque[tuple[float, Pose]] = deque(maxlen=4096)
        self._period = math.inf
        self._late_steps = 0

    @property
    def timeout(self) -> float:
        """The silence after which the source has stopped. Infinite, unless it is a stream."""
        if self._late_steps >= 2:
            return math.inf
        return max(_LEAST_SILENCE, _SILENT_PERIODS * self._period)

    def observe(self, pose: Pose, time: float) -> None:
        poses = self._poses
        if poses:
            wait, moved = time - poses[-1][0], _change(poses[-1][1], pose) >= _STEP
            self._late_steps = self._late_steps + 1 if moved and wait > _LATE * self._period else 0
            if moved or not 0 <= wait <= _LONGEST_PERIOD:
                poses.clear()
        poses.append((time, pose))
        span = time - poses[0][0]
        whole = len(poses) >= _FEWEST_POSES and span >= _WATCH
        early = 1 < len(poses) <= _FEWEST_POSES and self._period == math.inf and not self._patient
        if whole or early:
            # Noise goes to and fro. A robot that creeps keeps its direction.
            way = sum(_change(a, b) for (_, a), (_, b) in pairwise(poses))
            if _change(poses[0][1], pose) <= min(way / 3, _STEP):
                self._period = span / (len(poses) - 1)
        if whole:
            poses.clear()
            poses.append((time, pose))


def _change(a: Pose, b: Pose) -> float:
    return math.hypot(distance(a, b), turn_between(a, b))
