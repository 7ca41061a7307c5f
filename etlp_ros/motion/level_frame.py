"""Turns poses between the fleet's frame and that of the map on which a robot localises."""

import cmath

from etlp_ros.world.building import Building, Level
from etlp_ros.world.geometry import Point, Pose, distance, turn_between, wrap

_NEAR = 0.5
_ALIGNED = 0.35
"""The metres and radians by which a pose on a new map may be from where the robot stands."""


def to_map(level: Level, pose: Pose) -> Pose:
    """A pose in the fleet's frame, on this level's map."""
    if not any(level.map_frame):
        return pose
    x, y, yaw = level.map_frame
    point = complex(pose.x - x, pose.y - y) * cmath.rect(1, -yaw)
    return Pose(point.real, point.imag, wrap(pose.yaw - yaw))


def to_fleet(level: Level, pose: Pose) -> Pose:
    """A pose on this level's map, in the fleet's frame."""
    if not any(level.map_frame):
        return pose
    x, y, yaw = level.map_frame
    point = complex(pose.x, pose.y) * cmath.rect(1, yaw)
    return Pose(point.real + x, point.imag + y, wrap(pose.yaw + yaw))


def is_near(first: Pose, second: Pose) -> bool:
    """Whether two poses may be estimates of one."""
    return distance(first, second) <= _NEAR and turn_between(first, second) <= _ALIGNED


def pose_in_cabin(building: Building, level: Level, last_seen: Point, pose: Pose) -> Pose | None:
    """The pose in the fleet's frame of a robot that was last seen in a lift, and is still in it.

    `pose` may be on the map of any level at which that lift stops. That of `level` is tried first.
    """
    for lift in building.lifts:
        if level.name in lift.levels and not lift.gap(last_seen):
            stops = (each for each in building.levels if each.name in lift.levels)
            readings = (to_fleet(each, pose) for each in (level, *stops))
            return next((each for each in readings if not lift.gap((each.x, each.y))), None)
    return None


class LevelFrame:
    """The frame of the level that the robot is on.

    In a lift, the robot's localisation goes from one level's map to the next at a moment that we
    cannot see, and both maps' frames have one name. The robot stands still meanwhile, so each of
    its poses is then read as `standing`.
    """

    def __init__(self) -> None:
        self.level = Level("")
        self.is_certain = False
        """Whether the robot has joined its fleet, which may remember it on another level."""
        self.standing: Pose | None = None
        """Where the robot stands in a lift, in the fleet's frame, while it changes maps."""
        self._latest: Pose | None = None
        """The last pose that was read, as the robot gave it."""

    @property
    def pose(self) -> Pose | None:
        """The last pose that was read, as it reads on the present level."""
        return self._latest and self.read(self._latest)

    def read(self, pose: Pose) -> Pose:
        """Where the robot is in the fleet's frame, given its latest pose on its own map."""
        self._latest = pose
        return self.standing or to_fleet(self.level, pose)

    def to_map(self, pose: Pose) -> Pose:
        """A pose in the fleet's frame, as the robot is to be told it."""
        return to_map(self.level, pose)

    def misfit(self, pose: Pose | None = None) -> str | None:
        """Why a pose on the new map, by default the latest, is not that of the standing robot."""
        pose = pose or self._latest
        if pose is None or self.standing is None:
            return "it has given no pose"
        pose = to_fleet(self.level, pose)
        if is_near(pose, self.standing):
            return None
        metres = distance(pose, self.standing)
        radians = turn_between(pose, self.standing)
        return f"its pose is {metres:.1f} m and {radians:.1f} rad from where it stands in the lift"
