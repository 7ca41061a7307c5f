"""The default method for assignments. docs/methods.md describes it."""

from etlp_ros.agents.fast.host import FastRobot

__all__ = ["FastRobot"]
