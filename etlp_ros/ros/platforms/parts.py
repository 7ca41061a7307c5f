"""The parts that every platform has."""

from collections.abc import Callable
from dataclasses import dataclass, field

from geometry_msgs.msg import PoseStamped
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.timer import Timer
from std_msgs.msg import Header

from etlp_ros.motion.level_frame import LevelFrame
from etlp_ros.protocol import topics
from etlp_ros.ros.platforms.listener import Listener
from etlp_ros.ros.platforms.poses import to_message
from etlp_ros.ros.transport.clock import WorldClock
from etlp_ros.ros.transport.inbox import Inbox
from etlp_ros.ros.transport.runtime import Runtime
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Robot, Scenario


@dataclass(frozen=True)
class Mount:
    """What a platform is built on. `node` is the robot's main node, in the fleet's namespace."""

    runtime: Runtime
    node: Node
    robot: Robot
    scenario: Scenario
    listener: Listener
    clock: WorldClock
    inbox: Inbox
    level_frame: LevelFrame = field(default_factory=LevelFrame)


def stamped(mount: Mount, pose: Pose) -> PoseStamped:
    """A pose in the fleet's frame as a message for the robot: on its present map, as of now."""
    header = Header(stamp=mount.clock.stamp(), frame_id=mount.scenario.frame_id)
    return PoseStamped(header=header, pose=to_message(mount.level_frame.to_map(pose)))


class GoalPublisher:
    """Publishes goals, by default on `goal_pose`, and keeps the last for a late subscriber."""

    def __init__(self, mount: Mount, topic: str | None = None) -> None:
        self._mount = mount
        self._publisher = mount.node.create_publisher(
            PoseStamped, topic or topics.goal(mount.robot.name), mount.runtime.qos("goal")
        )

    def publish(self, goal: Pose) -> None:
        """Not while the robot changes maps, since it might take the goal on the wrong one."""
        if self._mount.level_frame.standing is None:
            self._publisher.publish(stamped(self._mount, goal))

    def heard(self) -> bool:
        """Whether anybody subscribes. A publisher's own count of its readers can stick at zero."""
        return bool(self._mount.node.count_subscribers(self._publisher.topic_name))

    def delivered(self) -> bool:
        return acknowledged(self._publisher)


class Soon:
    """Runs a callback from the executor, as soon as the code that asked for it has returned."""

    def __init__(self, node: Node, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._timer = node.create_timer(0.001, self._run)
        self._timer.cancel()

    def ask(self) -> None:
        self._timer.reset()

    def _run(self) -> None:
        self._timer.cancel()
        self._callback()


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> Timer:
    """A timer with a clock of its own. With eight on one clock, rclpy warns on stdout."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def acknowledged(publisher: Publisher, timeout: float = 0.0) -> bool:
    """Whether every reliable subscriber has confirmed all that was published."""
    return publisher.wait_for_all_acked(Duration(seconds=timeout))
