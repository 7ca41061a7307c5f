"""What Nav2's map server answers, and the costmaps that are cleared after a change of map."""

from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid

from etlp_ros.errors import WireError
from etlp_ros.protocol import robot_topics
from etlp_ros.ros.platforms.nav2.calls import Caller
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.ros.platforms.poses import from_message
from etlp_ros.world.floor import Floor

_OCCUPIED = 100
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
