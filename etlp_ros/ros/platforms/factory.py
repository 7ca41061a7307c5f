"""Builds the platform that a scenario names."""

from collections.abc import Callable
from functools import partial

from etlp_ros.ros.platforms.base import Platform
from etlp_ros.ros.platforms.driven import BasePlatform, SimPlatform
from etlp_ros.ros.platforms.guided import GuidedPlatform
from etlp_ros.ros.platforms.nav2.platform import Nav2Platform
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.ros.platforms.topics import TopicsPlatform
from etlp_ros.world.model import PlatformName

_PLATFORMS: dict[PlatformName, Callable[[Mount], Platform]] = {
    "sim": SimPlatform,
    "topics": partial(GuidedPlatform, TopicsPlatform),
    "nav2": partial(GuidedPlatform, Nav2Platform),
    "gazebo": BasePlatform,
    "cmd_vel": BasePlatform,
}


def make_platform(mount: Mount) -> Platform:
    return _PLATFORMS[mount.scenario.platform](mount)
