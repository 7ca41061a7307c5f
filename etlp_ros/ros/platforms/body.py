"""The body of a built-in robot: a node that takes `cmd_vel`, and gives `odom` and its charge.

Each command moves the body for one step of at most `LONGEST_STEP`. The driver answers each pose
with a command, so on a loaded machine the robot slows down and never runs on blind. If commands
stop, it brakes.
"""

import math
import time

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry

from etlp_ros.motion.handling import Handling
from etlp_ros.motion.unicycle import LONGEST_STEP, STILL, Velocity, between, obey
from etlp_ros.ros.platforms.batteries import BodyBattery
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.ros.platforms.poses import to_message
from etlp_ros.ros.transport.qos import LATCHED
from etlp_ros.world.geometry import Pose, distance

_MOVING_PERIOD = 0.05
_RESTING_PERIOD = 0.8
_COMMAND_TIMEOUT = 0.5


class BodyNode:
    def __init__(self, mount: Mount, start: Pose, handling: Handling) -> None:
        self._mount = mount
        self._handling = handling
        self._pose = start
        self._velocity = STILL
        self._command: Velocity | None = None
        self._commanded_at = 0.0
        self._stepped_at = 0.0
        self.unseen = False
        """Whether it has moved since its driver last took a pose.

        Until the driver catches up, its commands are ignored, since they would overshoot.
        """
        self._odometry = Odometry(child_frame_id=f"{mount.robot.name}/base_link")
        self._odometry.header.frame_id = mount.scenario.frame_id

        node = self._node = mount.runtime.node("body", under=mount.robot.name)
        self._publisher = node.create_publisher(Odometry, "odom", LATCHED)
        node.create_subscription(Twist, "cmd_vel", self._on_command, mount.runtime.qos("sensors"))
        self.battery = BodyBattery(mount, node)
        self._moving = node.create_timer(_MOVING_PERIOD, self._step)
        self._resting = node.create_timer(_RESTING_PERIOD, self._stand)
        self._rest()

    @property
    def still(self) -> bool:
        return self._velocity == STILL

    def _on_command(self, message: Twist) -> None:
        sideways = message.linear.y if self._handling.omni else 0.0
        command = Velocity(message.linear.x, message.angular.z, sideways)
        if not all(map(math.isfinite, command)):
            topic = self._node.resolve_topic_name("cmd_vel")
            self._mount.listener.on_dropped(topic, "the velocity is not finite")
            return
        if self.unseen and command != STILL:
            return
        self._command = command
        self._commanded_at = time.monotonic()
        if self._moving.is_canceled():
            self._stepped_at = self._mount.clock.now()
            self._resting.cancel()
            self._moving.reset()

    def _step(self) -> None:
        command = self._command
        self._command = None
        if command is None and time.monotonic() - self._commanded_at <= _COMMAND_TIMEOUT:
            return
        if command is None and self._velocity == STILL:
            self._rest()
            return
        now = self._mount.clock.now()
        seconds = min(max(now - self._stepped_at, 0.0), LONGEST_STEP)
        self._stepped_at = now
        pose, self._velocity = obey(
            self._pose, self._velocity, command or STILL, self._handling, seconds
        )
        reach = self.battery.model.reach
        metres = distance(self._pose, pose)
        if reach <= metres:
            pose = between(self._pose, pose, reach / (metres or 1))
            self._velocity = STILL
        self.battery.drove(metres)
        self.unseen = self.unseen or pose != self._pose
        self._pose = pose
        self._report()

    def _rest(self) -> None:
        self._moving.cancel()
        self._resting.reset()
        self._stand()

    def _stand(self) -> None:
        self.battery.stood(self._pose)
        self._report()

    def _report(self) -> None:
        odometry = self._odometry
        velocity = self._velocity
        odometry.header.stamp = self._mount.clock.stamp()
        odometry.pose.pose = to_message(self._pose)
        odometry.twist.twist.linear.x = float(velocity.linear)
        odometry.twist.twist.linear.y = float(velocity.sideways)
        odometry.twist.twist.angular.z = float(velocity.angular)
        self._publisher.publish(odometry)
