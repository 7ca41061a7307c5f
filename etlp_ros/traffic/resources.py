"""The parts of a building that plans have to take account of, as areas of the plane."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from etlp_ros.traffic.area import Area
from etlp_ros.traffic.plane import lay_out
from etlp_ros.world.building import Building, Closure, Door, Lift, Zone


@dataclass(frozen=True, eq=False)
class Resource:
    """A zone or a lift, which has room for only so many robots. See claims.py."""

    name: str
    area: Area
    capacity: int
    is_lift: bool = False


def resources_of(building: Building) -> tuple[Resource, ...]:
    parts: dict[str, list[Zone]] = defaultdict(list)
    for zone in building.zones:
        if zone.max_robots:
            parts[zone.name].append(zone)
    zones = (
        Resource(name, area_of_zones(building, each), each[0].max_robots or 1)
        for name, each in parts.items()
    )
    lifts = (
        Resource(lift.name, area_of_device(building, lift), 1, is_lift=True)
        for lift in building.lifts
    )
    return *zones, *lifts


def area_of_zones(building: Building, zones: Iterable[Zone | Closure]) -> Area:
    return Area(*(lay_out(building, zone.level, *zone.corners) for zone in zones))


def area_of_device(building: Building, device: Door | Lift) -> Area:
    """The line of a door, or a lift's cabin on each of its levels."""
    if isinstance(device, Lift):
        return Area(*(lay_out(building, level, *device.corners) for level in device.levels))
    shapes = device.ends, *((point,) for point in device.crossings)
    return Area(*(lay_out(building, device.level, *shape) for shape in shapes))


def area_of_closure(building: Building, closure: Closure) -> Area | None:
    """None if it names nothing that the building has."""
    if closure.corners:
        return area_of_zones(building, [closure])
    for device in building.devices:
        if device.name == closure.name:
            return area_of_device(building, device)
    zones = [zone for zone in building.zones if zone.name == closure.name]
    return area_of_zones(building, zones) if zones else None
