"""Richert and Cortés's algorithms. docs/paper.md maps the paper to these modules."""

from etlp_ros.agents.paper.host import PaperHost, PaperRobot

__all__ = ["PaperHost", "PaperRobot"]
