"""The driver's end of `cmd_vel`."""

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node
from rclpy.publisher import Publisher

from etlp_ros.motion.unicycle import Velocity
from etlp_ros.ros.platforms.parts import acknowledged
from etlp_ros.ros.transport.clock import WorldClock


class Wheels:
    """Sends nothing until `connect` has found out whether the base takes Twist or TwistStamped."""

    def __init__(self, node: Node, clock: WorldClock, frame: str) -> None:
        self._node = node
        self._clock = clock
        self._frame = frame
        self.kind: type = Twist
        self._publisher: Publisher | None = None

    def connect(self) -> bool:
        """Whether a base listens. The first one to do so settles the type."""
        if self._publisher is None:
            topic = self._node.resolve_topic_name("cmd_vel")
            kinds = {base.topic_type for base in self._node.get_subscriptions_info_by_topic(topic)}
            if not kinds:
                return False
            stamped = kinds == {"geometry_msgs/msg/TwistStamped"}
            self.connect_as(TwistStamped if stamped else Twist)
        return self._publisher is not None and self._publisher.get_subscription_count() > 0

    def connect_as(self, kind: type) -> None:
        self.kind = kind
        self._publisher = self._node.create_publisher(kind, "cmd_vel", 1)

    def send(self, velocity: Velocity) -> None:
        if self._publisher is None:
            return
        message = Twist()
        message.linear.x = float(velocity.linear)
        message.angular.z = float(velocity.angular)
        message.linear.y = float(velocity.sideways)
        if self.kind is TwistStamped:
            message = TwistStamped(twist=message)
            message.header.stamp = self._clock.stamp()
            message.header.frame_id = self._frame
        self._publisher.publish(message)

    def delivered(self, timeout: float = 0.0) -> bool:
        return self._publisher is None or acknowledged(self._publisher, timeout)
