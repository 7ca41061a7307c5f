"""The default method for assignments. docs/methods.md describes it."""

from etlp_ros.agents.fast.host import FastRobot
from etlp_ros.agents.fast.replay import Round, replay

__all__ = ["FastRobot", "Round", "replay"]
