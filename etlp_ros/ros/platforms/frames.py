"""A robot's pose from tf. It needs `tf2_msgs` alone, since only the newest transforms count."""

import math
import time
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from etlp_ros.errors import InputError, WireError
from etlp_ros.motion.transforms import Link, TransformTree
from etlp_ros.protocol import robot_topics
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.ros.platforms.poses import OnPose, seconds, to_message
from etlp_ros.world.geometry import Pose

_MOVING = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_FIXED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_USUAL_FRAMES = ("base_link", "base_footprint")
_SHORTEST_PERIOD = 0.02
NEEDS_TF2_MSGS = "needs the ROS package tf2_msgs: sudo apt install ros-$ROS_DISTRO-tf2-msgs"


class FrameSource:
    """Gives a pose whenever a transform between the fleet's frame and the robot's changes.

    Its stamp is that of the oldest of those. It is also published, for bags and other tools.
    With no `base_frame` it takes one of the usual names, if that cannot be another robot's.
    """

    def __init__(self, mount: Mount, on_pose: OnPose) -> None:
        robot = mount.robot
        node = mount.node
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            fault = f"robot {robot.name} has a base_frame, which {NEEDS_TF2_MSGS}"
            raise InputError(fault) from None
        self._mount = mount
        self._on_pose = on_pose
        self._fleet_frame = mount.scenario.frame_id.lstrip("/")
        self._tree = TransformTree()
        self._refusals: dict[str, str] = {}
        """By child frame, why its latest transform was not taken."""
        self._published_at = -math.inf
        self._publisher = node.create_publisher(PoseStamped, robot_topics.tf_pose(robot.name), 1)
        self._subscriptions: list[Any] = []
        for topic in robot_topics.tf(robot.name):
            static = topic.endswith("_static")
            read = partial(self._read, node.resolve_topic_name(topic), static, topic[0] != "/")
            qos = _FIXED if static else _MOVING
            subscription = node.create_subscription(TFMessage, topic, read, qos)
            self._subscriptions += [] if static else [subscription]

    @property
    def origin(self) -> str:
        return f"tf from {self._fleet_frame} to {self._base}"

    @property
    def awaited(self) -> str:
        base = self._base
        fleet = self._fleet_frame
        if base in self._tree.links:
            root = self._tree.ancestry(base)[-1]
            return f"tf leads from {base} to {root[:64]}, and not to {fleet}"
        if _USUAL_FRAMES[0] in self._tree.links and not self._mount.robot.base_frame:
            return "the base_link on /tf may be any robot's, so give this one a base_frame"
        return f"no tf leads from {fleet} to {base}"

    @property
    def refusal(self) -> str | None:
        """Why the latest transform of some link between the two frames was not taken."""
        frames = self._tree.chain or self._tree.ancestry(self._base)
        return next((self._refusals[frame] for frame in frames if frame in self._refusals), None)

    def close(self) -> None:
        """The quiet static topics stay, as Fast DDS peers may still be asking for the type."""
        while self._subscriptions:
            self._mount.node.destroy_subscription(self._subscriptions.pop())

    @property
    def _base(self) -> str:
        robot = self._mount.robot
        links = self._tree.links
        if robot.base_frame:
            return robot.base_frame.lstrip("/")
        alone = len(self._mount.scenario.robots) == 1
        for frame in _USUAL_FRAMES:
            if (prefixed := f"{robot.name}/{frame}") in links:
                return prefixed
            if frame in links and (links[frame].own or alone):
                return frame
        return f"{robot.name}/{_USUAL_FRAMES[0]}" if _USUAL_FRAMES[0] in links else _USUAL_FRAMES[0]

    def _read(self, topic: str, static: bool, own: bool, message: Any) -> None:
        tree = self._tree
        world_time = self._mount.clock.now()
        changed = False
        for transform in message.transforms:
            link = _to_link(transform, static, own)
            try:
                taken = tree.add(link, world_time, time.monotonic())
            except WireError as error:
                if link.child in tree.links or link.child in tree.ancestry(self._base):
                    self._refusals[link.child] = str(error)
                self._mount.listener.on_dropped(topic, str(error))
                continue
            if taken:
                self._refusals.pop(link.child, None)
                changed = changed or tree.chain is None or link.child in tree.chain
        if changed and self._subscriptions:
            self._look_up(topic)

    def _look_up(self, topic: str) -> None:
        try:
            found = self._tree.look_up(self._base, self._fleet_frame)
        except WireError as error:
            self._refusals[self._base] = str(error)
            self._mount.listener.on_dropped(topic, str(error))
            return
        if found:
            pose, stamp = found
            self._publish(pose)
            self._on_pose(pose, stamp)

    def _publish(self, pose: Pose) -> None:
        if time.monotonic() >= self._published_at + _SHORTEST_PERIOD:
            self._published_at = time.monotonic()
            message = PoseStamped(pose=to_message(pose))
            message.header.stamp = self._mount.clock.stamp()
            message.header.frame_id = self._fleet_frame
            self._publisher.publish(message)


def _to_link(message: Any, static: bool, own: bool) -> Link:
    shift = message.transform.translation
    turn = message.transform.rotation
    return Link(
        parent=message.header.frame_id.lstrip("/"),
        child=message.child_frame_id.lstrip("/"),
        translation=(shift.x, shift.y, shift.z),
        rotation=(turn.x, turn.y, turn.z, turn.w),
        stamp=math.inf if static else seconds(message.header.stamp),
        own=own,
    )
