"""The parts of Nav2 that a change of map concerns: its map server, AMCL and its costmaps."""

from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import GetParameters

from etlp_ros.errors import WireError
from etlp_ros.protocol import robot_topics
from etlp_ros.ros.platforms.nav2.calls import Caller
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.ros.platforms.poses import from_message
from etlp_ros.world.floor import Floor

KEEPS_FIRST_MAP = "AMCL would keep its old map. Set its first_map_only to false"
_OCCUPIED = 100
_USUAL_TRANSFORM_TOLERANCE = 1.0
_SPARE_TIME = 0.3
"""Seconds by which the odometry, at whose stamp Nav2 looks a pose up, may lag."""
_LOAD_ERRORS = {
    1: "it does not exist",
    2: "its image is invalid",
    3: "it is missing, or its YAML is invalid",
}


def load_error(file: str, reply: Any) -> str | None:
    """What a reply to `LoadMap` says went wrong, if anything did."""
    if reply.result == 0:
        return None
    cause = _LOAD_ERRORS.get(reply.result, "the server may be inactive")
    return f"Nav2's map server cannot load {file}: {cause}"


def blocked_floor(grid: OccupancyGrid) -> Floor | None:
    """The grid with its unknown cells blocked, as we read maps. None if it is malformed."""
    info = grid.info
    if not 0 < len(grid.data) == info.width * info.height:
        return None
    try:
        origin = from_message(info.origin)
    except WireError:
        return None
    cells = np.asarray(grid.data).reshape(info.height, info.width)
    return Floor((cells < 0) | (cells >= _OCCUPIED), info.resolution, origin)


class AmclSettings:
    """They are Nav2's defaults until AMCL has answered `ask`."""

    def __init__(self, mount: Mount) -> None:
        service = robot_topics.amcl_parameters(mount.robot.name)
        self._parameters = Caller(mount.node, GetParameters, service, optional=True)

    def ask(self) -> None:
        if self._parameters.ready():
            names = ["first_map_only", "transform_tolerance"]
            self._parameters.call(GetParameters.Request(names=names))

    @property
    def keeps_first_map(self) -> bool:
        """If so, it still takes a pose, and then matches its scans against the wrong walls."""
        return bool(self._values and self._values[0].bool_value)

    @property
    def tf_delay(self) -> float:
        """Seconds after a new pose of AMCL's, for which Nav2 still steers by the old one."""
        tolerance = self._values[1].double_value if self._values else _USUAL_TRANSFORM_TOLERANCE
        return tolerance + _SPARE_TIME

    @property
    def _values(self) -> Any:
        """A node that lacks one of the parameters gives none."""
        reply = self._parameters.reply()
        return reply.values if reply and len(reply.values) == 2 else None


class Costmaps:
    """Raises ImportError without `nav2_msgs`."""

    def __init__(self, mount: Mount) -> None:
        from nav2_msgs.srv import ClearEntireCostmap

        self._request = ClearEntireCostmap.Request
        self._costmaps = [
            Caller(mount.node, ClearEntireCostmap, service)
            for service in robot_topics.clear_costmaps(mount.robot.name)
        ]
        self._asked: list[Caller] = []

    def clear(self) -> None:
        """Ask each that runs to forget its obstacles."""
        self._asked = [costmap for costmap in self._costmaps if costmap.ready()]
        for costmap in self._asked:
            costmap.call(self._request())

    @property
    def have_answered(self) -> bool:
        return all(costmap.reply() for costmap in self._asked)
