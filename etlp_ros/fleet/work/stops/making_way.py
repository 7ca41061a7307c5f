"""Finds a spot for an idle robot that stands on another's bay to step aside to.

This is only for a fleet with no traffic rules. With them, plans move robots out of the way.
"""

import math

from etlp_ros.computation import Computation
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord
from etlp_ros.fleet.work.energy.charge import Charge
from etlp_ros.fleet.work.surveyor import Surveyor
from etlp_ros.world.model import Place

_CLEARANCE = 1.0
"""Metres between the edge of a robot that makes way, and one on the bay."""
_DIRECTIONS = 12


def may_make_way(ledger: Ledger, me: RobotRecord) -> bool:
    return not (me.itinerary.stops or me.name in ledger.paused or ledger.reservations)


class MakingWay:
    def __init__(self, radius: float, charge: Charge, surveyor: Surveyor) -> None:
        self._gap = 2 * radius + _CLEARANCE
        """Between the centres of the bay and of the spot."""
        self._charge = charge
        self._surveyor = surveyor
        self._has_tried = False
        """It makes way once for each spell of idleness."""
        self._search: Computation[Place | None] | None = None

    def spot_to_go_to(self, ledger: Ledger, me: RobotRecord | None) -> Place | None:
        """A spot that has just been found, if any. `me` is None unless the robot is at work."""
        if me is None or not may_make_way(ledger, me):
            self._has_tried = False
            self._search = None
        elif not self._has_tried:
            self._begin_search(ledger, me)
        elif self._search and self._search.done:
            spot = self._search.result
            self._search = None
            return spot
        return None

    def _begin_search(self, ledger: Ledger, me: RobotRecord) -> None:
        gap = self._gap
        here = self._charge.pose.x, self._charge.pose.y
        held = (robot.bay for robot in ledger.robots.values() if robot.bay)
        # A robot that is nearly `gap` away has made way already.
        bay = next((each for each in held if math.dist(here, (each.x, each.y)) < 0.9 * gap), None)
        if bay is None or self._charge.metres <= 4 * gap:
            return
        self._has_tried = True
        # Each robot begins with another direction, so that two seldom choose one spot.
        first = list(ledger.robots).index(me.name)
        spots = []
        for turn in range(first, first + _DIRECTIONS):
            angle = bay.yaw + math.pi + math.tau * turn / _DIRECTIONS
            spot = bay.x + gap * math.cos(angle), bay.y + gap * math.sin(angle)
            if all(math.dist(spot, (each.x, each.y)) > 0.95 * gap for each in ledger.settings.bays):
                spots.append(Place(f"a spot beside {bay.name}", *spot, any_yaw=True))
        self._search = self._surveyor.first_within(self._charge.pose, 2 * gap, spots)
