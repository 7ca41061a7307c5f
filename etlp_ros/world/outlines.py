"""The shapes of a level's doors, lifts, zones and closures, for those who draw them."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from etlp_ros.world.building import Building, Closure, Zone
from etlp_ros.world.geometry import Point


class Outline(NamedTuple):
    name: str
    kind: Literal["door", "lift", "zone", "area"]
    """An `area` is one that an operator has closed."""
    corners: tuple[Point, ...]
    """A door has two."""
    limits: str = ""
    """A zone's, in words."""


def outlines(building: Building, level: str | None) -> list[Outline]:
    """A level's zones, lifts and doors. A zone of several parts has one for each."""
    zones = [zone for zone in building.zones if building.is_same_level(zone.level, level)]
    doors = [door for door in building.doors if building.is_same_level(door.level, level)]
    lifts = [
        lift
        for lift in building.lifts
        if any(building.is_same_level(stop, level) for stop in lift.levels)
    ]
    return [
        *(Outline(zone.name, "zone", zone.corners, _limits(zone)) for zone in zones),
        *(Outline(lift.name, "lift", lift.corners) for lift in lifts),
        *(Outline(door.name, "door", door.ends) for door in doors),
    ]


def closed_outlines(
    building: Building, level: str | None, closures: Iterable[Closure]
) -> list[Outline]:
    """What these closures cover of a level."""
    names = set()
    areas = []
    for closure in closures:
        if not closure.corners:
            names.add(closure.name)
        elif building.is_same_level(closure.level, level):
            areas.append(Outline(closure.name, "area", closure.corners))
    return [*(each for each in outlines(building, level) if each.name in names), *areas]


def _limits(zone: Zone) -> str:
    robots = zone.max_robots and f"{zone.max_robots} robot{'s' * (zone.max_robots > 1)}"
    speed = zone.speed_limit and f"{zone.speed_limit:g} m/s"
    limits = ", ".join(str(each) for each in (robots, speed) if each)
    return limits and f"max {limits}"
