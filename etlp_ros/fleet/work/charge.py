"""This robot's battery: what the ledger should know of it, and which tasks it covers."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from etlp_ros.errors import InputError
from etlp_ros.fleet.ledger.commands import Battery, Lack, Reach, Report
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord
from etlp_ros.fleet.ledger.records import CHARGED
from etlp_ros.fleet.readiness import Readiness
from etlp_ros.fleet.work.plateau import UNNAMED, PlateauWatch
from etlp_ros.world.costs import Cost
from etlp_ros.world.geometry import Point, Pose
from etlp_ros.world.model import Place, Robot, Scenario, Task

RESERVE = 0.03
"""Of a full battery, which no plan counts on."""
_FULL = 0.995
_STEP = 0.05
"""The ledger hears of each change of the level by so much."""
_MEASURED_AT_ONCE = 16
"""Tasks whose length is searched for on the map. The rest count as straight lines for now."""
_SPARE_NOTES = 32
"""On tasks that have ended, before they are thrown away."""


class Charge:
    def __init__(self, robot: Robot, scenario: Scenario, readiness: Readiness, cost: Cost) -> None:
        self._robot, self._scenario, self._readiness, self._cost = robot, scenario, readiness, cost
        self.pose = Pose(0.0, 0.0)
        self.level = 1.0
        self.outlook = self.pose, self.level
        """Where it stood and its level, a little while ago. Tasks are judged from this, as a row
        that changed with every centimetre could start the epoch of a long queue again for ever."""
        self.useless: frozenset[str] = frozenset()
        """When it is full and still short of a task: the chargers that would be no better."""
        self._told: float | None = None
        self._plugged, self._outdated = False, True
        self._plateau = PlateauWatch(robot.charge_time)
        self.dead: frozenset[str] = frozenset()
        """The chargers that gave it nothing, so long as it could get to another."""
        self._chargers: tuple[Place, ...] = ()
        self._lengths: dict[tuple[Point, ...], tuple[float, list[float]]] = {}
        self._may_measure = _MEASURED_AT_ONCE
        self._lacks: dict[str, tuple[Lack, float]] = {}
        """By task that is not covered, the cause, and the level that it needs."""
        self._held: str | None = None
        self._grant: tuple[int, int] | None = None
        self._refusal: tuple[str, ...] = ()

    @property
    def metres(self) -> float:
        """That are left."""
        return self.level * self._robot.range if self._robot.range else math.inf

    def observe(self, level: float, plugged: bool) -> bool:
        """Whether the ledger should hear of it."""
        policy, readiness, told = self._scenario.policy, self._readiness, self._told
        before = readiness.low_battery, told, self._plugged
        self.level, self._plugged = 1.0 if level >= _FULL else level, plugged
        enough = policy.battery_recovered if readiness.low_battery else policy.battery_low
        readiness.low_battery = self.level < enough
        if told is None or abs(self.level - told) >= _STEP or (self.level == 1) != (told == 1):
            self._told = round(self.level, 2)
            self._outdated = True
        return before != (readiness.low_battery, self._told, plugged)

    def way(self, start: Point, end: Point) -> float:
        """Metres to drive."""
        ways, radius = self._scenario.ways, self._robot.radius
        try:
            return ways.path_length(start, end, radius) if ways else math.dist(start, end)
        except InputError:
            return math.inf

    def to_charger(self, start: Point) -> float:
        ends = [(charger.x, charger.y) for charger in self._chargers]
        # Searches of a map are kept by their start, so they go backwards. Lanes may be one-way.
        legs = ((start, end) if self._scenario.lanes else (end, start) for end in ends)
        return min((self.way(*leg) for leg in legs), default=0.0)

    def cost(self, robot: Robot, task: Task) -> float:
        """The scenario's cost, or infinity for a task that the battery does not cover."""
        self._lacks.pop(task.name, None)
        cost = self._cost(robot, task)
        return math.inf if cost != math.inf and not self._covers(task) else cost

    def sync(self, ledger: Ledger, me: RobotRecord | None, time: float) -> None:
        """Call this before any `cost`. The time is the world's."""
        if ledger.settings.chargers != self._chargers:
            self._chargers, self._lengths = ledger.settings.chargers, {}
        self._watch_charger(self._charger_of(me), time)
        if (full := self._robot.range) is None:
            return
        if max(len(self._lengths), len(self._lacks)) > 2 * len(ledger.tasks) + _SPARE_NOTES:
            self._forget_ended(ledger)
        self._may_measure = _MEASURED_AT_ONCE
        grant = (ledger.fleet, me.hold.grant) if me and me.task else None
        then = self.outlook[0]
        moved = math.hypot(self.pose.x - then.x, self.pose.y - then.y)
        if grant != self._grant or self._outdated or moved >= _STEP * full:
            self.outlook, self.useless, self._outdated = (self.pose, self.level), frozenset(), False
        if grant != self._grant:
            self._grant, self._held, self._refusal = grant, me.task if me else None, ()
            # Its row may have rested on an old outlook, or on straight lines.
            if me and me.task and me.hold.stage == "driving":
                self._refusal = () if self._covers(ledger.tasks[me.task].task) else (me.task,)

    def reports(self, me: RobotRecord) -> Iterator[Report]:
        """What the ledger does not yet show."""
        low = self._readiness.low_battery
        plateau = self._plateau
        plugged = (self._plugged or plateau.gaining) and not plateau.stalled
        state = low, self._told, plugged, low and plateau.stalled, plateau.ceiling
        if state != (me.charging, me.battery, me.plugged, me.stalled, me.ceiling):
            yield Battery(me.name, me.process, *state)
        if self._refusal and me.hold.stage == "driving":
            yield Reach(me.name, me.process, self._refusal, False)

    def explain(self, report: Report) -> Iterator[Report]:
        """A report of tasks that are out of reach is split by its causes. Any other is kept."""
        if not isinstance(report, Reach) or report.reachable or not self._lacks:
            yield report
            return
        by_cause: dict[Lack | None, dict[str, float]] = {}
        for name in report.tasks:
            lack, needs = self._lacks.get(name, (None, 0.0))
            by_cause.setdefault(lack, {})[name] = needs
        for lack, tasks in by_cause.items():
            level, needs = self._told or 0.0, max(tasks.values())
            yield replace(report, tasks=tuple(tasks), lacks=lack, level=level, needs=needs)

    def _forget_ended(self, ledger: Ledger) -> None:
        routes = {_route(record.task) for record in ledger.tasks.values()}
        self._lengths = {route: each for route, each in self._lengths.items() if route in routes}
        self._lacks = {name: lack for name, lack in self._lacks.items() if name in ledger.tasks}

    def _charger_of(self, me: RobotRecord | None) -> str | None:
        """Where the robot waits for charge, if it does."""
        if me is None or me.task or (me.berth and not me.docked):
            return None
        if me.berth and me.has_charger:
            return me.berth.name
        return UNNAMED if self._plugged else None

    def _watch_charger(self, charger: str | None, time: float) -> None:
        plateau = self._plateau
        was_stalled = plateau.stalled
        ceiling = plateau.ceiling
        dead = plateau.dead
        has_choice = self.level < CHARGED and len(self._chargers) > 1
        plateau.observe(charger, self.level, time, has_choice)
        if plateau.dead != dead:
            self.dead = plateau.dead if self._reaches_any_but(plateau.dead) else frozenset()
        has_stalled = plateau.stalled and not was_stalled
        if not has_stalled and plateau.ceiling == ceiling:
            return
        if has_stalled and plateau.ceiling is None and not self.dead:
            plateau.settle(self.level)
        self._told = round(self.level, 2)
        self._outdated = True
        if plateau.stalled and self.level >= self._scenario.policy.battery_low:
            # It will never be at `battery_recovered`, and has enough to be of use.
            self._readiness.low_battery = False

    def _reaches_any_but(self, names: frozenset[str]) -> bool:
        here = self.pose.x, self.pose.y
        ways = (self.way(here, (c.x, c.y)) for c in self._chargers if c.name not in names)
        return any(way < self.metres for way in ways)

    def _covers(self, task: Task) -> bool:
        """Whether it could finish the task and still reach a charger. If not, it notes why."""
        if (full := self._robot.range) is None or task.even_if_low:
            return True
        route = _route(task)
        (pose, level), (rest, ways_out) = self.outlook, self._measure(route)
        here = pose.x, pose.y
        # The task that it holds may dip into the reserve, as maps measure only to a cell.
        reserve = RESERVE / 2 if task.name == self._held else RESERVE
        if (approach := self.way(here, route[0])) + rest <= (level - reserve) * full:
            return True
        if approach == math.inf:
            return False
        # The chargers from which it could. If it is full, only going to another one helps.
        near = 2 * self._scenario.arrival_radius
        fullest = 1.0 if self._plateau.ceiling is None else self._plateau.ceiling
        furthest = (fullest - RESERVE) * full
        bases = {
            charger.name
            for charger, way_out in zip(self._chargers, ways_out, strict=True)
            if way_out + rest <= furthest
            and (level < fullest or near < self.way(here, (charger.x, charger.y)) <= furthest)
        }
        if bases and level >= fullest:
            self.useless = frozenset(charger.name for charger in self._chargers) - bases
        would_do = bases if self._chargers else approach + rest <= furthest
        needs = min((approach + rest) / full + RESERVE, fullest)
        self._lacks[task.name] = "charge" if would_do else "range", needs
        return False

    def _measure(self, route: tuple[Point, ...]) -> tuple[float, list[float]]:
        """From the first step on to the end and a charger, and from each charger to that step."""
        if route in self._lengths:
            return self._lengths[route]
        exact = self._may_measure > 0 or self._scenario.ways is None
        way = self.way if exact else math.dist
        chargers = [(charger.x, charger.y) for charger in self._chargers]
        straight = min((math.dist(charger, route[-1]) for charger in chargers), default=0.0)
        back = self.to_charger(route[-1]) if exact else straight
        lengths = (
            sum(way(*leg) for leg in pairwise(route)) + back,
            [way(c, route[0]) for c in chargers],
        )
        if exact:
            self._may_measure -= 1
            self._lengths[route] = lengths
        return lengths


def _route(task: Task) -> tuple[Point, ...]:
    return tuple((step.x or 0.0, step.y or 0.0) for step in task.route)
