"""Reads the site of a scenario: its levels, places, doors, lifts and zones."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.formats.scenes.site.bays import BayChecker
from etlp_ros.formats.scenes.site.doors import read_doors
from etlp_ros.formats.scenes.site.levels import Levels, read_levels
from etlp_ros.formats.scenes.site.lifts import read_lifts
from etlp_ros.formats.scenes.site.places import read_places
from etlp_ros.formats.scenes.site.zones import mutex_zones, read_zones
from etlp_ros.formats.schema import Fields
from etlp_ros.world.building import Building, Door, Level, Lift, Waypoint, Zone
from etlp_ros.world.model import Robot, Scenario
from etlp_ros.world.platforms import PLATFORMS, PlatformName
from etlp_ros.world.site import LevelMap, Place, Site


@dataclass
class SiteReading:
    site: Site
    levels: Levels
    warnings: list[str]
    doors_are_optional: bool
    """Whether its doors are just those of one level of a navigation graph."""

    @property
    def map_files(self) -> dict[str, str]:
        levels = self.levels.used if self.levels.are_named else []
        return {each.name: str(each.map_file) for each in levels if each.name and each.map_file}


def read_site(top: Fields, platform: PlatformName | None) -> SiteReading:
    """With `platform`, every robot counts as on that one."""
    warnings: list[str] = []
    levels = read_levels(top, warnings)
    if levels.are_several and top.values.get("traffic") is False:
        cause = "a site with several levels needs traffic. Drop `traffic: false`, or pick a `level`"
        raise top.refuse("traffic", cause)
    is_building = any(file.is_building for file in levels.files)
    doors_are_optional = not (levels.are_several or is_building or "doors" in top.nodes)
    radii = [entry.values.get("radius", Robot.radius) for entry in top.values["robots"]]

    is_passing = doors_are_optional and _passes_doors(top, levels, platform, warnings)
    doors = [] if is_passing else read_doors(top, levels, warnings)
    if doors and top.values.get("traffic") is False:
        cause = f"the door {doors[0].name!r} cannot be asked to open with `traffic: false`"
        raise top.refuse("traffic", cause)
    lifts = read_lifts(top, levels, min(radii), warnings)
    _check_devices(top, doors, lifts)
    building = Building(
        levels=tuple(
            Level(level.name, level.frame)
            for level in levels.used
            if level.name and levels.are_named
        ),
        doors=tuple(doors),
        lifts=tuple(lifts),
        zones=_zones(
            top, levels, [door.name for door in doors] + [lift.name for lift in lifts], warnings
        ),
    )
    building = _with_waypoints(building, levels)
    maps = tuple(
        LevelMap(level.floor, level.graph.to_lanes(level.floor) if level.graph else None)
        for level in levels.used
    )
    places = _places(top, levels, building, max(radii), warnings)
    return SiteReading(Site(maps, places, building), levels, warnings, doors_are_optional)


def _passes_doors(
    top: Fields, levels: Levels, platform: PlatformName | None, warnings: list[str]
) -> bool:
    """Whether robots drive through the graph's doors unasked. Real ones may have no devices."""
    graph = levels.used[0].graph
    if graph is None or not any(lane.door for lane in graph.lanes):
        return False
    default = top.values.get("platform", Scenario.platform)
    names = {platform or entry.values.get("platform", default) for entry in top.values["robots"]}
    if top.values.get("traffic") is False:
        remedy = f"since {top.path} has `traffic: false`"
    elif not all(PLATFORMS[name].built_in for name in names):
        remedy = f"so robots pass them unasked. To ask them, put `doors: []` in {top.path}"
    else:
        return False
    warnings.append(f"{graph.path}: ignoring its doors, {remedy}")
    return True


def _check_devices(top: Fields, doors: Sequence[Door], lifts: Sequence[Lift]) -> None:
    for name in sorted({door.name for door in doors} & {lift.name for lift in lifts}):
        raise top.refuse("lifts", f"a door and a lift are both named {name!r}")
    if (count := len(doors) + len(lifts)) > limits.DEVICES:
        cause = f"there are {count:,} doors and lifts, and the limit is {limits.DEVICES:,}"
        raise top.refuse("doors", cause)


def _zones(
    top: Fields, levels: Levels, devices: Collection[str], warnings: list[str]
) -> tuple[Zone, ...]:
    listed = {
        entry.values["name"] for key in ("doors", "lifts") for entry in top.values.get(key, ())
    }
    for entry in top.values.get("zones", ()):
        if (name := entry.values["name"]) in listed:
            raise entry.refuse("name", f"zone {name!r} has the name of a door or a lift")
    zones = _named_apart(read_zones(top, levels), devices, "zone", str(top.path), warnings)
    taken = {*devices, *(zone.name for zone in zones)}
    for level in levels.used:
        if level.graph is None:
            continue
        path = str(level.graph.path)
        groups = list(mutex_zones(level.graph, levels.stored_name(level)))
        if groups and top.values.get("traffic") is False:
            cause = f"ignoring its mutex groups, since {top.path} has `traffic: false`"
            warnings.append(f"{path}: {cause}")
        else:
            zones += _named_apart(groups, taken, "mutex", path, warnings)
    if len(zones) > limits.ZONE_PARTS:
        raise InputError(
            f"{top.path}: its zones, and the lanes and vertices of its mutex groups, number "
            f"{len(zones):,}, and the limit is {limits.ZONE_PARTS:,}"
        )
    return tuple(zones)


def _named_apart(
    zones: list[Zone], taken: Collection[str], kind: str, path: str, warnings: list[str]
) -> list[Zone]:
    """Open-RMF lets a group share a door's name. Here `etlp close NAME` must mean one thing."""
    own = {zone.name for zone in zones}
    renamed = {}
    for name in sorted(own & set(taken)):
        renamed[name] = new = f"{name}_{kind}"
        if new in taken or new in own or len(new) > limits.NAME_LENGTH:
            raise InputError(f"{path}: {kind} {name!r} has the name of a door, lift or zone")
        warnings.append(f"{path}: {kind} {name!r} is called {new!r}, since its name is taken")
    return [replace(zone, name=renamed.get(zone.name, zone.name)) for zone in zones]


def _with_waypoints(building: Building, levels: Levels) -> Building:
    holding = []
    passthrough = []
    for level in levels.used:
        for vertex in level.graph.vertices if level.graph else ():
            point = Waypoint(*vertex.point, levels.stored_name(level))
            # A site of one level has no lifts, but nobody should wait in a shaft.
            if vertex.is_passthrough_point or (vertex.lift and not levels.are_several):
                passthrough.append(point)
            elif vertex.is_holding_point and not vertex.lift:
                holding.append(point)
    return replace(building, holding_points=tuple(holding), passthrough_points=tuple(passthrough))


def _places(
    top: Fields, levels: Levels, building: Building, radius: float, warnings: list[str]
) -> tuple[Place, ...]:
    """A bay at which no robot should stay becomes a plain place."""
    checkers = {
        (name := levels.stored_name(level)): BayChecker(building, name, level.graph, radius)
        for level in levels.used
    }
    places = []
    for place, where in read_places(top, levels):
        if place.kind and (fault := checkers[place.level].fault(place)):
            warnings.append(f"{where}: no robot will park or charge at {place.name!r}: {fault}")
            places.append(replace(place, kind=None, also_parking=False))
        else:
            places.append(place)
    return tuple(places)
