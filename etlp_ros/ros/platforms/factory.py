"""Builds the platform that a scenario names."""

from collections.abc import Callable
from functools import partial

from rclpy.node import Node

from etlp_ros.ros.clock import WorldClock
from etlp_ros.ros.platforms.base import Listener, Platform
from etlp_ros.ros.platforms.driven import BasePlatform, SimPlatform
from etlp_ros.ros.platforms.guided import GuidedPlatform
from etlp_ros.ros.platforms.nav2 import Nav2Platform
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.ros.platforms.topics import TopicsPlatform
from etlp_ros.ros.runtime import Runtime
from etlp_ros.world.model import PlatformName, Robot, Scenario

_PLATFORMS: dict[PlatformName, Callable[[Mount], Platform]] = {
    "sim": SimPlatform,
    "topics": partial(GuidedPlatform, TopicsPlatform),
    "nav2": partial(GuidedPlatform, Nav2Platform),
    "gazebo": BasePlatform,
    "cmd_vel": BasePlatform,
}


def make_platform(
    runtime: Runtime,
    node: Node,
    robot: Robot,
    scenario: Scenario,
    listener: Listener,
    clock: WorldClock,
) -> Platform:
    """The robot's platform. `node` is the robot's main node, in the fleet's namespace."""
    return _PLATFORMS[scenario.platform](Mount(runtime, node, robot, scenario, listener, clock))
