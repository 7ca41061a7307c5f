"""What RViz and Gazebo agree on when they show a scenario."""

import colorsys
import zlib
from typing import NamedTuple

from etlp_ros.world.model import Place, Robot, Scenario, Step

Colour = tuple[float, float, float]

WALL_COLOUR = (0.35, 0.38, 0.42)
TASK_COLOUR = (0.95, 0.65, 0.1)
LATE_COLOUR = (0.9, 0.15, 0.15)
PLACE_COLOURS = {None: (0.6, 0.6, 0.6), "parking": (0.2, 0.45, 0.9), "charger": (0.2, 0.75, 0.3)}

_MARGIN = 1.0
_BARE_FLOOR = [(-4.0, -4.0), (4.0, 4.0)]
_GOLDEN_RATIO = 0.618


class Extent(NamedTuple):
    """A rectangle by its centre, along the frame's axes."""

    x: float
    y: float
    width: float
    height: float


def extent(scenario: Scenario) -> Extent:
    """What holds the scenario's robots, tasks, places and map, with a margin."""
    things: list[Robot | Place | Step] = [*scenario.robots, *scenario.places]
    things += [step for task in scenario.tasks for step in task.route]
    places = [(each.x, each.y) for each in things if each.x is not None and each.y is not None]
    if floor := scenario.floor:
        rows, columns = floor.blocked.shape
        places += [floor.to_world(row, column) for row in (0, rows) for column in (0, columns)]
    xs, ys = zip(*places or _BARE_FLOOR, strict=True)
    return Extent(
        (min(xs) + max(xs)) / 2,
        (min(ys) + max(ys)) / 2,
        max(xs) - min(xs) + 2 * _MARGIN,
        max(ys) - min(ys) + 2 * _MARGIN,
    )


def robot_colour(scenario: Scenario, name: str) -> Colour:
    """Hues far apart for the scenario's robots, and one from its name for a robot that joins."""
    names = [robot.name for robot in scenario.robots]
    number = names.index(name) if name in names else zlib.crc32(name.encode())
    return colorsys.hsv_to_rgb((0.58 + number * _GOLDEN_RATIO) % 1, 0.7, 0.9)
