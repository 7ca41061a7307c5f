"""A robot for `platform: topics` that is at each goal at once. It is plain rclpy."""

from geometry_msgs.msg import PoseStamped

from support.outsider import qos


class Teleporter:
    """It lives while the outsider waits."""

    def __init__(self, outsider, name):
        self.goals = []
        self._pose = PoseStamped()
        node = outsider.node
        poses = node.create_publisher(PoseStamped, f"{name}/odom", 1)
        node.create_subscription(PoseStamped, f"{name}/goal_pose", self._go, qos(latched=True))
        node.create_timer(0.05, lambda: poses.publish(self._pose))

    def _go(self, goal):
        self.goals.append((goal.pose.position.x, goal.pose.position.y))
        self._pose = goal
