"""A wheeled base on ROS, with mass, as a user's own node would be. It is plain rclpy."""

import math
from types import SimpleNamespace

from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseStamped, Twist
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock

from etlp_ros.world.geometry import Pose
from support.base import Base

PERIOD = 0.04


class Wheeled(Base):
    """It moves a step whenever its node's timer fires, so a busy machine only slows it down.

    Each pose goes to `report`, which a test may replace. By default that is motion capture's.
    """

    def __init__(self, node, name, x=0.0, y=0.0, yaw=0.0, timeout=0.5):
        limits = SimpleNamespace(acceleration=2.0, turn_acceleration=6.0, timeout=timeout)
        super().__init__(Pose(x, y, yaw), limits)
        self.track, self._node = [], node
        self._poses = node.create_publisher(PoseStamped, f"/{name}/odom", qos_profile_sensor_data)
        node.create_subscription(Twist, f"/{name}/cmd_vel", self._on_command, 1)
        node.create_timer(PERIOD, self._step)

    def stamp(self):
        return self._node.get_clock().now().to_msg()

    def report(self, pose):
        message = PoseStamped(pose=pose)
        message.header.frame_id, message.header.stamp = "map", self.stamp()
        self._poses.publish(message)

    def keep_time(self):
        """Publish /clock, as a simulator does."""
        publisher, message = self._node.create_publisher(Clock, "/clock", 1), Clock()

        def publish():
            message.clock.sec, message.clock.nanosec = divmod(round(self.time * 1e9), 10**9)
            publisher.publish(message)

        self._node.create_timer(PERIOD / 2, publish)

    def _on_command(self, message):
        self.send(message.linear.x, message.angular.z)

    def _step(self):
        self.run(PERIOD)
        self.track.append(self.point)
        pose = PoseMessage()
        pose.position.x, pose.position.y = self.point.real, self.point.imag
        pose.orientation.z, pose.orientation.w = math.sin(self.yaw / 2), math.cos(self.yaw / 2)
        self.report(pose)
