"""The topics between a robot and its platform, relative to the fleet's namespace."""

from etlp_ros.world.model import PlatformName, Robot


def odom(robot: str) -> str:
    return f"{robot}/odom"


def cmd_vel(robot: str) -> str:
    return f"{robot}/cmd_vel"


def action_request(robot: str) -> str:
    return f"{robot}/action_request"


def action_result(robot: str) -> str:
    return f"{robot}/action_result"


def nav2_status(robot: str) -> str:
    return f"{robot}/navigate_to_pose/_action/status"


def nav2_cancel(robot: str) -> str:
    """A service, not a topic."""
    return f"{robot}/navigate_to_pose/_action/cancel_goal"


def tf(robot: str) -> tuple[str, ...]:
    """The robot's own topics of transforms, and those that all robots share."""
    return f"{robot}/tf", f"{robot}/tf_static", "/tf", "/tf_static"


def tf_pose(robot: str) -> str:
    """Where a robot publishes the pose that it takes from tf."""
    return f"{robot}/tf_pose"


def uses_tf(robot: Robot, platform: PlatformName) -> bool:
    """Our simulated bodies publish no tf, so that a real robot's scenario also runs on them."""
    return bool(robot.base_frame) and platform not in ("sim", "gazebo")


def pose(robot: Robot, platform: PlatformName) -> str:
    """Where the robot's pose comes from. A `pose_topic` with no slash is under the robot's name."""
    if uses_tf(robot, platform):
        return tf_pose(robot.name)
    if robot.pose_topic is None or platform == "sim":
        return f"{robot.name}/amcl_pose" if platform == "nav2" else odom(robot.name)
    return robot.pose_topic if "/" in robot.pose_topic else f"{robot.name}/{robot.pose_topic}"
