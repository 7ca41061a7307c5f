"""Turns poses between the fleet's frame and that of the map on which a robot localises."""

import cmath

from etlp_ros.world.building import Level
from etlp_ros.world.geometry import Pose, distance, turn_between, wrap

_NEAR = 0.5
_ALIGNED = 0.35
"""The metres and radians by which a pose on a new map may be from where the robot stands."""


class LevelFrame:
    """The frame of the level that the robot is on.

    In a lift, the robot's localisation goes from one level's map to the next at a moment that we
    cannot see, and both maps' frames have one name. The robot stands still meanwhile, so each of
    its poses is then read as `standing`.
    """

    def __init__(self) -> None:
        self.standing: Pose | None = None
        """Where the robot stands in a lift, in the fleet's frame, while it changes maps."""
        self._origin = Pose(0.0, 0.0)
        self._latest: Pose | None = None
        """The last pose that was read, as the robot gave it."""

    def use(self, level: Level) -> None:
        self._origin = Pose(*level.map_frame)

    def read(self, pose: Pose) -> Pose:
        """Where the robot is in the fleet's frame, given its latest pose on its own map."""
        self._latest = pose
        return self.standing or self._to_fleet(pose)

    def to_map(self, pose: Pose) -> Pose:
        """A pose in the fleet's frame, as the robot is to be told it."""
        origin = self._origin
        if origin == Pose(0.0, 0.0):
            return pose
        point = complex(pose.x - origin.x, pose.y - origin.y) * cmath.rect(1, -origin.yaw)
        return Pose(point.real, point.imag, wrap(pose.yaw - origin.yaw))

    def misfit(self, pose: Pose | None = None) -> str | None:
        """Why a pose on the new map, by default the latest, is not that of the standing robot."""
        pose = pose or self._latest
        if pose is None or self.standing is None:
            return "it has given no pose"
        pose = self._to_fleet(pose)
        metres = distance(pose, self.standing)
        radians = turn_between(pose, self.standing)
        if metres <= _NEAR and radians <= _ALIGNED:
            return None
        return f"its pose is {metres:.1f} m and {radians:.1f} rad from where it stands in the lift"

    def _to_fleet(self, pose: Pose) -> Pose:
        origin = self._origin
        if origin == Pose(0.0, 0.0):
            return pose
        point = complex(pose.x, pose.y) * cmath.rect(1, origin.yaw)
        return Pose(point.real + origin.x, point.imag + origin.y, wrap(pose.yaw + origin.yaw))
