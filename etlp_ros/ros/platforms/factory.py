"""Builds the platform that a scenario names."""

from collections.abc import Callable

from etlp_ros.ros.platforms.base import Platform
from etlp_ros.ros.platforms.driven import GazeboPlatform, SimPlatform
from etlp_ros.ros.platforms.nav2 import Nav2Platform
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.ros.platforms.topics import TopicsPlatform
from etlp_ros.world.model import PlatformName

_PLATFORMS: dict[PlatformName, Callable[[Mount], Platform]] = {
    "sim": SimPlatform,
    "topics": TopicsPlatform,
    "nav2": Nav2Platform,
    "gazebo": GazeboPlatform,
}


def make_platform(mount: Mount) -> Platform:
    return _PLATFORMS[mount.scenario.platform](mount)
