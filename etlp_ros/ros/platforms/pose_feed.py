"""Follows a robot's pose, from its topic or from tf, and says what is awaited until one comes."""

from etlp_ros.errors import InputError
from etlp_ros.protocol import robot_topics
from etlp_ros.ros.platforms.frames import NEEDS_TF2_MSGS, FrameSource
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
        self._why_no_tf: str | None = None
        if robot_topics.uses_tf(robot, platform):
            self._sources.append(FrameSource(mount, self._take))
        else:
            topic, frame = robot_topics.pose(robot, platform), mount.scenario.frame_id
            self._sources.append(
                PoseSource(mount.node, topic, frame, mount.listener, self._prefer, mount.clock.now)
            )
            if platform == "nav2":
                self._try_tf(mount)
        self._timer = mount.node.create_timer(_PATIENCE, self._say_awaited)

    @property
    def origin(self) -> str:
        return self._sources[-1].origin

    @property
    def latched(self) -> bool:
        return isinstance(source := self._sources[-1], PoseSource) and source.latched

    def explain(self, cause: str) -> str:
        """The cause of a stale pose, and why the latest message did not count, if it did not."""
        refusal = self._sources[-1].refusal
        return f"{cause}: {refusal}" if refusal else cause

    def _try_tf(self, mount: Mount) -> None:
        """Without tf2_msgs, or SROS2's leave to read tf, the topic has to do."""
        try:
            self._sources.append(FrameSource(mount, self._take))
        except InputError:
            self._why_no_tf = f"reading tf {NEEDS_TF2_MSGS}"
        except RuntimeError:
            self._why_no_tf = "ROS does not let this node read tf"

    def _prefer(self, pose: Pose, stamp: float) -> None:
        if isinstance(spare := self._sources[-1], FrameSource):
            spare.close()
            self._sources.pop()
        self._take(pose, stamp)

    def _take(self, pose: Pose, stamp: float) -> None:
        self._timer.cancel()
        self._on_pose(pose, stamp)

    def _say_awaited(self) -> None:
        causes = [source.awaited for source in self._sources]
        if self._why_no_tf:
            causes.append(self._why_no_tf)
        text = self.explain("no pose yet: " + ", and ".join(causes))
        if text != self._said:
            self._said = text
            self._listener.on_stale(text)
