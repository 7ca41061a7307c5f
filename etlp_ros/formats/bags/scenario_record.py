"""What a bag keeps of its scenario: enough to draw the floor. docs/analysis.md lists the keys."""

from dataclasses import dataclass

from etlp_ros import __version__
from etlp_ros.errors import InputError, WireError
from etlp_ros.protocol import robot_topics, topics
from etlp_ros.protocol.codec import Json
from etlp_ros.protocol.shapes import NUMBER, check_shape
from etlp_ros.world.floor import Floor
from etlp_ros.world.model import Scenario

TOPIC = "etlp/scenario"
VERSION = 1

_SHAPE = {
    "frame_id": str,
    "robots": [{"name": str, "pose_topic": str}],
    "tasks": [{"name": str, "x": NUMBER, "y": NUMBER}],
    "floor": (dict, type(None)),
}


@dataclass(frozen=True)
class ScenarioRecord:
    frame_id: str
    pose_topics: dict[str, str]
    """By robot."""
    tasks: list[Json]
    """Each with its name, x and y."""
    floor: Floor | None


def encode(scenario: Scenario) -> Json:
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
    return {
        "version": VERSION,
        "release": __version__,
        "frame_id": scenario.frame_id,
        "platform": scenario.platform,
        "robots": robots,
        "tasks": [{"name": task.name, "x": task.x, "y": task.y} for task in scenario.tasks],
        "floor": None if scenario.floor is None else scenario.floor.to_json(),
    }


def decode(body: Json) -> ScenarioRecord:
    """Raises WireError for a record that `encode` could not have made."""
    check_shape(body, _SHAPE)
    try:
        floor = None if body["floor"] is None else Floor.from_json(body["floor"])
    except InputError as error:
        raise WireError(str(error)) from error
    pose_topics = {robot["name"]: robot["pose_topic"] for robot in body["robots"]}
    return ScenarioRecord(body["frame_id"], pose_topics, body["tasks"], floor)
