"""A whole site, in the form in which the ledger holds it and `etlp site apply` sends it."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated

from etlp_ros import limits
from etlp_ros.protocol import codec
from etlp_ros.protocol.codec import is_name
from etlp_ros.protocol.packed_map import PackedMap, pack
from etlp_ros.world.building import Building
from etlp_ros.world.geometry import Point
from etlp_ros.world.site import Place, Site


@dataclass(frozen=True)
class PackedSite:
    maps: tuple[PackedMap | None, ...] = (None,)
    """One for each level. It is None for an open floor."""
    places: tuple[Place, ...] = ()
    building: Building = field(default_factory=Building)

    @cached_property
    def version(self) -> str:
        """It is the same for two sites only if their maps, places and buildings are."""
        places = [replace(place, any_yaw=False) for place in self.places]
        places.sort(key=lambda place: place.name)
        maps = tuple(each and PackedMap(each.digest) for each in self.maps)
        encoded = json.dumps(codec.encode(PackedSite(maps, tuple(places), self.building)))
        # To 1 µm, since a building's coordinates are worked out with each machine's own sines.
        numbers = json.loads(encoded, parse_float=_micrometres, parse_int=_micrometres)
        return hashlib.sha256(json.dumps(numbers).encode()).hexdigest()[:16]


def pack_site(site: Site) -> PackedSite:
    """Maps for which the ledger has no room go by their digests alone."""
    maps = []
    room = limits.PACKED_SITE_BYTES
    for level in site.maps:
        packed = pack(level.floor, level.lanes)
        if packed and len(packed.data) > room:
            packed = PackedMap(packed.digest)
        room -= len(packed.data) if packed else 0
        maps.append(packed)
    return PackedSite(tuple(maps), site.places, site.building)


def is_valid_building(building: Building) -> bool:
    """Whether a building that came over the network is one that a reader could have made."""
    return all(_building_checks(building))


def is_valid_site(site: PackedSite) -> bool:
    building = site.building
    places = site.places
    return (
        is_valid_building(building)
        and len(site.maps) == max(len(building.levels), 1)
        and len({place.name for place in places}) == len(places) <= limits.PLACES
        and all(is_name(place.name) for place in places)
        and all(is_on_site(building, place.level, (place.x, place.y)) for place in places)
    )


def is_on_site(building: Building, level: str | None, *points: Point) -> bool:
    """Whether the level exists, and the points are within the limits."""
    several = building.has_several_levels
    furthest = limits.LEVEL_COORDINATE if several else limits.COORDINATE
    is_known = level in building.level_names or (level is None and not several)
    return is_known and all(abs(value) <= furthest for point in points for value in point)


ValidBuilding = Annotated[Building, is_valid_building]
ValidSite = Annotated[PackedSite, is_valid_site, "a site such as a scenario describes"]


def _building_checks(building: Building) -> Iterator[bool]:
    levels = building.level_names
    names = [*(device.name for device in building.devices), *{z.name for z in building.zones}]
    yield len(set(levels)) == len(levels) <= limits.LEVELS
    yield len(set(names)) == len(names) and all(map(is_name, [*names, *levels]))
    yield len(building.devices) <= limits.DEVICES and len(building.zones) <= limits.ZONE_PARTS
    yield all(0 <= device.opening_time <= limits.DEVICE_SECONDS for device in building.devices)
    for door in building.doors:
        yield is_on_site(building, door.level, *door.ends, *door.crossings)
    for lift in building.lifts:
        yield min(lift.size) > 0 and 0 <= lift.travel_time <= limits.DEVICE_SECONDS
        yield 0 < len(set(lift.levels)) == len(lift.levels)
        yield all(is_on_site(building, level, *lift.corners) for level in lift.levels)
    for zone in building.zones:
        yield 3 <= len(zone.corners) <= limits.CORNERS
        yield is_on_site(building, zone.level, *zone.corners)
        yield zone.max_robots is None or zone.max_robots >= 1
        yield zone.speed_limit is None or zone.speed_limit >= limits.SLOWEST_SPEED
    for point in (*building.holding_points, *building.passthrough_points):
        yield is_on_site(building, point.level, (point.x, point.y))


def _micrometres(number: str) -> int:
    return round(1e6 * float(number))
