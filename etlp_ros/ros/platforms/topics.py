"""`platform: topics`: we publish the goal and watch the pose, and something else drives."""

from etlp_ros.ros.platforms.frames import follow_pose
from etlp_ros.ros.platforms.parts import GoalPublisher, Mount, Soon
from etlp_ros.world.geometry import Pose, distance


class TopicsPlatform:
    def __init__(self, mount: Mount) -> None:
        self._listener = mount.listener
        self._arrival_radius = mount.scenario.arrival_radius
        self._pose: Pose | None = None
        self._goal: Pose | None = None
        self._goals = GoalPublisher(mount)
        self._first_check = Soon(mount.node, self._check_arrival)
        self._poses = follow_pose(mount, self._on_pose)

    def drive(self, goal: Pose) -> None:
        self._goal = goal
        self._goals.publish(goal)
        self._first_check.ask()

    def stop(self) -> None:
        self._goal = None
        if self._pose is not None:
            self._goals.publish(self._pose)

    def settled(self) -> bool:
        return self._goals.delivered()

    def close(self) -> None:
        """We drive nothing, so the robot keeps its goal."""

    def _on_pose(self, pose: Pose, stamp: float) -> None:
        self._pose = pose
        self._listener.on_pose(pose)
        self._check_arrival()

    def _check_arrival(self) -> None:
        if self._goal and self._pose and distance(self._pose, self._goal) <= self._arrival_radius:
            self._goal = None
            self._listener.on_arrived()
