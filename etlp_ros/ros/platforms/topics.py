"""`platform: topics`: we publish the goal and watch the pose, and something else drives."""

import math
import time
from collections.abc import Sequence

from std_msgs.msg import Float64

from etlp_ros.motion.arrival import shortfall, with_heading
from etlp_ros.protocol import robot_topics
from etlp_ros.ros.platforms.freshness import WatchedPoses
from etlp_ros.ros.platforms.guided import GuidedPlatform
from etlp_ros.ros.platforms.parts import GoalPublisher, Mount, Soon
from etlp_ros.ros.platforms.speed_limits import SpeedLimitPublisher
from etlp_ros.world.geometry import Point, Pose, distance

_MOVE = 0.02
"""Metres that count as one move."""
_FIRST_MOVES = 3
_FIRST_SECONDS = 5.0


def make_platform(mount: Mount) -> GuidedPlatform:
    return GuidedPlatform(mount, TopicsFollower)


def _max_speed_message(limit: float | None) -> Float64:
    return Float64(data=math.inf if limit is None else float(limit))


class TopicsFollower:
    """Publishes each goal, and reports an arrival once a pose is near enough."""

    follows_paths = False

    def __init__(self, mount: Mount) -> None:
        self._listener = mount.listener
        self._scenario = mount.scenario
        self._level_frame = mount.level_frame
        self._pose: Pose | None = None
        self._goal: Pose | None = None
        self._has_driven = False
        self._first_pose_at = math.inf
        self._anchor: Pose | None = None
        self._moves = 0
        self._goals = GoalPublisher(mount)
        topic = robot_topics.max_speed(mount.robot.name)
        self._speed_limits = SpeedLimitPublisher(mount, topic, _max_speed_message)
        self._first_check = Soon(mount.node, self._check_arrival)
        self._poses = WatchedPoses(mount, self._on_pose)

    def drive(self, goal: Pose, route: Sequence[Point] = ()) -> None:
        self._goal = goal
        self._has_driven = True
        self._goals.publish(with_heading(goal, self._pose))
        # A stream may have stopped a moment ago, so only its next pose can show an arrival.
        if self._poses.timeout == math.inf:
            self._first_check.ask()

    def limit_speed(self, limit: float | None) -> None:
        self._speed_limits.tell(limit)

    def stop(self) -> None:
        self._goal = None
        # The level may have changed since the last pose was passed on.
        if pose := self._level_frame.pose:
            self._goals.publish(pose)

    def settled(self) -> bool:
        return self._goals.delivered()

    def _on_pose(self, pose: Pose) -> None:
        self._pose = pose
        if self._poses.stale and self._has_driven and self._goal is None:
            self.stop()  # It may have been carried away, and must not drive back to its last goal.
        elif not self._has_driven and self._was_under_way(pose):
            self._has_driven = True
            self.stop()
        self._listener.on_pose(pose)
        self._check_arrival()

    def _was_under_way(self, pose: Pose) -> bool:
        """Whether the robot keeps moving just after its first pose.

        It may then still be driving to a goal that an earlier process gave it.
        """
        now = time.monotonic()
        self._first_pose_at = min(self._first_pose_at, now)
        if self._anchor is None:
            self._anchor = pose
        elif distance(pose, self._anchor) >= _MOVE:
            self._anchor = pose
            self._moves = self._moves + 1
        return self._moves >= _FIRST_MOVES and now - self._first_pose_at < _FIRST_SECONDS

    def _check_arrival(self) -> None:
        if self._pose and self._goal and not shortfall(self._scenario, self._pose, self._goal):
            self._goal = None
            self._listener.on_arrived()
