"""`platform: topics`: we publish the goal and watch the pose, and something else drives."""

import math

from etlp_ros.motion.arrival import shortfall
from etlp_ros.ros.platforms.freshness import WatchedPoses
from etlp_ros.ros.platforms.parts import GoalPublisher, Mount, Soon
from etlp_ros.world.geometry import Pose


class TopicsPlatform:
    def __init__(self, mount: Mount) -> None:
        self._listener, self._scenario = mount.listener, mount.scenario
        self._pose: Pose | None = None
        self._goal: Pose | None = None
        self._passing = self._has_driven = False
        self._goals = GoalPublisher(mount)
        self._first_check = Soon(mount.node, self._check_arrival)
        self._poses = WatchedPoses(mount, self._on_pose)

    def drive(self, goal: Pose, *, passing: bool = False) -> None:
        self._goal, self._passing, self._has_driven = goal, passing, True
        self._goals.publish(goal)
        # A stream may have stopped a moment ago, so only its next pose can show an arrival.
        if self._poses.timeout == math.inf:
            self._first_check.ask()

    def stop(self) -> None:
        self._goal = None
        if self._pose is not None:
            self._goals.publish(self._pose)

    def settled(self) -> bool:
        return self._goals.delivered()

    def close(self) -> None:
        """We drive nothing, so the robot keeps its goal."""

    def _on_pose(self, pose: Pose) -> None:
        self._pose = pose
        if self._poses.stale and self._has_driven and self._goal is None:
            self.stop()  # It may have been carried away, and must not drive back to its last goal.
        self._listener.on_pose(pose)
        self._check_arrival()

    def _check_arrival(self) -> None:
        pose, goal = self._pose, self._goal
        if pose and goal and not shortfall(self._scenario, pose, goal, facing=not self._passing):
            self._goal = None
            self._listener.on_arrived()
