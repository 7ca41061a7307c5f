"""What a change of level needs of Nav2: its map server, AMCL's `initialpose`, and its costmaps."""

from functools import partial

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav2_msgs.srv import ClearEntireCostmap, LoadMap

from support.nav2 import point_of, yaw_of

INVALID_MAP_METADATA = 3


class MapServerStandIn:
    """It goes beside a `Nav2StandIn`. `calls` lists what it was asked, in order."""

    def __init__(self, node, nav2, files):
        self.files = files
        self.takes_poses = True
        self.calls = []
        self._nav2 = nav2
        node.create_service(LoadMap, "map_server/load_map", self._load)
        node.create_subscription(PoseWithCovarianceStamped, "initialpose", self._set_pose, 1)
        for name in ("local_costmap", "global_costmap"):
            service = f"{name}/clear_entirely_{name}"
            node.create_service(ClearEntireCostmap, service, partial(self._clear, name))

    def _load(self, request, response):
        self.calls.append(request.map_url)
        response.result = 0 if request.map_url in self.files else INVALID_MAP_METADATA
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
