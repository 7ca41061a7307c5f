"""`platform: nav2`: goals go out on `goal_pose`, and the action's status says how they end."""

import time

from action_msgs.msg import GoalStatusArray
from action_msgs.srv import CancelGoal
from rclpy.qos import qos_profile_action_status_default

from etlp_ros.protocol import robot_topics
from etlp_ros.ros.platforms.freshness import WatchedPoses
from etlp_ros.ros.platforms.nav2_goals import Nav2Goals
from etlp_ros.ros.platforms.parts import GoalPublisher, Mount
from etlp_ros.ros.platforms.poses import GRAPH_PERIOD
from etlp_ros.world.geometry import Pose

_REASONS = {
    "aborted": "Nav2 gave up on the goal",
    "cancelled": "somebody else cancelled the goal in Nav2",
    "replaced": "somebody else sent Nav2 another goal",
}


class Nav2Platform:
    def __init__(self, mount: Mount) -> None:
        node, name = mount.node, mount.robot.name
        self._node = node
        self._listener = mount.listener
        self._goal: Pose | None = None
        self._tracker = Nav2Goals()
        self._servers: set[bytes] = set()
        self._goals = GoalPublisher(mount)
        self._poses = WatchedPoses(mount, mount.listener.on_pose)
        self._status = node.create_subscription(
            GoalStatusArray,
            robot_topics.nav2_status(name),
            self._on_status,
            qos_profile_action_status_default,
        )
        self._cancel = node.create_client(CancelGoal, robot_topics.nav2_cancel(name))
        node.create_timer(GRAPH_PERIOD, self._tend)

    def drive(self, goal: Pose, *, passing: bool = False) -> None:
        self._goal = goal
        self._tracker.drive()
        if not self._find_server():
            # No Nav2 will hear this one, but whoever else subscribes, however late, does.
            self._send(goal)
        self._tend()

    def stop(self) -> None:
        self._tracker.stop()
        self._tend()

    def settled(self) -> bool:
        if not self._find_server():
            return self._goals.delivered()
        return self._tracker.settled(time.monotonic())

    def close(self) -> None:
        """We drive nothing, so Nav2 keeps its goal."""

    def _tend(self) -> None:
        if not self._find_server():
            return
        now = time.monotonic()
        if self._goal and self._tracker.should_send(now) and self._goals.heard():
            self._send(self._goal)
        if self._cancel.service_is_ready():
            for goal_id in self._tracker.to_cancel(now):
                request = CancelGoal.Request()
                request.goal_info.goal_id.uuid = list(goal_id)
                # The status topic tells us the outcome, so no reply is kept waiting for.
                self._cancel.remove_pending_request(self._cancel.call_async(request))

    def _send(self, goal: Pose) -> None:
        self._goals.publish(goal)
        self._tracker.sent(time.monotonic())

    def _find_server(self) -> bool:
        publishers = self._node.get_publishers_info_by_topic(self._status.topic_name)
        servers = {bytes(publisher.endpoint_gid) for publisher in publishers}
        if servers - self._servers:
            self._servers |= servers
            self._tracker.server_found(time.monotonic())
        return bool(servers)

    def _on_status(self, message: GoalStatusArray) -> None:
        self._find_server()
        statuses = {bytes(s.goal_info.goal_id.uuid): s.status for s in message.status_list}
        ending = self._tracker.on_statuses(statuses, time.monotonic())
        self._tend()
        if ending == "arrived":
            self._listener.on_arrived()
        elif ending is not None:
            self._listener.on_failed(_REASONS[ending])
