"""Remembers where a robot found its path blocked, so that its next plan goes round.

Only the platform, such as Nav2, sees the obstacle. So it is taken to be on the path, a little way
in front of the robot. If that guess is off, the robot is blocked again, and guesses again.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from etlp_ros.computation import Computation
from etlp_ros.traffic.ways import Obstacle
from etlp_ros.world.geometry import Point

_PATIENCE = 10.0
"""Seconds for which a robot waits before it goes round. Most people have walked on by then."""
_GAP = 0.55
"""Metres from the robot's edge to where the obstacle's centre is taken to be."""
_RADIUS = 0.5
"""The obstacle's radius in metres: a person, and some room for the error of the guess."""
_MOST_OBSTACLES = 6
"""After so many in one drive the robot only waits, so that the drive comes to an end."""


class Obstacles:
    """The obstacles that were guessed in one drive. Times are the world's."""

    def __init__(self, robot_radius: float, progress_timeout: float) -> None:
        self.known: tuple[Obstacle, ...] = ()
        self.go_round_at = math.inf
        self.way_round: Computation[tuple[Obstacle, ...] | None] | None = None
        """It gives the obstacles with a new guess, if the floor has a way round them all."""
        self._robot_radius = robot_radius
        self._patience = min(_PATIENCE, progress_timeout / 2)

    def forget(self) -> None:
        self.known = ()
        self.way_round = None

    def is_time_to_go_round(self, blocked: bool, time: float) -> bool:
        """True each time that the robot has been blocked for another `_PATIENCE`."""
        if not blocked or len(self.known) >= _MOST_OBSTACLES:
            self.go_round_at = math.inf
            self.way_round = None
            return False
        is_time = time >= self.go_round_at
        if is_time or self.go_round_at == math.inf:
            self.go_round_at = time + self._patience
        return is_time

    def take_way_round(self) -> bool:
        """Whether a way round has just been found. If so, the guessed obstacle is now `known`."""
        if not (self.way_round and self.way_round.done):
            return False
        guess, self.way_round = self.way_round.result, None
        self.known = guess or self.known
        return guess is not None

    def with_guess_on(self, way: Sequence[Point]) -> tuple[Obstacle, ...]:
        """The known obstacles, and one on this way, which begins at the robot."""
        centre = _point_along(way, self._robot_radius + _GAP)
        return (*self.known, Obstacle(centre, _RADIUS))


def _point_along(way: Sequence[Point], metres: float) -> Point:
    for start, end in pairwise(way):
        length = math.dist(start, end)
        if metres < length:
            share = metres / length
            return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])
        metres -= length
    return way[-1]
