"""One of Nav2's action servers, on ROS: it is given our goal, and says why it takes none."""

import math
import time
from collections.abc import Callable, Sequence

from action_msgs.msg import GoalStatusArray
from action_msgs.srv import CancelGoal
from lifecycle_msgs.srv import GetState
from rclpy.qos import qos_profile_action_status_default

from etlp_ros.protocol import robot_topics
from etlp_ros.ros.platforms.nav2.calls import Caller
from etlp_ros.ros.platforms.nav2.goals import GoalEnding, Nav2Goals
from etlp_ros.ros.platforms.nav2.senders import Sender
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.ros.platforms.poses import GRAPH_PERIOD
from etlp_ros.world.geometry import Point, Pose

_DISCOVERY_TIME = 3.0
"""Seconds after our start in which a server that has not been found is not called absent."""
_REFUSAL_TIME = 1.5
"""A server that has not taken a goal for so many seconds is refusing it."""
_REFUSAL_KEPT = 5.0
"""For how long a refusal is still reported with no goal, as only a goal can show its end."""
_STATE_PERIOD = 1.0
_SILENCE = 5.0
"""A killed Nav2 stays in the ROS graph for some time, and only its silence gives it away."""


class Nav2Server:
    """The server of one action. Its owner calls `tend` often, and after each order."""

    def __init__(
        self,
        mount: Mount,
        action: str,
        sender: Sender,
        on_status: Callable[[GoalEnding | None], None],
        may_send: Callable[[], bool],
    ) -> None:
        node = mount.node
        robot = mount.robot.name
        self.sender = sender
        self.goals = Nav2Goals(marked=sender.marks_ids)
        self.present = False
        self._node = node
        self._on_status = on_status
        self._may_send = may_send
        self._name = node.resolve_topic_name(f"{robot}/{action}")
        self._order: tuple[Pose, Sequence[Point]] | None = None
        self._known_servers: set[bytes] = set()
        self._started_at = time.monotonic()
        self._looked_at = self._refused_at = -math.inf
        self._lifecycle = _Lifecycle(mount, action)
        cancel = robot_topics.action_part(robot, action, "cancel_goal")
        self._cancel = Caller(node, CancelGoal, cancel)
        self._status = node.create_subscription(
            GoalStatusArray,
            robot_topics.action_part(robot, action, "status"),
            self._read_status,
            qos_profile_action_status_default,
        )

    def drive(self, goal: Pose, route: Sequence[Point], *, replacing: bool) -> None:
        self._order = goal, route
        self.goals.drive(time.monotonic(), replacing=replacing)

    def tend(self, now: float) -> None:
        if now >= self._looked_at + GRAPH_PERIOD:
            self._look_for_server(now)
            self._lifecycle.poll(now)
        if now - self.goals.untaken_since >= _REFUSAL_TIME:
            self._refused_at = now
        if not self.present:
            return
        if self._order and self.goals.should_send(now) and self.sender.ready() and self._may_send():
            self.goals.sent(now, self.sender.send(*self._order))
        for goal_id in self.goals.to_cancel(now) if self._cancel.ready() else ():
            request = CancelGoal.Request()
            request.goal_info.goal_id.uuid = list(goal_id)
            self._cancel.call(request)

    def outage(self, now: float) -> str | None:
        """Why Nav2 will not drive just now, if that is so."""
        if fault := self._lifecycle.fault(now):
            self._refused_at = -math.inf
            return fault
        if not self.present:
            looked_enough = now >= self._started_at + _DISCOVERY_TIME
            return f"Nav2 is not running: nobody serves {self._name}" if looked_enough else None
        if now - self._refused_at < _REFUSAL_KEPT:
            return f"Nav2 takes no goal on {self._name}, and may be inactive"
        return None

    def _look_for_server(self, now: float) -> None:
        publishers = self._node.get_publishers_info_by_topic(self._status.topic_name)
        servers = {bytes(publisher.endpoint_gid) for publisher in publishers}
        self.present = bool(servers)
        self._looked_at = now
        if servers - self._known_servers:
            self._known_servers |= servers
            self._refused_at = -math.inf
            self.goals.server_found(now)

    def _read_status(self, message: GoalStatusArray) -> None:
        now = time.monotonic()
        self._look_for_server(now)
        statuses = {bytes(s.goal_info.goal_id.uuid): s.status for s in message.status_list}
        ending = self.goals.on_statuses(statuses, now)
        if ending or self.goals.state == "running":
            self._refused_at = -math.inf
        self._on_status(ending)


class ControllerStop:
    """Cancels whatever Nav2's controller is following.

    The navigator aborts a goal if the controller is slow to confirm a path, and then leaves the
    controller driving along that path.
    """

    def __init__(self, mount: Mount) -> None:
        service = robot_topics.action_part(
            mount.robot.name, robot_topics.FOLLOW_PATH, "cancel_goal"
        )
        self._cancel = Caller(mount.node, CancelGoal, service, optional=True)

    def ask(self) -> None:
        if self._cancel.ready():
            self._cancel.call(CancelGoal.Request())


class _Lifecycle:
    """The state of the node that serves an action. It says nothing if there is no such node."""

    def __init__(self, mount: Mount, action: str) -> None:
        self._node_name = robot_topics.NAV2_NODES[action]
        service = robot_topics.nav2_state(mount.robot.name, action)
        self._states = Caller(mount.node, GetState, service, optional=True)
        self._state = "active"
        self._asked_at = -math.inf
        self._heard_at = math.inf

    def poll(self, now: float) -> None:
        if not self._states.ready():
            self._state = "active"
            self._heard_at = math.inf
            return
        if reply := self._states.reply():
            self._state = reply.current_state.label
            self._heard_at = now
        if now >= self._asked_at + (_STATE_PERIOD if reply else _SILENCE / 2):
            self._asked_at = now
            self._states.call(GetState.Request())

    def fault(self, now: float) -> str | None:
        if now - self._heard_at > _SILENCE:
            return f"Nav2's {self._node_name} does not answer"
        return None if self._state == "active" else f"Nav2's {self._node_name} is {self._state}"
