"""What each charger or parking place would cost this robot, and which of them it cannot use."""

import math

import numpy as np

from etlp_ros.arrays import Floats
from etlp_ros.computation import Computation
from etlp_ros.fleet.ledger.commands import BayReport, Report
from etlp_ros.fleet.ledger.ledger import Epoch, Ledger, RobotRecord
from etlp_ros.fleet.work.clock import FleetClock
from etlp_ros.fleet.work.energy.charge import RESERVE, Charge
from etlp_ros.fleet.work.stops.worker import Worker
from etlp_ros.fleet.work.surveyor import BayWays, Surveyor
from etlp_ros.world.model import Robot, Scenario

_USUAL_CHARGE_TIME = 100.0
"""Seconds from empty to full, for a robot whose scenario does not say."""


class BayCosts:
    def __init__(
        self,
        robot: Robot,
        scenario: Scenario,
        charge: Charge,
        surveyor: Surveyor,
        clock: FleetClock,
    ) -> None:
        self._robot = robot
        self._scenario = scenario
        self._charge = charge
        self._surveyor = surveyor
        self._clock = clock
        self._too_far: frozenset[str] = frozenset()
        """The bays to which there is no way, or none that its battery should be spent on."""
        self._judged_from: object = None
        """The robot's circumstances when it found those bays too far."""
        self._waiting_since = 0.0
        """The clock's `elapsed` since which it has had neither a task nor a bay."""

    def use_site(self, scenario: Scenario) -> None:
        self._too_far = frozenset()

    def sync(self, me: RobotRecord | None) -> None:
        """Forget which bays were too far, if things have changed. `me` is None unless at work."""
        circumstances = self._charge.reading, me and me.task, me and me.battery_low
        if circumstances != self._judged_from:
            self._judged_from = circumstances
            self._too_far = frozenset()
        if me is None or me.itinerary.present:
            self._waiting_since = self._clock.elapsed

    def reports(self, me: RobotRecord, worker: Worker) -> list[Report]:
        """What the ledger does not yet show: where the robot is docked, and the bays to avoid."""
        unusable = self._too_far.union(
            worker.failed_bays, self._charge.unhelpful_chargers, self._charge.dead_chargers
        )
        visit = worker.bay_visit
        at = visit.place.name if visit and visit.state == "arrived" else None
        has_come_or_gone = visit is not None and (at is not None) != me.docked
        if unusable != me.unusable_bays or has_come_or_gone:
            return [BayReport(me.name, me.process, at, unusable)]
        return []

    def ask_for_ways(self, ledger: Ledger, epoch: Epoch) -> Computation[BayWays]:
        """Have the ways measured that `costs` needs."""
        here = self._charge.pose
        chargers = ledger.settings.chargers
        if epoch.purpose == "charger":
            return self._surveyor.bay_ways(here, chargers)
        names = set(epoch.tasks)
        places = [bay for bay in ledger.settings.bays if bay.name in names]
        return self._surveyor.bay_ways(here, places, chargers if self._robot.range else ())

    def costs(self, epoch: Epoch, measured: BayWays) -> Floats | None:
        """This robot's row, in seconds. None if it has to say first that a bay is too far."""
        robot = self._robot
        row = epoch.robots.index(robot.name)
        columns = zip(epoch.tasks, epoch.allowed, strict=True)
        allowed = [name for name, mask in columns if mask >> row & 1]
        ways = {name: measured.from_robot.get(name, math.inf) for name in allowed}
        may_use = self._may_charge if epoch.purpose == "charger" else self._may_park
        too_far = {n for n, way in ways.items() if way == math.inf or not may_use(n, measured)}
        if too_far:
            self._too_far |= too_far
            return None
        costs = np.array([ways.get(name, math.inf) for name in epoch.tasks]) / robot.speed
        if epoch.purpose == "charger":
            # The emptier robot goes first, and none waits for ever behind nearer ones.
            waited = self._clock.elapsed - self._waiting_since
            costs += self._charge.level * (robot.charge_time or _USUAL_CHARGE_TIME) - waited
        return costs

    def _may_charge(self, charger: str, ways: BayWays) -> bool:
        """Whether the battery covers the way. Only the nearest charger is worth the reserve."""
        way = ways.from_robot[charger]
        metres_left = self._charge.metres
        if way <= metres_left - RESERVE * (self._robot.range or 0.0):
            return True
        nearest = min(ways.from_robot.values())
        return way <= min(nearest, metres_left) or way <= self._scenario.arrival_radius

    def _may_park(self, place: str, ways: BayWays) -> bool:
        """Whether it would still be fit for work there. If not, it would only drive to and fro."""
        way = ways.from_robot[place]
        full = self._robot.range
        if full is None or way <= self._scenario.arrival_radius:
            return True
        needed = max(ways.to_charger[place], self._scenario.policy.battery_low * full)
        return self._charge.metres - way >= needed + RESERVE * full
