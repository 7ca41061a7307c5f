"""A wheeled base with a late link and a command timeout, which shares no code with the product."""

import cmath
import math
from collections import deque
from itertools import pairwise

from etlp_ros.world.geometry import Pose

STEP = 0.01


class Base:
    """Its limits are those of a `Handling`. Each command reaches the wheels `lag` seconds late."""

    def __init__(self, pose, handling, lag=0.0):
        self.point, self.yaw, self.time = complex(pose.x, pose.y), pose.yaw, 0.0
        self.velocity, self.spin = 0j, 0.0
        self._handling, self._lag = handling, lag
        self._link, self._wanted, self._heard_at = deque(), (0j, 0.0), 0.0

    @property
    def pose(self):
        return Pose(self.point.real, self.point.imag, self.yaw)

    @property
    def still(self):
        return not (self.velocity or self.spin or any(self._wanted) or self._link)

    def send(self, forward, angular, sideways=0.0):
        self._link.append((self.time + self._lag, (complex(forward, sideways), angular)))

    def run(self, seconds):
        handling = self._handling
        for _ in range(round(seconds / STEP)):
            while self._link and self._link[0][0] <= self.time + 1e-9:
                self._heard_at, self._wanted = self._link.popleft()
            if self.time - self._heard_at >= handling.timeout:
                self._wanted = 0j, 0.0
            self.velocity = _toward(self.velocity, self._wanted[0], handling.acceleration * STEP)
            self.spin = _toward(self.spin, self._wanted[1], handling.turn_acceleration * STEP)
            self.point += self.velocity * cmath.rect(STEP, self.yaw + self.spin * STEP / 2)
            self.yaw = math.remainder(self.yaw + self.spin * STEP, math.tau)
            self.time += STEP


def _toward(value, wanted, most):
    gap = abs(wanted - value)
    return wanted if gap <= most else value + (wanted - value) * most / gap


def off_path(point, path):
    """How far a point is from a polyline."""
    gaps = [abs(point - complex(*path[-1]))]
    for first, last in pairwise(complex(*each) for each in path):
        along = min(max(((point - first) / (last - first)).real, 0), 1)
        gaps.append(abs(point - first - along * (last - first)))
    return min(gaps)
