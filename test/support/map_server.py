"""What a change of level needs of Nav2: its map server, AMCL's `initialpose`, and its costmaps."""

from functools import partial

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav2_msgs.srv import ClearEntireCostmap, LoadMap
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.msg import ParameterValue
from rcl_interfaces.srv import GetParameters

from support.nav2 import LATCHED, point_of, yaw_of

INVALID_MAP_METADATA = 3


class MapServerStandIn:
    """It goes beside a `Nav2StandIn`. `calls` lists what it was asked, in order.

    `files` has a floor for each file that it can load.
    """

    def __init__(self, node, nav2, files):
        self.files = files
        self.takes_poses = True
        self.first_map_only = False
        self.transform_tolerance = 0.1
        self.calls = []
        self._maps = node.create_publisher(OccupancyGrid, "map", LATCHED)
        node.create_service(GetParameters, "amcl/get_parameters", self._tell_parameters)
        self._nav2 = nav2
        node.create_service(LoadMap, "map_server/load_map", self._load)
        node.create_subscription(PoseWithCovarianceStamped, "initialpose", self._set_pose, 1)
        for name in ("local_costmap", "global_costmap"):
            service = f"{name}/clear_entirely_{name}"
            node.create_service(ClearEntireCostmap, service, partial(self._clear, name))

    def show(self, file):
        """As when it starts with this map."""
        floor = self.files[file]
        grid = OccupancyGrid(data=[100 * int(cell) for cell in floor.blocked.flat])
        grid.info.height, grid.info.width = floor.blocked.shape
        grid.info.resolution = floor.resolution
        grid.info.origin.position.x = float(floor.origin.x)
        grid.info.origin.position.y = float(floor.origin.y)
        self._maps.publish(grid)
        return grid

    def _load(self, request, response):
        self.calls.append(request.map_url)
        if request.map_url in self.files:
            response.map = self.show(request.map_url)
        else:
            response.result = INVALID_MAP_METADATA
        return response

    def _tell_parameters(self, request, response):
        values = {
            "first_map_only": ParameterValue(bool_value=self.first_map_only),
            "transform_tolerance": ParameterValue(double_value=self.transform_tolerance),
        }
        response.values = [values[name] for name in request.names]
        return response

    def _set_pose(self, message):
        self.calls.append("initialpose")
        if self.takes_poses and message.header.frame_id == "map":
            point = point_of(message.pose.pose)
            self._nav2.yaw = yaw_of(message.pose.pose)
            self._nav2.move_to(point.real, point.imag)

    def _clear(self, name, request, response):
        self.calls.append(name)
        return response
