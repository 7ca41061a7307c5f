"""Follows a robot's pose, from its topic or from tf, and says what is awaited until one comes."""

import math
import time

from etlp_ros.errors import InputError
from etlp_ros.protocol import robot_topics
from etlp_ros.ros.platforms.frames import NEEDS_TF2_MSGS, FrameSource
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.ros.platforms.poses import OnPose, PoseSource
from etlp_ros.world.geometry import Pose

_PATIENCE = 3.0
_TF_SILENCE = 1.0
"""Seconds with no pose from tf, after which AMCL's count again."""


class PoseFeed:
    """Reads a topic or tf. On a platform that `tries_tf`, as `nav2` does, it reads both.

    Nav2 steers by tf, and AMCL's own poses are up to 0.25 m behind that, so tf goes first. But a
    `pose_topic` that the user has named takes over for good, once it speaks.
    """

    def __init__(self, mount: Mount, on_pose: OnPose) -> None:
        robot = mount.robot
        platform = mount.scenario.platform
        self._listener = mount.listener
        self._on_pose = on_pose
        self._prefers_topic = robot.pose_topic is not None
        self._topic: PoseSource | None = None
        self._frames: FrameSource | None = None
        self._tf_heard_at = -math.inf
        self._said: str | None = None
        self._why_no_tf: str | None = None
        self._source: PoseSource | FrameSource
        """The one that gave the last pose."""
        if robot_topics.uses_tf(robot, platform):
            self._source = self._frames = FrameSource(mount, self._take_from_tf)
        else:
            topic = robot_topics.pose(robot, platform)
            frame = mount.scenario.frame_id
            self._source = self._topic = PoseSource(
                mount.node, topic, frame, mount.listener, self._take_from_topic, mount.clock.now
            )
            if mount.scenario.traits.tries_tf:
                self._try_tf(mount)
        self._timer = mount.node.create_timer(_PATIENCE, self._say_awaited)

    @property
    def origin(self) -> str:
        return self._source.origin

    @property
    def latched(self) -> bool:
        return isinstance(self._source, PoseSource) and self._source.latched

    def explain(self, cause: str) -> str:
        """The cause of a stale pose, and why the latest message did not count, if it did not."""
        refusal = self._source.refusal
        return f"{cause}: {refusal}" if refusal else cause

    def _try_tf(self, mount: Mount) -> None:
        """Without tf2_msgs, or SROS2's leave to read tf, the topic has to do."""
        try:
            self._source = self._frames = FrameSource(mount, self._take_from_tf)
        except InputError:
            self._why_no_tf = f"reading tf {NEEDS_TF2_MSGS}"
        except RuntimeError:
            self._why_no_tf = "ROS does not let this node read tf"

    def _take_from_tf(self, pose: Pose, stamp: float) -> None:
        assert self._frames
        self._tf_heard_at = time.monotonic()
        self._take(self._frames, pose, stamp)

    def _take_from_topic(self, pose: Pose, stamp: float) -> None:
        assert self._topic
        if self._frames and self._prefers_topic:
            self._frames.close()
        elif time.monotonic() < self._tf_heard_at + _TF_SILENCE:
            return
        self._take(self._topic, pose, stamp)

    def _take(self, source: PoseSource | FrameSource, pose: Pose, stamp: float) -> None:
        self._source = source
        self._timer.cancel()
        self._on_pose(pose, stamp)

    def _say_awaited(self) -> None:
        causes = [source.awaited for source in (self._topic, self._frames) if source]
        if self._why_no_tf:
            causes.append(self._why_no_tf)
        text = self.explain("no pose yet: " + ", and ".join(causes))
        if text != self._said:
            self._said = text
            self._listener.on_stale(text)
