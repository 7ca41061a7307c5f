"""Takes a robot that has no task to its charger or parking place, or out of another's way."""

import math
from collections.abc import Iterator

import numpy as np

from etlp_ros.arrays import Floats
from etlp_ros.computation import Computation
from etlp_ros.fleet.effects import Drive, Effect, Log, Stop
from etlp_ros.fleet.ledger.commands import BayReport, Report
from etlp_ros.fleet.ledger.ledger import Epoch, Ledger, RobotRecord
from etlp_ros.fleet.work.clock import FleetClock
from etlp_ros.fleet.work.energy.charge import RESERVE, Charge
from etlp_ros.fleet.work.progress import Progress
from etlp_ros.fleet.work.surveyor import BayWays, Surveyor
from etlp_ros.protocol.codec import as_text
from etlp_ros.world.geometry import Point, Pose
from etlp_ros.world.model import Place, Robot, Scenario, Task

RETRY = 60.0
"""The world's seconds before a robot tries again for a place that it failed to reach."""
_USUAL_CHARGE_TIME = 100.0
_CLEARANCE = 1.0
"""Metres between the edge of a robot that makes way, and one on the bay."""
_DIRECTIONS = 12


class Errands:
    def __init__(
        self,
        robot: Robot,
        scenario: Scenario,
        charge: Charge,
        surveyor: Surveyor,
        clock: FleetClock,
        effects: list[Effect],
    ) -> None:
        self._robot, self._scenario, self._charge, self._clock = robot, scenario, charge, clock
        self._surveyor = surveyor
        self._bay: Place | None = None
        self._docked = False
        self._goal: Place | None = None
        self._progress: Progress | None = None
        self._made_way = False
        self._spot_beside: Computation[Place | None] | None = None
        """Where to make way to."""
        self._failed: dict[str, float] = {}
        self._too_far: frozenset[str] = frozenset()
        self._outlook: object = None
        self._free_since = 0.0
        self.wake_at = math.inf
        self.progress_timeout = scenario.progress_timeout
        self.effects = effects
        """Shared with the worker, so that their drives and stops stay in order."""

    @property
    def driving(self) -> bool:
        return self._goal is not None

    @property
    def alarm(self) -> float:
        """The clock's `elapsed` at which a drive times out, or a place is tried again."""
        due = self._progress.due if self._goal and self._progress else math.inf
        return min([due, *self._failed.values()])

    def sync(self, ledger: Ledger, me: RobotRecord | None, now: float) -> None:
        """`me` is None unless the robot is at work."""
        time, bay = self._clock.elapsed, me.bay if me else None
        if not (bay or self._bay or ledger.settings.bays):
            return
        self._failed = {name: until for name, until in self._failed.items() if time < until}
        outlook = self._charge.outlook, me and me.task, me and me.battery_low
        if outlook != self._outlook:
            self._outlook, self._too_far = outlook, frozenset()
        if bay != self._bay:
            self.stop("it no longer holds the place")
            self._bay, self._docked = bay, False
        if bay or me is None or me.task:
            self._free_since, self._made_way, self._spot_beside = time, False, None
        if me is None or me.hold.stage != "free" or me.name in ledger.paused:
            self.stop("it is not free to")
        elif self._goal is None and bay and not self._docked and bay.name not in self._failed:
            self._set_out(bay)
        elif bay is None and not (self._made_way or ledger.reservations):
            self._look_for_spot_beside(ledger, me)
        elif self._spot_beside and self._spot_beside.done:
            spot, self._spot_beside = self._spot_beside.result, None
            if spot:
                self._set_out(spot)
        if self._goal and self._progress and (failure := self._progress.failure(time)):
            self.fail(failure)
        self.wake_at = (
            now + self._progress.poll_period if self._goal and self._progress else math.inf
        )

    def reports(self, me: RobotRecord) -> Iterator[Report]:
        """What the ledger does not yet show."""
        at = self._bay.name if self._bay and self._docked else None
        avoids = self._too_far.union(self._failed, self._charge.useless, self._charge.dead)
        if avoids != me.avoids or (self._bay and self._docked != me.docked):
            yield BayReport(me.name, me.process, at, avoids)

    def ask_for_ways(self, ledger: Ledger) -> Computation[BayWays]:
        """Those that `costs` needs."""
        chargers = ledger.settings.chargers if self._robot.range else ()
        return self._surveyor.bay_ways(self._here, ledger.settings.bays, chargers)

    def costs(self, ledger: Ledger, epoch: Epoch, measured: BayWays) -> Floats | None:
        """This robot's row, in seconds. None if it has to say first that a place is too far."""
        robot, charge, row = self._robot, self._charge, epoch.robots.index(self._robot.name)
        names = [n for n, mask in zip(epoch.tasks, epoch.allowed, strict=True) if mask >> row & 1]
        ways = {name: measured.from_robot.get(name, math.inf) for name in names}
        fits = self._may_charge if epoch.purpose == "charger" else self._may_park
        too_far = {n for n, way in ways.items() if way == math.inf or not fits(ledger, n, measured)}
        if too_far:
            self._too_far |= too_far
            return None
        costs = np.array([ways.get(name, math.inf) for name in epoch.tasks]) / robot.speed
        if epoch.purpose == "charger":
            # The emptier robot goes first, and none waits for ever behind nearer ones.
            waited = self._clock.elapsed - self._free_since
            costs += charge.level * (robot.charge_time or _USUAL_CHARGE_TIME) - waited
        return costs

    def observe(self, pose: Pose) -> None:
        if self._goal and self._progress:
            self._progress.observe(pose)

    def arrive(self) -> None:
        self._docked, self._goal = self._goal is not None and self._goal == self._bay, None

    def undock(self) -> None:
        """The robot is making way for another, and has to come back."""
        self._docked = False

    def fail(self, reason: str) -> None:
        if goal := self._goal:
            self.effects.append(Log("warning", as_text(f"cannot get to {goal.name}: {reason}")))
            self.stop("it has given up")
            self._made_way = True
            if goal == self._bay:
                self._failed[goal.name] = self._clock.elapsed + RETRY

    def stop(self, why: str) -> None:
        if self._goal:
            self.effects.append(Stop(f"not going on to {self._goal.name}: {why}"))
            self._goal, self._made_way = None, False

    @property
    def _here(self) -> Point:
        return self._charge.pose.x, self._charge.pose.y

    def _may_charge(self, ledger: Ledger, charger: str, ways: BayWays) -> bool:
        """Only the nearest charger is worth the reserve."""
        way = ways.from_robot[charger]
        charge, reserve = self._charge, RESERVE * (self._robot.range or 0.0)
        if way <= charge.metres - reserve:
            return True
        nearest = min(ways.from_robot.get(each.name, way) for each in ledger.settings.chargers)
        return way <= min(nearest, charge.metres) or way <= self._scenario.arrival_radius

    def _may_park(self, ledger: Ledger, place: str, ways: BayWays) -> bool:
        """Parking must leave it fit for work, or it would only drive to and fro."""
        way = ways.from_robot[place]
        if (full := self._robot.range) is None or way <= self._scenario.arrival_radius:
            return True
        needed = max(ways.to_charger[place], self._scenario.policy.battery_low * full)
        return self._charge.metres - way >= needed + RESERVE * full

    def _set_out(self, goal: Place) -> None:
        self._goal = goal
        self._progress = Progress(self.progress_timeout, self._clock.elapsed)
        task = Task(goal.name, goal.x, goal.y, goal.yaw, any_yaw=goal.any_yaw)
        drive = Drive(task, purpose=goal.kind or "parking")
        self.effects += [drive, Log("info", f"driving to {goal.name}")]

    def _look_for_spot_beside(self, ledger: Ledger, me: RobotRecord) -> None:
        """A robot that stands on another's bay steps off it."""
        here, gap = self._here, 2 * self._robot.radius + _CLEARANCE
        bays = (robot.bay for robot in ledger.robots.values() if robot.bay)
        bay = next((b for b in bays if math.dist(here, (b.x, b.y)) < 0.9 * gap), None)
        if bay is None or self._charge.metres <= 4 * gap:
            return
        self._made_way, first = True, list(ledger.robots).index(me.name)
        spots = []
        for turn in range(first, first + _DIRECTIONS):
            angle = bay.yaw + math.pi + math.tau * turn / _DIRECTIONS
            spot = bay.x + gap * math.cos(angle), bay.y + gap * math.sin(angle)
            if all(math.dist(spot, (b.x, b.y)) > 0.95 * gap for b in ledger.settings.bays):
                spots.append(Place(f"a spot beside {bay.name}", *spot, any_yaw=True))
        self._spot_beside = self._surveyor.first_within(here, 2 * gap, spots)
