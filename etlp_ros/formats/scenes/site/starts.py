"""Checks where simulated robots start."""

from collections.abc import Sequence

from etlp_ros.formats.scenes.site.doors import is_in_doorway
from etlp_ros.formats.scenes.site.reader import SiteReading
from etlp_ros.formats.schema import Fields
from etlp_ros.world.model import Scenario


def check_starts(entries: Sequence[Fields], scenario: Scenario, reading: SiteReading) -> None:
    """Doors start shut, and a cabin holds one robot."""
    riders: dict[str, str] = {}
    for entry, robot in zip(entries, scenario.robots, strict=True):
        if robot.x is None or robot.y is None or not scenario.traits_of(robot).simulated:
            continue
        point = robot.x, robot.y
        for door in scenario.building.doors:
            if door.level == robot.level and is_in_doorway(door, point, robot.radius):
                cause = f"robot {robot.name!r} starts in the doorway of {door.name!r}"
                if not reading.doors_are_optional:
                    raise entry.refuse("name", cause)
                reading.warnings.append(str(entry.refuse("name", cause)))
        for lift in scenario.building.lifts:
            is_inside = robot.level in lift.levels and not lift.gap(point)
            if is_inside and (first := riders.setdefault(lift.name, robot.name)) != robot.name:
                cause = f"robots {first!r} and {robot.name!r} both start in the lift {lift.name!r}"
                raise entry.refuse("name", f"{cause}, which holds one")
