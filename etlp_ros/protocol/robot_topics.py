"""The topics between a robot and its platform, relative to the fleet's namespace."""

from etlp_ros.world.model import Robot
from etlp_ros.world.platforms import PLATFORMS, PlatformName

NAVIGATE_TO_POSE, FOLLOW_PATH = "navigate_to_pose", "follow_path"
NAV2_NODES = {NAVIGATE_TO_POSE: "bt_navigator", FOLLOW_PATH: "controller_server"}
"""Nav2's actions, and the node that serves each."""


def odom(robot: str) -> str:
    return f"{robot}/odom"


def cmd_vel(robot: str) -> str:
    return f"{robot}/cmd_vel"


def action_request(robot: str) -> str:
    return f"{robot}/action_request"


def action_result(robot: str) -> str:
    return f"{robot}/action_result"


def action_part(robot: str, action: str, part: str) -> str:
    """Of a ROS action: the topic `status`, or the service `send_goal`, `get_result` and so on."""
    return f"{robot}/{action}/_action/{part}"


def nav2_state(robot: str, action: str) -> str:
    """The lifecycle service of the node that serves the action."""
    return f"{robot}/{NAV2_NODES[action]}/get_state"


def nav2_map(robot: str) -> str:
    return f"{robot}/map"


def amcl_parameters(robot: str) -> str:
    return f"{robot}/amcl/get_parameters"


def load_map(robot: str) -> str:
    return f"{robot}/map_server/load_map"


def clear_costmaps(robot: str) -> list[str]:
    return [f"{robot}/{name}/clear_entirely_{name}" for name in ("local_costmap", "global_costmap")]


def initial_pose(robot: str) -> str:
    return f"{robot}/initialpose"


def amcl_pose(robot: str) -> str:
    return f"{robot}/amcl_pose"


def speed_limit(robot: str) -> str:
    """Where Nav2's controller server takes a speed limit."""
    return f"{robot}/speed_limit"


def max_speed(robot: str) -> str:
    """Where a robot on `topics` is told its speed limit. `speed_limit` has a type of Nav2's."""
    return f"{robot}/max_speed"


def sent_goal(robot: str) -> str:
    """Where the goals that go to Nav2's actions are shown, for bags and other tools."""
    return f"{robot}/sent_goal_pose"


def tf(robot: str) -> tuple[str, ...]:
    """The robot's own topics of transforms, and those that all robots share."""
    return f"{robot}/tf", f"{robot}/tf_static", "/tf", "/tf_static"


def tf_pose(robot: str) -> str:
    """Where a robot publishes the pose that it takes from tf."""
    return f"{robot}/tf_pose"


def uses_tf(robot: Robot, platform: PlatformName) -> bool:
    """Our simulated bodies publish no tf, so that a real robot's scenario also runs on them."""
    return bool(robot.base_frame) and not PLATFORMS[platform].simulated


def pose(robot: Robot, platform: PlatformName) -> str:
    """Where the robot's pose comes from. A `pose_topic` with no slash is under the robot's name."""
    if uses_tf(robot, platform):
        return tf_pose(robot.name)
    traits = PLATFORMS[platform]
    if robot.pose_topic is None or traits.built_in:
        return f"{robot.name}/{traits.pose_topic}"
    return robot.pose_topic if "/" in robot.pose_topic else f"{robot.name}/{robot.pose_topic}"
