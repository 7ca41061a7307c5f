"""This robot's battery: what the ledger should know of it, and which tasks it covers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from etlp_ros.computation import Computation
from etlp_ros.fleet.ledger.commands import BatteryReport, Lack, ReachReport, Report
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord
from etlp_ros.fleet.ledger.records import CHARGED
from etlp_ros.fleet.readiness import Readiness
from etlp_ros.fleet.work.energy.plateau import UNNAMED, PlateauWatch
from etlp_ros.fleet.work.surveyor import BayWays, Quote, Surveyor, Trip
from etlp_ros.world.geometry import Point, Pose
from etlp_ros.world.model import Place, Robot, Scenario, Task

RESERVE = 0.03
"""Of a full battery, which no plan counts on."""
_FULL = 0.995
_STEP = 0.05
"""The ledger hears of each change of the level by so much."""
_SPARE_NOTES = 32
"""On tasks that have ended, before they are thrown away."""


class Charge:
    def __init__(
        self, robot: Robot, scenario: Scenario, readiness: Readiness, surveyor: Surveyor
    ) -> None:
        self._robot, self._scenario, self._readiness = robot, scenario, readiness
        self._surveyor = surveyor
        self.pose = Pose(0.0, 0.0)
        self.level = 1.0
        self.reading = self.pose, self.level
        """Where it stood and its level, a little while ago. Tasks are judged from this, as a row
        that changed with every centimetre could start the epoch of a long queue again for ever."""
        self.unhelpful_chargers: frozenset[str] = frozenset()
        """When it is full and still short of a task: the chargers that would be no better."""
        self._told: float | None = None
        self._plugged, self._outdated = False, True
        self._plateau = PlateauWatch(robot.charge_time)
        self.dead_chargers: frozenset[str] = frozenset()
        """The chargers that gave it nothing, so long as it could get to another."""
        self._chargers: tuple[Place, ...] = ()
        self._waits_at: str | None = None
        self._other_chargers: Computation[BayWays] | None = None
        """The ways to them, from the charger at which the robot last waited."""
        self._lacks: dict[str, tuple[Lack, float]] = {}
        """By task that is not covered, the cause, and the level that it needs."""
        self._held: str | None = None
        self._grant: tuple[int, int] | None = None
        self._held_trip: Computation[Trip] | None = None
        self._refusal: tuple[str, ...] = ()

    @property
    def metres(self) -> float:
        """That are left."""
        return self.level * self._robot.range if self._robot.range else math.inf

    def observe(self, level: float, plugged: bool) -> bool:
        """Whether the ledger should hear of it."""
        policy, readiness, told = self._scenario.policy, self._readiness, self._told
        before = readiness.battery_low, told, self._plugged
        self.level, self._plugged = 1.0 if level >= _FULL else level, plugged
        enough = policy.battery_recovered if readiness.battery_low else policy.battery_low
        readiness.battery_low = self.level < enough
        if told is None or abs(self.level - told) >= _STEP or (self.level == 1) != (told == 1):
            self._told = round(self.level, 2)
            self._outdated = True
        return before != (readiness.battery_low, self._told, plugged)

    def ask_for_quotes(self, here: Robot, tasks: Sequence[Task]) -> Computation[list[Quote]]:
        return self._surveyor.quotes(here, self._start, self._chargers, tasks)

    def cost(self, quote: Quote) -> float:
        """The quote's cost, or infinity for a task that the battery does not cover."""
        name, full = quote.task.name, self._robot.range
        self._lacks.pop(name, None)
        is_covered = quote.trip is None or full is None or self._covers(name, quote.trip, full)
        return quote.cost if is_covered else math.inf

    def sync(self, ledger: Ledger, me: RobotRecord | None, time: float) -> None:
        """Call this before any `cost`. The time is the world's."""
        self._chargers = ledger.settings.chargers
        self._watch_charger(self._charger_of(me), time)
        if (full := self._robot.range) is None:
            return
        if len(self._lacks) > 2 * len(ledger.tasks) + _SPARE_NOTES:
            self._lacks = {name: lack for name, lack in self._lacks.items() if name in ledger.tasks}
        grant = (ledger.fleet, me.itinerary.grant) if me and me.task else None
        then = self.reading[0]
        moved = math.hypot(self.pose.x - then.x, self.pose.y - then.y)
        if grant != self._grant or self._outdated or moved >= _STEP * full:
            self.reading, self.unhelpful_chargers, self._outdated = (
                (self.pose, self.level),
                frozenset(),
                False,
            )
        if grant != self._grant:
            self._grant, self._held, self._refusal = grant, me.task if me else None, ()
            self._held_trip = None
            task = ledger.tasks[me.task].task if me and me.task else None
            # Its row may have rested on an old outlook, or on straight lines.
            if me and task and me.itinerary.stage == "driving" and not task.even_if_low:
                self._held_trip = self._surveyor.trip(self._start, self._chargers, task)
        if self._held and self._held_trip and self._held_trip.done:
            is_covered = self._covers(self._held, self._held_trip.result, full)
            self._refusal = () if is_covered else (self._held,)
            self._held_trip = None

    def reports(self, me: RobotRecord) -> Iterator[Report]:
        """What the ledger does not yet show."""
        low = self._readiness.battery_low
        plateau = self._plateau
        plugged = (self._plugged or plateau.gaining) and not plateau.stalled
        state = low, self._told, plugged, low and plateau.stalled, plateau.ceiling
        if state != (me.battery_low, me.battery, me.plugged, me.charging_stalled, me.ceiling):
            yield BatteryReport(me.name, me.process, *state)
        if self._refusal and me.itinerary.stage == "driving":
            yield ReachReport(me.name, me.process, self._refusal, False)

    def explain(self, report: Report) -> Iterator[Report]:
        """A report of tasks that are out of reach is split by its causes. Any other is kept."""
        if not isinstance(report, ReachReport) or report.reachable or not self._lacks:
            yield report
            return
        by_cause: dict[Lack | None, dict[str, float]] = {}
        for name in report.tasks:
            lack, needs = self._lacks.get(name, (None, 0.0))
            by_cause.setdefault(lack, {})[name] = needs
        for lack, tasks in by_cause.items():
            level, needs = self._told or 0.0, max(tasks.values())
            yield replace(report, tasks=tuple(tasks), lacks=lack, level=level, needed_level=needs)

    @property
    def _start(self) -> Point:
        """From where trips are judged."""
        return self.reading[0].x, self.reading[0].y

    def _charger_of(self, me: RobotRecord | None) -> str | None:
        """Where the robot waits for charge, if it does."""
        if me is None or me.task or (me.bay and not me.docked):
            return None
        if me.bay and me.has_charger:
            return me.bay.name
        return UNNAMED if self._plugged else None

    def _watch_charger(self, charger: str | None, time: float) -> None:
        plateau = self._plateau
        was_stalled = plateau.stalled
        ceiling = plateau.ceiling
        dead_chargers = plateau.dead_chargers
        has_choice = self.level < CHARGED and len(self._chargers) > 1
        if charger and charger != self._waits_at and len(self._chargers) > 1:
            here = self.pose.x, self.pose.y
            self._other_chargers = self._surveyor.bay_ways(here, self._chargers)
        self._waits_at = charger
        plateau.observe(charger, self.level, time, has_choice)
        if plateau.dead_chargers != dead_chargers:
            self.dead_chargers = (
                plateau.dead_chargers
                if self._reaches_any_but(plateau.dead_chargers)
                else frozenset()
            )
        has_stalled = plateau.stalled and not was_stalled
        if not has_stalled and plateau.ceiling == ceiling:
            return
        if has_stalled and plateau.ceiling is None and not self.dead_chargers:
            plateau.settle(self.level)
        self._told = round(self.level, 2)
        self._outdated = True
        if plateau.stalled and self.level >= self._scenario.policy.battery_low:
            # It will never be at `battery_recovered`, and has enough to be of use.
            self._readiness.battery_low = False

    def _reaches_any_but(self, names: frozenset[str]) -> bool:
        survey = self._other_chargers
        ways = survey.result.from_robot if survey and survey.done else {}
        return any(way < self.metres for name, way in ways.items() if name not in names)

    def _covers(self, task: str, trip: Trip, full: float) -> bool:
        """Whether it could finish the task and still reach a charger. If not, it notes why."""
        level, metres = self.reading[1], trip.approach + trip.remaining
        # The task that it holds may dip into the reserve, as maps measure only to a cell.
        reserve = RESERVE / 2 if task == self._held else RESERVE
        if metres <= (level - reserve) * full:
            return True
        if trip.approach == math.inf:
            return False
        # The chargers from which it could. If it is full, only going to another one helps.
        near = 2 * self._scenario.arrival_radius
        fullest = 1.0 if self._plateau.ceiling is None else self._plateau.ceiling
        furthest = (fullest - RESERVE) * full
        ways = zip(self._chargers, trip.robot_to_chargers, trip.chargers_to_start, strict=False)
        bases = {
            charger.name
            for charger, way_there, way_out in ways
            if way_out + trip.remaining <= furthest
            and (level < fullest or near < way_there <= furthest)
        }
        if bases and level >= fullest:
            self.unhelpful_chargers = frozenset(charger.name for charger in self._chargers) - bases
        would_do = bases if self._chargers else metres <= furthest
        needs = min(metres / full + RESERVE, fullest)
        self._lacks[task] = "charge" if would_do else "range", needs
        return False
