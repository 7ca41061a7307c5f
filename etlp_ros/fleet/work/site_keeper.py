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
from etlp_ros.fleet.ledger.commands import Report, Settings, SiteReport
from etlp_ros.fleet.ledger.ledger import RobotRecord
from etlp_ros.fleet.narration import describe_other_site, listing
from etlp_ros.protocol.codec import as_text
from etlp_ros.protocol.packed_map import pack, unpack
from etlp_ros.world.model import Scenario
from etlp_ros.world.site import Place, Resource


class SiteKeeper:
    def __init__(self, name: str, scenario: Scenario) -> None:
        self._name = name
        self._own_site = scenario.site
        self._own_map = pack(scenario.floor, scenario.lanes)
        self._settings: Settings | None = None
        """The fleet's settings at the last `sync`."""
        self._difference: str | None = None
        self.site = self._own_site
        """The site that this robot works on."""
        self.fault: str | None = None
        """Why the robot cannot have the fleet's site, and so must not work."""
        self.effects: list[Effect] = []

    def sync(self, settings: Settings) -> bool:
        """Take the site of the fleet that this robot is in. Returns whether `site` has changed."""
        if settings is self._settings:
            return False
        self._settings = settings
        self.fault = None
        site = replace(self._own_site, places=settings.places, resources=settings.resources)
        differences = []
        fleet_map = settings.map
        own_map = self._own_map
        if fleet_map is None and own_map:
            differences.append("a map or lanes, which only this robot follows")
        elif fleet_map and (own_map is None or own_map.digest != fleet_map.digest):
            try:
                floor, lanes = unpack(fleet_map)
                site = replace(site, floor=floor, lanes=lanes)
                differences += ["another map or other lanes"] if own_map else []
            except InputError as error:
                self.fault = (
                    f"it lacks the fleet's map, which {error}. Start it with the same files"
                )
        differences += _differences("places", self._own_site.places, settings.places)
        differences += _differences("zones", self._own_site.resources, settings.resources)
        self._note_differences(differences)
        if site == self.site:
            return False
        self.site = site
        self.effects.append(UseSite(site))
        return True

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


def _differences(
    what: str, own: Sequence[Place | Resource], of_fleet: Sequence[Place | Resource]
) -> list[str]:
    """Phrases for what the robot has that the fleet lacks or has otherwise. It may have less."""
    known = {each.name: each for each in of_fleet}
    added = [each.name for each in own if each.name not in known]
    changed = [each.name for each in own if known.get(each.name, each) != each]
    kinds = (f"{what} that the fleet lacks", added), (f"{what} that differ", changed)
    return [f"{kind} ({listing(names)})" for kind, names in kinds if names]
