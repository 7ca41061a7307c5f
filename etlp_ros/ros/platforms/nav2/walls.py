"""The walls of Nav2's own map. Nav2 reports success beside a goal that lies in one."""

import cmath
import contextlib
import math

from nav_msgs.msg import OccupancyGrid

from etlp_ros.errors import WireError
from etlp_ros.protocol import robot_topics
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.ros.platforms.poses import from_message, is_in_frame
from etlp_ros.ros.transport.qos import LATCHED
from etlp_ros.world.geometry import Pose

_OCCUPIED = 100


class Walls:
    def __init__(self, mount: Mount) -> None:
        self._frame_id = mount.scenario.frame_id
        self._level_frame = mount.level_frame
        self._grid: OccupancyGrid | None = None
        # The SROS2 policy of an earlier release does not allow the topic.
        with contextlib.suppress(RuntimeError):
            topic = robot_topics.nav2_map(mount.robot.name)
            mount.node.create_subscription(OccupancyGrid, topic, self._keep, LATCHED)

    def contain(self, point: Pose) -> bool:
        """False wherever the map does not say so, and while there is no usable map."""
        if self._grid is None:
            return False
        point = self._level_frame.to_map(point)
        info = self._grid.info
        origin = from_message(self._grid.info.origin)
        offset = complex(point.x - origin.x, point.y - origin.y)
        cell = offset / cmath.rect(info.resolution, origin.yaw)
        if not (0 <= cell.real < info.width and 0 <= cell.imag < info.height):
            return False
        return bool(self._grid.data[int(cell.imag) * info.width + int(cell.real)] == _OCCUPIED)

    def _keep(self, grid: OccupancyGrid) -> None:
        info = grid.info
        self._grid = None
        whole = len(grid.data) == info.width * info.height and 0 < info.resolution < math.inf
        if whole and is_in_frame(grid.header.frame_id, self._frame_id):
            with contextlib.suppress(WireError):
                from_message(info.origin)
                self._grid = grid
