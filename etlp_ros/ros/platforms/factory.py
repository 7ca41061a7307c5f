"""Builds the platform that a scenario names."""

import importlib

from etlp_ros.ros.platforms.base import Platform
from etlp_ros.ros.platforms.parts import Mount


def make_platform(mount: Mount) -> Platform:
    module, name = mount.scenario.traits.adapter.split(":")
    return getattr(importlib.import_module(f"{__package__}.{module}"), name)(mount)
