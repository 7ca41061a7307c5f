"""Poses to and from ROS messages, and the subscription that follows a robot's own."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from geometry_msgs import msg as geometry
from nav_msgs.msg import Odometry
from rclpy.node import Node

from etlp_ros import limits
from etlp_ros.errors import WireError
from etlp_ros.formats.qos import Qos
from etlp_ros.motion.stamps import Refusal, StampOrder
from etlp_ros.ros.platforms.listener import Listener
from etlp_ros.ros.transport.qos import common_qos, qos_profile
from etlp_ros.world.geometry import Pose

GRAPH_PERIOD = 0.25
"""The seconds between two looks at the ROS graph."""
_RECHECK = 1.5
"""Reading the graph is slow, so once a topic is followed it is read less often."""

OnPose = Callable[[Pose, float], None]
"""Takes a pose and its stamp, in seconds."""

_TYPES = {
    "nav_msgs/msg/Odometry": Odometry,
    "geometry_msgs/msg/PoseStamped": geometry.PoseStamped,
    "geometry_msgs/msg/PoseWithCovarianceStamped": geometry.PoseWithCovarianceStamped,
}


def to_message(pose: Pose) -> geometry.Pose:
    return geometry.Pose(
        position=geometry.Point(x=float(pose.x), y=float(pose.y)),
        orientation=geometry.Quaternion(z=math.sin(pose.yaw / 2), w=math.cos(pose.yaw / 2)),
    )


def from_message(message: geometry.Pose) -> Pose:
    """The pose on the floor. The quaternion need not have unit length."""
    point = message.position
    q = message.orientation
    numbers = (point.x, point.y, point.z, q.x, q.y, q.z, q.w)
    if not all(abs(number) <= limits.COORDINATE for number in numbers):
        raise WireError(f"the pose has a number that is not finite or over {limits.COORDINATE:g}")
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)
    return Pose(point.x, point.y, yaw)


def seconds(stamp: Any) -> float:
    return stamp.sec + stamp.nanosec / 1e9


def is_in_frame(named: str, frame_id: str) -> bool:
    """Whether a message that names this frame is in the fleet's. One that names none is."""
    return not named or named.lstrip("/") == frame_id.lstrip("/")


class PoseReader:
    """Checks the messages of one pose topic, and hands the good ones to `on_pose`."""

    def __init__(
        self,
        topic: str,
        frame_id: str,
        on_pose: OnPose,
        on_fault: Callable[[str], None],
        on_dropped: Callable[[str, str], None],
    ) -> None:
        self._topic = topic
        self._frame_id = frame_id
        self._on_pose = on_pose
        self._on_fault = on_fault
        self._on_dropped = on_dropped
        self._faulted = False

    def read(self, message: Any) -> None:
        frame = message.header.frame_id
        if not is_in_frame(frame, self._frame_id):
            self.refuse(
                f"gives poses in the frame {frame[: limits.NAME_LENGTH]!r}, but the fleet's "
                f"frame is {self._frame_id!r}. Set the robot's pose_topic to a topic in "
                f"{self._frame_id!r}, or change the scenario's frame_id"
            )
            return
        try:
            pose = from_message(getattr(message.pose, "pose", message.pose))
        except WireError as error:
            self._on_dropped(self._topic, str(error))
            return
        self._faulted = False
        self._on_pose(pose, seconds(message.header.stamp))

    def refuse(self, reason: str) -> None:
        """Report a fault once, and what follows it as dropped, until a good pose comes."""
        if self._faulted:
            self._on_dropped(self._topic, reason)
        else:
            self._faulted = True
            self._on_fault(f"{self._topic} {reason}")


class _Offer(NamedTuple):
    """The type and the QoS with which a topic's publishers can be heard."""

    kind: str
    qos: Qos


class PoseSource:
    """Follows a pose topic, with whatever type and QoS its publishers turn out to have.

    It passes on only the poses that come in order.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        frame_id: str,
        listener: Listener,
        on_pose: OnPose,
        world_time: Callable[[], float],
    ) -> None:
        self._node = node
        self._topic = node.resolve_topic_name(topic)
        self.origin = self._topic
        self._on_pose = on_pose
        self._on_stale = listener.on_stale
        self._heard = False
        self._reader = PoseReader(
            self._topic, frame_id, self._take, listener.on_fault, listener.on_dropped
        )
        self._on_dropped = listener.on_dropped
        self._world_time = world_time
        self._order = StampOrder()
        self.refusal: str | None = None
        """Why the latest pose was not passed on."""
        self._doubted: tuple[Pose, float] | None = None
        """The pose that was last refused, and its stamp. A mere repeat is not kept."""
        self._publishers: set[bytes] = set()
        self._speakers: set[bytes] = set()
        """The publishers that may have sent the last pose that was passed on."""
        self._spoke_since_look = False
        self._offer: _Offer | None = None
        self._subscription: Any = None
        self._looked_at = 0.0
        node.create_timer(GRAPH_PERIOD, self._match_publishers)

    @property
    def awaited(self) -> str:
        return f"{'nothing has come on' if self._offer else 'nobody publishes'} {self._topic}"

    @property
    def latched(self) -> bool:
        return self._offer is not None and self._offer.qos.durability == "transient_local"

    def _take(self, pose: Pose, stamp: float) -> None:
        self._heard = True
        refusal = self._order.judge(stamp, pose, self._world_time(), time.monotonic())
        if refusal is None:
            self._pass_on(pose, stamp)
            return
        if refusal is not Refusal.REPEATED:
            self._doubted = pose, stamp
        self.refusal = f"a pose is ignored, as {refusal.value}"
        self._on_dropped(self._topic, self.refusal)

    def _pass_on(self, pose: Pose, stamp: float) -> None:
        self.refusal = None
        self._doubted = None
        self._speakers = self._publishers
        self._spoke_since_look = True
        self._on_pose(pose, stamp)

    def _note_publishers(self, publishers: set[bytes]) -> None:
        """A restarted source that latches may speak only once, so it is believed on any clock."""
        self._publishers = publishers
        if self._doubted is None and self._spoke_since_look:
            self._speakers = self._speakers | publishers
        self._spoke_since_look = False
        restarted = bool(publishers) and publishers.isdisjoint(self._speakers)
        if self._doubted and restarted and self.latched:
            pose, stamp = self._doubted
            self._order.believe(stamp, pose, time.monotonic())
            self._pass_on(pose, stamp)

    def _match_publishers(self) -> None:
        if self._subscription is not None and time.monotonic() < self._looked_at + _RECHECK:
            return
        self._looked_at = time.monotonic()
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        self._note_publishers({bytes(publisher.endpoint_gid) for publisher in publishers})
        if not publishers:
            self._doubted = None
            if self._heard:
                # Should it come back, only a new subscription is sent a latched pose again.
                self._unsubscribe()
                self._offer = None
                self._heard = False
                self._on_stale(f"the publisher of {self._topic} is gone")
            return
        kinds = [publisher.topic_type for publisher in publishers]
        kind = next((kind for kind in _TYPES if kind in kinds), kinds[0])
        profiles = [p.qos_profile for p in publishers if p.topic_type == kind]
        qos = replace(common_qos(profiles), depth=1)
        if self._offer != _Offer(kind, qos):
            self._offer = _Offer(kind, qos)
            self._unsubscribe()
            self._subscribe(kind, qos)

    def _subscribe(self, kind: str, qos: Qos) -> None:
        if kind not in _TYPES:
            self._reader.refuse(f"has the type {kind}, but a pose is one of {', '.join(_TYPES)}")
            return
        try:
            self._subscription = self._node.create_subscription(
                _TYPES[kind], self._topic, self._reader.read, qos_profile(qos)
            )
        except RuntimeError:
            # A process can give a topic only one type, and the executor still holds the old one.
            self._offer = None

    def _unsubscribe(self) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
