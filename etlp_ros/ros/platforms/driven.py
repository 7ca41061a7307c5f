"""`platform: sim` and `platform: gazebo`: our own driver node turns poses into `cmd_vel`."""

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry

from etlp_ros.errors import InputError
from etlp_ros.motion.driver import WHEELED, Driver, Handling
from etlp_ros.motion.route import corners
from etlp_ros.motion.unicycle import STILL
from etlp_ros.protocol import robot_topics
from etlp_ros.ros.platforms.body import Body
from etlp_ros.ros.platforms.parts import GoalPublisher, Mount, Soon
from etlp_ros.ros.platforms.poses import PoseReader, PoseSource, from_message, to_message
from etlp_ros.ros.platforms.wheels import Wheels
from etlp_ros.world.geometry import Pose, distance

_LAST_STOP_TIMEOUT = 0.5


class _DrivenPlatform:
    """Answers each pose with a command, for as long as there is a goal."""

    def __init__(self, mount: Mount, handling: Handling) -> None:
        self._mount = mount
        self._handling = handling.within(mount.scenario.arrival_radius)
        self._pose: Pose | None = None
        self._goal: Pose | None = None
        self._driver: Driver | None = None
        self._goals = GoalPublisher(mount)
        self._node = mount.runtime.node("driver", under=mount.robot.name)
        self._wheels = Wheels(self._node, mount.clock)
        self._first_command = Soon(self._node, self._steer)

    def drive(self, goal: Pose) -> None:
        self._goal, self._driver = goal, None
        self._goals.publish(goal)
        self._first_command.ask()

    def stop(self) -> None:
        self._halt()
        if self._pose is not None:
            self._goals.publish(self._pose)

    def settled(self) -> bool:
        return self._goals.delivered() and self._wheels.delivered()

    def close(self) -> None:
        self._halt()
        self._wheels.delivered(_LAST_STOP_TIMEOUT)

    def _on_pose(self, pose: Pose) -> None:
        self._pose = pose
        self._mount.listener.on_pose(pose)
        self._steer()

    def _steer(self) -> None:
        pose, goal = self._pose, self._goal
        if pose is None or goal is None:
            return
        robot, scenario = self._mount.robot, self._mount.scenario
        if self._driver is None and distance(pose, goal) > scenario.arrival_radius:
            try:
                route = corners(scenario.floor, pose, goal, robot.radius)
            except InputError as error:
                self._halt()
                self._mount.listener.on_failed(str(error))
                return
            self._driver = Driver(route, goal, robot.speed, self._handling)
        command = self._driver.command(pose) if self._driver else None
        if command is None:
            self._halt()
            self._mount.listener.on_arrived()
        else:
            self._wheels.send(command)

    def _halt(self) -> None:
        self._goal = self._driver = None
        self._wheels.send(STILL)


class SimPlatform(_DrivenPlatform):
    """The driver and a built-in body, in the robot's own process."""

    def __init__(self, mount: Mount) -> None:
        robot, listener = mount.robot, mount.listener
        if robot.x is None or robot.y is None:
            raise InputError(f"robot {robot.name} needs x and y on platform sim")
        super().__init__(mount, Handling(omni=robot.drive == "omni"))
        self._wheels.connect_as(Twist)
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
        self._body = Body(mount, self._start)

    def _on_pose(self, pose: Pose) -> None:
        # A quaternion rounds the yaw, and `run` must start from the very pose that `solve` does.
        super()._on_pose(self._start if pose == self._start_as_sent else pose)


class GazeboPlatform(_DrivenPlatform):
    """The driver alone. Gazebo's DiffDrive holds its last command for ever, so stops must land."""

    def __init__(self, mount: Mount) -> None:
        super().__init__(mount, WHEELED)
        self._base_heard = False
        self._poses = PoseSource(
            mount.node,
            robot_topics.pose(mount.robot, "gazebo"),
            mount.scenario.frame_id,
            mount.listener,
            self._on_pose,
        )

    def _on_pose(self, pose: Pose) -> None:
        heard = self._wheels.connect()
        if heard and not self._base_heard and self._goal is None:
            # An earlier process of this robot may have died while the wheels were turning.
            self._wheels.send(STILL)
        self._base_heard = heard
        super()._on_pose(pose)
