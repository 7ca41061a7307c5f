"""Enough of a scenario to draw the floor, for bags and dashboards.

It is the JSON of a ScenarioRecord, with a `version`. Its `floor` has a `version`, `shape`,
`resolution`, `origin` and `blocked`: a bit per cell, row by row, in zlib and base64.
"""

from dataclasses import dataclass, replace
from typing import Any

from etlp_ros import __version__
from etlp_ros.errors import InputError, WireError
from etlp_ros.protocol import codec, robot_topics, topics
from etlp_ros.protocol.codec import Json
from etlp_ros.world.floor import Floor
from etlp_ros.world.model import Scenario

TOPIC = "etlp/scenario"
_MOST_LANES = 20_000


@dataclass(frozen=True)
class _Place(codec.Public):
    name: str
    x: float | None
    y: float | None


@dataclass(frozen=True)
class _RecordedRobot(_Place):
    pose_topic: str
    radius: float = 0.0
    platform: str | None = None
    """With None, it is on the record's."""


@dataclass(frozen=True)
class _NamedPlace(_Place):
    kind: str | None


@dataclass(frozen=True)
class ScenarioRecord(codec.Public):
    release: str
    frame_id: str
    platform: str
    robots: list[_RecordedRobot]
    tasks: list[_Place]
    floor: Any
    """None, or the Floor. On the wire it is in its own JSON form."""
    places: tuple[_NamedPlace, ...] = ()
    lanes: tuple[tuple[float, float, float, float], ...] = ()
    """The x and y of each lane's start and end. It is empty where there are too many to draw."""
    traffic: bool = False
    simulated: bool = False
    """Whether `etlp simulate` wrote the bag, so that straight lines between poses are the truth."""


def encode(scenario: Scenario, *, simulated: bool = False) -> Json:
    robots = []
    for robot in scenario.robots:
        poses = robot_topics.pose(robot, scenario.platform_of(robot))
        topic = topics.absolute(scenario.namespace, poses)
        robots.append(
            _RecordedRobot(robot.name, robot.x, robot.y, topic, robot.radius, robot.platform)
        )
    tasks = [_Place(task.name, task.x, task.y) for task in scenario.tasks]
    floor = None if scenario.floor is None else scenario.floor.to_json()
    places = tuple(_NamedPlace(each.name, each.x, each.y, each.kind) for each in scenario.places)
    lanes = scenario.lanes
    ends = lanes.points[lanes.edges].tolist() if lanes and len(lanes.edges) <= _MOST_LANES else []
    record = ScenarioRecord(
        __version__,
        scenario.frame_id,
        scenario.platform,
        robots,
        tasks,
        floor,
        places,
        tuple((*start, *end) for start, end in ends),
        scenario.uses_traffic,
        simulated,
    )
    return codec.write_message(record)


def decode(body: Json) -> ScenarioRecord:
    """Raises WireError for a record that `encode` could not have made."""
    record = codec.read_message(ScenarioRecord, body)
    if record.floor is None:
        return record
    try:
        return replace(record, floor=Floor.from_json(record.floor))
    except InputError as error:
        raise WireError(str(error)) from error
