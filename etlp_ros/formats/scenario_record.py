"""What a bag keeps of its scenario: enough to draw the floor. docs/analysis.md lists the keys."""

import json

from etlp_ros import __version__
from etlp_ros.fleet import robot_topics, topics
from etlp_ros.fleet.model import Scenario

TOPIC = "etlp/scenario"
VERSION = 1


def encode(scenario: Scenario) -> str:
    """The record, as JSON."""
    robots = [
        {
            "name": robot.name,
            "x": robot.x,
            "y": robot.y,
            "pose_topic": topics.absolute(
                scenario.namespace, robot_topics.pose(robot, scenario.platform)
            ),
        }
        for robot in scenario.robots
    ]
    record = {
        "version": VERSION,
        "release": __version__,
        "frame_id": scenario.frame_id,
        "platform": scenario.platform,
        "maximize": scenario.maximize,
        "robots": robots,
        "tasks": [{"name": task.name, "x": task.x, "y": task.y} for task in scenario.tasks],
        "floor": None if scenario.floor is None else scenario.floor.to_json(),
    }
    return json.dumps(record)
