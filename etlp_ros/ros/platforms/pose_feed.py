"""Follows a robot's pose, from its topic or from tf, and says what is awaited until one comes."""

import contextlib

from etlp_ros.errors import InputError
from etlp_ros.protocol import robot_topics
from etlp_ros.ros.platforms.frames import FrameSource
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.ros.platforms.poses import OnPose, PoseSource
from etlp_ros.world.geometry import Pose

_PATIENCE = 3.0


class PoseFeed:
    """On `nav2` it reads tf until the pose topic speaks. With SLAM, that may be never."""

    def __init__(self, mount: Mount, on_pose: OnPose) -> None:
        robot, platform = mount.robot, mount.scenario.platform
        self._listener, self._on_pose = mount.listener, on_pose
        self._sources: list[PoseSource | FrameSource] = []
        self._said: str | None = None
        if robot_topics.uses_tf(robot, platform):
            self._sources.append(FrameSource(mount, self._take))
        else:
            topic, frame = robot_topics.pose(robot, platform), mount.scenario.frame_id
            self._sources.append(PoseSource(mount.node, topic, frame, mount.listener, self._prefer))
            if platform == "nav2":
                # Without tf2_msgs, or SROS2's leave to read tf, the topic has to do.
                with contextlib.suppress(InputError, RuntimeError):
                    self._sources.append(FrameSource(mount, self._take))
        self._timer = mount.node.create_timer(_PATIENCE, self._say_awaited)

    @property
    def origin(self) -> str:
        return self._sources[-1].origin

    @property
    def latched(self) -> bool:
        return isinstance(source := self._sources[-1], PoseSource) and source.latched

    def _prefer(self, pose: Pose, stamp: float) -> None:
        if isinstance(spare := self._sources[-1], FrameSource):
            spare.close()
            self._sources.pop()
        self._take(pose, stamp)

    def _take(self, pose: Pose, stamp: float) -> None:
        self._timer.cancel()
        self._on_pose(pose, stamp)

    def _say_awaited(self) -> None:
        text = "no pose yet: " + ", and ".join(source.awaited for source in self._sources)
        if text != self._said:
            self._said = text
            self._listener.on_stale(text)
