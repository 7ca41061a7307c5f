"""The ways to give Nav2 a goal: a pose on `goal_pose`, `NavigateToPose` and `FollowPath`.

An action is used through its services. rclpy's own client would also decode all its feedback, which
Nav2 sends up to a hundred times a second.
"""

import secrets
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from etlp_ros.motion.pursuit import dense_poses, rest_of
from etlp_ros.protocol import robot_topics
from etlp_ros.ros.platforms.nav2.calls import Caller
from etlp_ros.ros.platforms.nav2.goals import OUR_MARK
from etlp_ros.ros.platforms.parts import GoalPublisher, Mount, stamped
from etlp_ros.world.geometry import Point, Pose


class Sender(Protocol):
    """Gives goals to one of Nav2's action servers."""

    marks_ids: bool
    """Whether `send` chooses the goal's id."""

    def ready(self) -> bool:
        """Whether anybody would hear a goal."""

    def send(self, goal: Pose, route: Sequence[Point]) -> bytes | None:
        """Returns the goal's id, if that is ours to choose."""

    def ask_why(self, goal_id: bytes) -> None:
        """Ask for the error code of a goal that has ended."""

    def has_answer(self) -> bool:
        """Whether `error_code` has nothing more to wait for."""

    def error_code(self) -> int | None:
        """The answer to `ask_why`, if it has come. `goal_pose` and Humble's actions give none."""


class TopicSender:
    marks_ids = False

    def __init__(self, publisher: GoalPublisher) -> None:
        self._publisher = publisher

    def ready(self) -> bool:
        return self._publisher.heard()

    def send(self, goal: Pose, route: Sequence[Point]) -> None:
        self._publisher.publish(goal)

    def ask_why(self, goal_id: bytes) -> None:
        """There is nobody to ask."""

    def has_answer(self) -> bool:
        return True

    def error_code(self) -> None:
        return None


class _ActionSender:
    marks_ids = True

    def __init__(self, mount: Mount, action: Any, name: str) -> None:
        self._mount = mount
        self._action = action
        goals, results = (
            robot_topics.action_part(mount.robot.name, name, part)
            for part in ("send_goal", "get_result")
        )
        self._goals = Caller(mount.node, action.Impl.SendGoalService, goals)
        self._results = Caller(mount.node, action.Impl.GetResultService, results)

    def ready(self) -> bool:
        return self._goals.ready()

    def ask_why(self, goal_id: bytes) -> None:
        request = self._action.Impl.GetResultService.Request()
        request.goal_id.uuid = list(goal_id)
        self._results.call(request)

    def has_answer(self) -> bool:
        return self._results.reply() is not None

    def error_code(self) -> int | None:
        reply = self._results.reply()
        return getattr(reply.result, "error_code", None) if reply else None

    def _send(self, goal: Any) -> bytes:
        """The status topic shows whether it was taken, so the reply is not looked at."""
        goal_id = OUR_MARK + secrets.token_bytes(16 - len(OUR_MARK))
        request = self._action.Impl.SendGoalService.Request(goal=goal)
        request.goal_id.uuid = list(goal_id)
        self._goals.call(request)
        return goal_id


class PoseSender(_ActionSender):
    """Uses `NavigateToPose`. Raises ImportError without `nav2_msgs`."""

    def __init__(self, mount: Mount) -> None:
        from nav2_msgs.action import NavigateToPose

        super().__init__(mount, NavigateToPose, robot_topics.NAVIGATE_TO_POSE)

    def send(self, goal: Pose, route: Sequence[Point]) -> bytes:
        return self._send(self._action.Goal(pose=stamped(self._mount, goal)))


class PathSender(_ActionSender):
    """Uses `FollowPath`. Raises ImportError without `nav2_msgs`.

    `robot_pose` gives the robot's latest pose. Each path that is sent begins there.
    """

    def __init__(self, mount: Mount, robot_pose: Callable[[], Pose | None]) -> None:
        from nav2_msgs.action import FollowPath

        super().__init__(mount, FollowPath, robot_topics.FOLLOW_PATH)
        self._robot_pose = robot_pose

    def send(self, goal: Pose, route: Sequence[Point]) -> bytes:
        settings = self._mount.scenario.nav2
        route = rest_of(route, self._robot_pose())
        poses: list[PoseStamped] = [stamped(self._mount, pose) for pose in dense_poses(route, goal)]
        for pose in poses:
            # The goal checker looks the path's end up in tf by its stamp. Zero means the newest
            # transform, and any other would tie the end to an old estimate of the localisation.
            pose.header.stamp.sec = pose.header.stamp.nanosec = 0
        message = self._action.Goal(
            path=Path(header=stamped(self._mount, goal).header, poses=poses),
            controller_id=settings.controller,
            goal_checker_id=settings.goal_checker,
        )
        if hasattr(message, "progress_checker_id"):  # Humble has only one progress checker.
            message.progress_checker_id = settings.progress_checker
        return self._send(message)
