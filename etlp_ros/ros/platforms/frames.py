"""A robot's pose from tf. It needs `tf2_msgs` alone, since only the newest transforms count."""

import math
import time
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from scipy.spatial.transform import Rotation

from etlp_ros import limits
from etlp_ros.arrays import Floats
from etlp_ros.errors import InputError
from etlp_ros.protocol import robot_topics
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.ros.platforms.poses import OnPose, seconds, to_message
from etlp_ros.world.geometry import Pose

_MOVING = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_FIXED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_MOST_FRAMES = 10_000
_USUAL_FRAMES = ("base_link", "base_footprint")
_SHORTEST_PERIOD = 0.02


class _Link(NamedTuple):
    parent: str
    transform: Any
    stamp: float
    """Infinite for a static one."""
    own: bool
    """Whether it came on the robot's own topic. Every robot may have a `base_link` there."""


class FrameSource:
    """Gives a pose whenever a transform between the fleet's frame and the robot's changes.

    Its stamp is that of the oldest of those. It is also published, for bags and other tools.
    With no `base_frame` it takes one of the usual names, if that cannot be another robot's.
    """

    def __init__(self, mount: Mount, on_pose: OnPose) -> None:
        robot, node = mount.robot, mount.node
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            raise InputError(
                f"robot {robot.name} has a base_frame, which needs the ROS package tf2_msgs: "
                "sudo apt install ros-$ROS_DISTRO-tf2-msgs"
            ) from None
        self._mount, self._on_pose = mount, on_pose
        self._fleet_frame = mount.scenario.frame_id.lstrip("/")
        self._links: dict[str, _Link] = {}
        self._chain: set[str] | None = None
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
        base, fleet = self._base, self._fleet_frame
        if base in self._links:
            return f"tf leads from {base} to {self._ancestry(base)[-1][:64]}, and not to {fleet}"
        if _USUAL_FRAMES[0] in self._links and not self._mount.robot.base_frame:
            return "the base_link on /tf may be any robot's, so give this one a base_frame"
        return f"no tf leads from {fleet} to {base}"

    def close(self) -> None:
        """The quiet static topics stay, as Fast DDS peers may still be asking for the type."""
        while self._subscriptions:
            self._mount.node.destroy_subscription(self._subscriptions.pop())

    @property
    def _base(self) -> str:
        robot, links = self._mount.robot, self._links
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
        changed = False
        for each in message.transforms:
            child, known = each.child_frame_id.lstrip("/"), self._links
            if not _is_sound(each.transform):
                reason = "a transform has no rotation, or a number that is not finite or too large"
                self._mount.listener.on_dropped(topic, reason)
            elif own >= known[child].own if child in known else len(known) < _MOST_FRAMES:
                stamp = (
                    math.inf if static else seconds(each.header.stamp) or self._mount.clock.now()
                )
                known[child] = _Link(each.header.frame_id.lstrip("/"), each.transform, stamp, own)
                changed = changed or self._chain is None or child in self._chain
        if changed and self._subscriptions:
            self._look_up()

    def _look_up(self) -> None:
        up, down = map(self._ancestry, (self._base, self._fleet_frame))
        root = next((frame for frame in up if frame in down), None)
        if root is None:
            self._chain = None
            return
        up, down = up[: up.index(root)], down[: down.index(root)]
        self._chain = {*up, *down}
        placed = np.linalg.solve(self._product(down), self._product(up))
        pose = Pose(
            float(placed[0, 3]), float(placed[1, 3]), math.atan2(placed[1, 0], placed[0, 0])
        )
        stamp = min((self._links[frame].stamp for frame in self._chain), default=math.inf)
        self._publish(pose)
        self._on_pose(pose, stamp if stamp < math.inf else 0.0)

    def _ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to a root, or once round a loop."""
        frames = [frame]
        while (link := self._links.get(frames[-1])) and link.parent not in frames:
            frames.append(link.parent)
        return frames

    def _product(self, frames: list[str]) -> Floats:
        product = np.eye(4)
        for frame in frames:
            numbers, matrix = _numbers(self._links[frame].transform), np.eye(4)
            matrix[:3, 3], matrix[:3, :3] = numbers[:3], Rotation.from_quat(numbers[3:]).as_matrix()
            product = matrix @ product
        return product

    def _publish(self, pose: Pose) -> None:
        if time.monotonic() >= self._published_at + _SHORTEST_PERIOD:
            self._published_at = time.monotonic()
            message, mount = PoseStamped(pose=to_message(pose)), self._mount
            message.header.stamp, message.header.frame_id = mount.clock.stamp(), self._fleet_frame
            self._publisher.publish(message)


def _numbers(transform: Any) -> tuple[float, ...]:
    shift, turn = transform.translation, transform.rotation
    return shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w


def _is_sound(transform: Any) -> bool:
    numbers = _numbers(transform)
    return all(abs(n) <= limits.COORDINATE for n in numbers) and math.hypot(*numbers[3:]) > 1e-6
