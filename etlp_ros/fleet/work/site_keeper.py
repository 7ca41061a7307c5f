"""Keeps this robot on the fleet's site, whatever its own scenario has, and says where they differ.

The ledger holds the site's places and resources, and its map and lanes in packed form. There are
two exceptions:

- If the fleet has neither a map nor lanes, a robot keeps its own. They only keep it off walls.
- If they are too large for the ledger, it holds only their digest. A robot whose own differ then
  takes no work.
"""

from collections.abc import Sequence
from dataclasses import replace

from etlp_ros.errors import InputError
from etlp_ros.fleet.effects import Effect, Log, UseSite
from etlp_ros.fleet.ledger.closures import closures_in_force
from etlp_ros.fleet.ledger.commands import Report, Settings, SiteReport
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord
from etlp_ros.fleet.narration import describe_other_site, listing
from etlp_ros.protocol.codec import as_text
from etlp_ros.protocol.packed_map import PackedMap, pack, unpack
from etlp_ros.protocol.packed_site import pack_site
from etlp_ros.world.building import Door, Lift, Zone
from etlp_ros.world.model import Robot, Scenario
from etlp_ros.world.site import LevelMap, Place, Site

Named = Place | Zone | Door | Lift


class SiteKeeper:
    def __init__(self, robot: Robot, scenario: Scenario) -> None:
        self._name = robot.name
        self._first_level = robot.level
        self._own_site = scenario.site
        self._settings: Settings | None = None
        """The fleet's settings at the last `sync`."""
        self._difference: str | None = None
        self.site = self._own_site
        """The site that this robot works on."""
        self.fault: str | None = None
        """Why the robot cannot have the fleet's site, and so must not work."""
        self.effects: list[Effect] = []

    def sync(self, ledger: Ledger) -> bool:
        """Take the site of the fleet that this robot is in. Returns whether `site` has changed."""
        site = self.site
        if ledger.settings is not self._settings:
            self._settings = ledger.settings
            site = self._site_of_fleet(ledger.settings)
        site = replace(site, closures=closures_in_force(ledger))
        if site == self.site:
            return False
        self.site = site
        self.effects.append(UseSite(site))
        return True

    def _site_of_fleet(self, settings: Settings) -> Site:
        """Unpack it, and note how it differs from this robot's own."""
        own = self._own_site
        building = settings.building
        self.fault = None
        differences = []
        maps = []
        for number, fleet_map in enumerate(settings.site.maps):
            is_shared = own.building.level_name(number) == building.level_name(number)
            own_map = own.maps[number] if is_shared or not number else LevelMap()
            level_map, difference = self._map_of_fleet(own_map, fleet_map)
            maps.append(level_map)
            differences += [difference] if difference and difference not in differences else []
        differences += _differences("places", own.places, settings.places)
        differences += _differences("zones", own.building.zones, building.zones)
        differences += _differences("doors", own.building.doors, building.doors)
        differences += _differences("lifts", own.building.lifts, building.lifts)
        if building.has_several_levels and self._first_level not in building.level_names:
            differences.append(
                f"none of the fleet's levels, so it began on {building.level_name(0)}"
            )
        # An operator who has applied another site knows that the robots' files are out of date.
        was_replaced = pack_site(own).version in settings.replaced_sites
        self._note_differences([] if was_replaced else differences)
        return Site(tuple(maps), settings.places, building)

    def _map_of_fleet(
        self, own: LevelMap, of_fleet: PackedMap | None
    ) -> tuple[LevelMap, str | None]:
        """The map of one level that this robot is to use, and how its own differs."""
        packed = pack(own.floor, own.lanes)
        if of_fleet is None:
            if self._settings and self._settings.replaced_sites:
                return LevelMap(), None
            return own, "a map or lanes, which only this robot follows" if packed else None
        if packed and packed.digest == of_fleet.digest:
            return own, None
        try:
            return LevelMap(*unpack(of_fleet)), "another map or other lanes" if packed else None
        except InputError as error:
            self.fault = f"it lacks the fleet's map, which {error}. Start it with the same files"
            return own, None

    def reports(self, me: RobotRecord) -> list[Report]:
        """What the ledger does not yet show."""
        if me.site_difference == self._difference:
            return []
        return [SiteReport(me.name, me.process, self._difference)]

    def _note_differences(self, differences: list[str]) -> None:
        difference = as_text(", and ".join(differences)) or None
        if difference and difference != self._difference:
            self.effects.append(Log("warning", describe_other_site(self._name, difference)))
        self._difference = difference


def _differences(what: str, own: Sequence[Named], of_fleet: Sequence[Named]) -> list[str]:
    """Phrases for what the robot has that the fleet lacks or has otherwise. It may have less."""
    known = {each.name for each in of_fleet}
    same = set(of_fleet)
    names = list(dict.fromkeys(each.name for each in own if each not in same))
    added = [name for name in names if name not in known]
    changed = [name for name in names if name in known]
    kinds = (f"{what} that the fleet lacks", added), (f"{what} that differ", changed)
    return [f"{kind} ({listing(names)})" for kind, names in kinds if names]
