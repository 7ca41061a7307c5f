"""Keeps a robot still while Nav2 has a map that is not its level's.

Nav2 starts with the map of its launch file, which is that of the robot's first level. If it does so
while the robot is on another, it is given that level's map. No pose counts until somebody has then
given it one on `initialpose`: its own was for the other map, and the robot may have been moved.

On the robot's first level no map is loaded. A fleet that has lost its memory takes the robot to be
there, so Nav2's map may be the only record of where it is.
"""

import contextlib
import math
import time
from dataclasses import replace

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid

from etlp_ros.errors import WireError
from etlp_ros.motion.level_frame import is_near, to_map
from etlp_ros.protocol import robot_topics
from etlp_ros.ros.platforms.nav2.calls import Caller
from etlp_ros.ros.platforms.nav2.map_services import (
    KEEPS_FIRST_MAP,
    AmclSettings,
    Costmaps,
    blocked_floor,
    load_error,
)
from etlp_ros.ros.platforms.parts import Mount, steady_timer
from etlp_ros.ros.platforms.poses import from_message
from etlp_ros.ros.transport.qos import LATCHED
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Pose, distance, turn_between

_PERIOD = 0.25
_RETRY = 5.0
_ROUNDING = 1e-3


class MapGuard:
    """Raises ImportError without `nav2_msgs`."""

    def __init__(self, mount: Mount, amcl: AmclSettings) -> None:
        from nav2_msgs.srv import LoadMap

        node = mount.node
        robot = mount.robot.name
        site = mount.scenario.site
        self._mount = mount
        self._frame = mount.level_frame
        self._amcl = amcl
        self._first_level = site.building.level_name(site.building.level_number(mount.robot.level))
        self._floors = {
            level.name: replace(floor, origin=to_map(level, floor.origin))
            for level in site.building.levels
            if (floor := site.map_of(level.name).floor)
        }
        """By level, its map as the map server gives it."""
        self._map_levels: list[str] | None = None
        """The levels whose map Nav2 has. None until it has shown one."""
        self._needs_pose = False
        self._given_pose: Pose | None = None
        """The pose that Nav2 has been given on the right map, or AMCL's since then."""
        self._settled_at = math.inf
        """When Nav2 will steer by that pose, on the world's clock."""
        self._load_request = LoadMap.Request
        self._map_server = Caller(node, LoadMap, robot_topics.load_map(robot))
        self._costmaps = Costmaps(mount)
        self._loading: str | None = None
        self._load_at = -math.inf
        self._load_error: str | None = None
        self._logged: str | None = None
        node.create_subscription(OccupancyGrid, robot_topics.nav2_map(robot), self._on_map, LATCHED)
        for topic, callback in (
            (robot_topics.initial_pose(robot), self._on_initial_pose),
            (robot_topics.amcl_pose(robot), self._on_amcl_pose),
        ):
            node.create_subscription(PoseWithCovarianceStamped, topic, callback, 1)
        steady_timer(node, _PERIOD, self._tend)

    @property
    def fault(self) -> str | None:
        """Why Nav2 must get no goal, if that is so."""
        level = self._frame.level.name
        if self._has_wrong_map:
            which = f"the map of {self._map_levels[0]}" if self._map_levels else "another map"
            remedy = self._load_error or "It is being given the right one"
            if level == self._first_level:
                remedy = "Give Nav2 the right map, or the robot its true level"
            return f"Nav2 has {which}, but the robot is on {level}. {remedy}"
        if self._needs_pose and self._amcl.keeps_first_map:
            return KEEPS_FIRST_MAP
        if self._needs_pose and not self._frame.standing:
            return f"Nav2 now has the map of {level}. Give it the robot's pose on initialpose"
        return None

    def doubt(self, pose: Pose) -> str | None:
        """Why this pose, as Nav2 gave it, does not count."""
        if self._has_wrong_map:
            self._await_pose()
        elif (
            self._given_pose and is_near(pose, self._given_pose) and not self._amcl.keeps_first_map
        ):
            self._settled_at = min(self._settled_at, self._mount.clock.now() + self._amcl.tf_delay)
        return "its pose may be on another level's map" if self.fault else None

    def note_loaded(self, level: str, grid: OccupancyGrid) -> None:
        """The map server has loaded this level's file, which may have changed since we read it."""
        if floor := blocked_floor(grid):
            self._floors[level] = floor
        self._map_levels = self._levels_of(floor) if floor else [level]

    @property
    def _has_wrong_map(self) -> bool:
        level = self._frame.level.name
        if self._frame.standing or self._map_levels is None or level in self._map_levels:
            return False
        # Nav2 may well be launched with a map of its own for the first level.
        return level != self._first_level or (self._frame.is_certain and bool(self._map_levels))

    def _await_pose(self) -> None:
        self._needs_pose = True
        self._given_pose = None
        self._settled_at = math.inf

    def _tend(self) -> None:
        if self._frame.standing:
            self._needs_pose = False  # The change of level gives it one.
        if self._needs_pose and self._mount.clock.now() >= self._settled_at:
            self._needs_pose = False
            self._costmaps.clear()
        if self._loading and (reply := self._map_server.reply()):
            self._load_error = load_error(self._mount.scenario.map_files[self._loading], reply)
            if self._load_error is None:
                self.note_loaded(self._loading, reply.map)
                self._load_at = -math.inf
            self._loading = None
        if self._has_wrong_map:
            self._await_pose()
            self._load(self._frame.level.name)
        fault = self.fault
        if fault and fault != self._logged:
            self._mount.node.get_logger().warning(fault)
        self._logged = fault

    def _load(self, level: str) -> None:
        file = self._mount.scenario.map_files.get(level)
        is_due = level != self._first_level and time.monotonic() >= self._load_at
        if file is None:
            self._load_error = "The scenario with which it started has no map of that level"
        elif is_due and self._map_server.ready():
            self._amcl.ask()
            self._loading = level
            self._load_at = time.monotonic() + _RETRY
            self._map_server.call(self._load_request(map_url=file))

    def _levels_of(self, floor: Floor) -> list[str]:
        return [level for level, known in self._floors.items() if _is_same(floor, known)]

    def _on_map(self, grid: OccupancyGrid) -> None:
        if floor := blocked_floor(grid):
            self._map_levels = self._levels_of(floor)

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        with contextlib.suppress(WireError):
            self._given_pose = from_message(message.pose.pose)

    def _on_amcl_pose(self, message: PoseWithCovarianceStamped) -> None:
        """AMCL may at once improve on a rough pose."""
        if self._given_pose:
            self._on_initial_pose(message)


def _is_same(first: Floor, second: Floor) -> bool:
    return (
        first.blocked.shape == second.blocked.shape
        and math.isclose(first.resolution, second.resolution, rel_tol=_ROUNDING)
        and distance(first.origin, second.origin) < _ROUNDING
        and turn_between(first.origin, second.origin) < _ROUNDING
        and bool((first.blocked == second.blocked).all())
    )
