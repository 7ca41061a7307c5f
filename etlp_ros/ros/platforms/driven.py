"""`sim`, `gazebo` and `cmd_vel`: our own driver node turns poses into `cmd_vel`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry

from etlp_ros.computation import Computation
from etlp_ros.errors import InputError
from etlp_ros.motion.driver import Driver
from etlp_ros.motion.unicycle import STILL
from etlp_ros.ros.platforms.base import Platform
from etlp_ros.ros.platforms.body import BodyNode
from etlp_ros.ros.platforms.freshness import Freshness
from etlp_ros.ros.platforms.parts import GoalPublisher, Mount, Soon
from etlp_ros.ros.platforms.pose_feed import PoseFeed
from etlp_ros.ros.platforms.poses import PoseReader, from_message, to_message
from etlp_ros.ros.platforms.wheels import Wheels
from etlp_ros.world.geometry import Point, Pose

_LAST_STOP_TIMEOUT = 0.5


class _DrivenPlatform(Platform):
    """Answers each pose with a command, until the robot is at rest with nothing to do."""

    def __init__(self, mount: Mount, *, resting: bool) -> None:
        super().__init__(mount)
        self._pose: Pose | None = None
        self._driver = Driver(mount.robot, mount.scenario, resting=resting, compute=self._compute)
        self._told: tuple[int | None, bool] = None, True
        self._goals = GoalPublisher(mount)
        self._node = mount.runtime.node("driver", under=mount.robot.name)
        self._wheels = Wheels(self._node, mount.clock, mount.robot.base_frame or "")

    def drive(self, goal: Pose, guided: bool = False) -> None:
        self._goals.publish(goal)
        if not guided:
            self._driver.go(goal)
            self._on_orders()

    def follow(
        self,
        first: int,
        points: Sequence[Point],
        goal: Pose | None,
        speed_limit: float | None = None,
    ) -> None:
        self._driver.clear(first, points, goal, speed_limit)
        self._on_orders()

    def stop(self) -> None:
        self._driver.stop()
        self._wheels.send(STILL)
        if self._pose is not None:
            self._goals.publish(self._pose)
        self._on_orders()

    def settled(self) -> bool:
        return self._goals.delivered() and self._wheels.delivered()

    def close(self) -> None:
        self._driver.stop()
        self._wheels.send(STILL)
        self._wheels.delivered(_LAST_STOP_TIMEOUT)

    def _on_surroundings(self) -> None:
        self._driver.use_site(replace(self._site, maps=(self._site.map_of(self._level),)))

    def _on_orders(self) -> None:
        """Called when the driver has new orders. A real base just waits for its next pose."""

    def _compute(self, search: Computation[Any]) -> None:
        self._mount.runtime.computer.start(search, partial(self._on_way, search))

    def _on_way(self, search: Computation[Any]) -> None:
        search.deliver()
        if self._driver.goal:
            self._on_orders()

    def _take(self, pose: Pose, age: float = 0.0) -> None:
        if self._pose is None:
            self._tell_progress()
        self._pose = pose
        self._mount.listener.on_pose(pose)
        self._steer(pose, age)

    def _steer(self, pose: Pose, age: float) -> None:
        driver = self._driver
        listener = self._mount.listener
        if command := driver.command(pose, self._mount.clock.now(), age):
            self._wheels.send(command)
        # The listener may answer with new orders, which clear the outcome. So read that after.
        self._tell_progress()
        outcome = driver.outcome
        driver.outcome = None
        if outcome and outcome.kind == "arrived":
            listener.on_arrived()
        elif outcome and outcome.kind == "failed":
            listener.on_failed(outcome.reason)
        elif outcome:
            listener.on_strayed(outcome.reason)

    def _tell_progress(self) -> None:
        if (report := self._driver.report) != self._told:
            self._told = report
            self._mount.listener.on_progress(*report)


class SimPlatform(_DrivenPlatform):
    """The driver and a built-in body, in the robot's own process."""

    def __init__(self, mount: Mount) -> None:
        robot = mount.robot
        listener = mount.listener
        if robot.x is None or robot.y is None:
            raise InputError(f"robot {robot.name} needs x and y on platform sim")
        super().__init__(mount, resting=True)
        self._wheels.connect_as(Twist)
        self._first_command = Soon(self._node, self._set_out)
        self._start = Pose(robot.x, robot.y, robot.yaw)
        self._start_as_sent = from_message(to_message(self._start))
        topic = self._node.resolve_topic_name("odom")
        # Our body's frame is right, so a pose in another is a stranger's and no fault of ours.
        reader = PoseReader(
            topic,
            mount.scenario.frame_id,
            self._on_pose,
            lambda message: listener.on_dropped(topic, message),
            listener.on_dropped,
        )
        self._node.create_subscription(Odometry, topic, reader.read, mount.runtime.qos("sensors"))
        self._body = BodyNode(mount, self._start, self._driver.handling)

    def _on_surroundings(self) -> None:
        super()._on_surroundings()
        self._body.battery.use_site(self._site, self._level)

    def _on_orders(self) -> None:
        self._first_command.ask()

    def _set_out(self) -> None:
        """Steer by the last pose. A body at rest seldom gives a new one."""
        if self._pose and self._driver.resting and self._body.still:
            self._steer(self._pose, 0.0)

    def _on_pose(self, pose: Pose, stamp: float) -> None:
        self._body.unseen = False
        # A quaternion rounds the yaw, and `run` must start from the very pose that `solve` does.
        self._take(self._start if pose == self._start_as_sent else pose)


class WheeledPlatform(_DrivenPlatform):
    """The driver alone, for a real base or for Gazebo's."""

    def __init__(self, mount: Mount) -> None:
        super().__init__(mount, resting=False)
        self._base_heard = False
        self._poses = PoseFeed(mount, self._on_pose)
        self._freshness = Freshness(mount, self._poses, self._hold_still)

    def _on_pose(self, pose: Pose, stamp: float) -> None:
        heard = self._wheels.connect()
        if heard and not self._base_heard:
            # An earlier process of this robot may have died while the wheels were turning.
            self._wheels.send(STILL)
        self._base_heard = heard
        if self._driver.goal and not heard:
            topic = self._node.resolve_topic_name("cmd_vel")
            self._mount.listener.on_dropped(topic, "no base subscribes to it")
        if (age := self._freshness.age(stamp)) is not None:
            self._take(self._mount.level_frame.read(pose), age)

    def _steer(self, pose: Pose, age: float) -> None:
        if self._mount.level_frame.standing:
            self._hold_still()  # While it changes maps, its pose would not show that it moves.
        else:
            super()._steer(pose, age)

    def _hold_still(self) -> None:
        self._driver.interrupt()
        if self._driver.busy:
            self._wheels.send(STILL)
