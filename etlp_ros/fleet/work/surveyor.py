"""Finds out what tasks would cost this robot, and how far it would have to drive.

Each answer may need searches of the map, so each is a computation. A search from one point gives
the way to all others. The ways between *stations*, which are steps and bays, are therefore measured
from as few points as will do, and are kept. Points are on the plane of traffic/plane.py.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeVar

from etlp_ros import limits
from etlp_ros.computation import Computation
from etlp_ros.errors import InputError
from etlp_ros.fleet.effects import Effect
from etlp_ros.traffic.distances import Distances, cost_function, distances_for
from etlp_ros.traffic.plane import Placed, off_plane
from etlp_ros.traffic.terrain import terrain_of, vehicle_of
from etlp_ros.world.costs import BUILT_IN, Cost
from etlp_ros.world.geometry import Point, Pose
from etlp_ros.world.model import Place, Robot, Scenario, Task

_MOST_SEARCHES = 16
"""How many searches one computation makes for the ways between stations. Until a later one
measures the other ways, they count as straight lines."""
_WAYS_KEPT = 20_000

T = TypeVar("T")
_Leg = tuple[Point, Point]
"""The point from which to search, and the other end."""


class Trip(NamedTuple):
    """The metres that a task takes. Each is infinite if there is no way."""

    approach: float
    """From the robot to the first step."""
    remaining: float
    """From there through the other steps, and on to the nearest charger."""
    chargers_to_start: Sequence[float]
    robot_to_chargers: Sequence[float]


class Quote(NamedTuple):
    """This robot's cost for a task."""

    task: Task
    cost: float
    error: str | None = None
    """Why the cost function gave no cost, which is then infinite."""
    trip: Trip | None = None
    """Given only if the battery has to cover the task."""
    cut_off_by: tuple[str, ...] = ()
    """The closed things but for which it could get to every step. The cost is then infinite."""


class BayWays(NamedTuple):
    """The metres from the robot to each bay, and from each to its nearest charger, by name."""

    from_robot: dict[str, float]
    to_charger: dict[str, float]


class Surveyor:
    def __init__(self, robot: Robot, scenario: Scenario, cost: Cost) -> None:
        self._robot = robot
        self._scenario = scenario
        self._terrain = terrain_of(scenario)
        self._cost = cost
        self._known: dict[_Leg, float] = {}
        """The metres of each leg that has been measured. Only the computations' thread uses it."""
        self.effects: list[Effect] = []

    def use_site(self, scenario: Scenario) -> None:
        """The change is a computation too, so that none which was asked for earlier sees it."""

        def change_site() -> None:
            terrain = terrain_of(scenario)
            are_both_plain = terrain.is_plain and self._terrain.is_plain
            is_same = are_both_plain and scenario.ways is self._scenario.ways
            if scenario.cost in BUILT_IN and not is_same:
                self._cost = cost_function(scenario)
            self._scenario = scenario
            self._terrain = terrain
            self._known.clear()

        self._ask(change_site)

    def quotes(
        self, robot: Robot, start: Pose, chargers: Sequence[Place], tasks: Sequence[Task]
    ) -> Computation[list[Quote]]:
        """Costs are from where `robot` is. Trips are from `start`, where its battery was read."""
        return self._ask(partial(self._quotes, robot, start, chargers, tasks))

    def trip(self, start: Pose, chargers: Sequence[Place], task: Task) -> Computation[Trip]:
        return self._ask(lambda: self._trips(start, chargers, [task])[0])

    def bay_ways(
        self, start: Pose, bays: Sequence[Place], chargers: Sequence[Place] = ()
    ) -> Computation[BayWays]:
        return self._ask(partial(self._bay_ways, start, bays, chargers))

    def first_within(
        self, start: Pose, metres: float, places: Sequence[Place]
    ) -> Computation[Place | None]:
        """The first of the places to which the way is no longer than that."""
        near = (place for place in places if self._way(*self._points([start, place])) <= metres)
        return self._ask(lambda: next(near, None))

    def _ask(self, work: Callable[[], T]) -> Computation[T]:
        computation = Computation(work)
        self.effects.append(computation)
        return computation

    def _quotes(
        self, robot: Robot, start: Pose, chargers: Sequence[Place], tasks: Sequence[Task]
    ) -> list[Quote]:
        self._search_once(self._terrain.point(robot), self._points(tasks))
        quotes = [self._quote(robot, task) for task in tasks]
        if robot.range is None:
            return quotes
        limited = [q.task for q in quotes if q.cost < math.inf and not q.task.even_if_low]
        names = [task.name for task in limited]
        trips = dict(zip(names, self._trips(start, chargers, limited), strict=True))
        return [quote._replace(trip=trips.get(quote.task.name)) for quote in quotes]

    def _quote(self, robot: Robot, task: Task) -> Quote:
        if self._terrain.rules.closed:
            route = self._points([robot, *task.route])
            if closed := self._distances().closures_along(route):
                return Quote(task, math.inf, cut_off_by=tuple(closed))
        try:
            cost = float(self._cost(robot, task))
        except InputError as error:
            return Quote(task, math.inf, str(error))
        return Quote(task, cost if abs(cost) <= limits.MAGNITUDE else math.inf)

    def _trips(self, pose: Pose, places: Sequence[Place], tasks: Sequence[Task]) -> list[Trip]:
        start, *chargers = self._points([pose, *places])
        routes = [self._points(task.route) for task in tasks]
        self._search_once(start, [*chargers, *(route[0] for route in routes)])
        approaches = [self._way(start, route[0]) for route in routes]
        robot_to_chargers = [self._way(start, charger) for charger in chargers if tasks]
        visits = Counter(point for route in routes for point in route)
        steps = [[self._between_steps(*leg, visits) for leg in pairwise(r)] for r in routes]
        outward = [[(charger, route[0]) for charger in chargers] for route in routes]
        homeward = [self._to_chargers(route[-1], chargers) for route in routes]
        metres = self._measure(leg for legs in (*steps, *outward, *homeward) for leg in legs)
        trips = []
        for number, approach in enumerate(approaches):
            remaining = sum(metres[leg] for leg in steps[number])
            remaining += min((metres[leg] for leg in homeward[number]), default=0.0)
            chargers_to_start = [metres[leg] for leg in outward[number]]
            trips.append(Trip(approach, remaining, chargers_to_start, robot_to_chargers))
        return trips

    def _bay_ways(self, pose: Pose, bays: Sequence[Place], places: Sequence[Place]) -> BayWays:
        start, *chargers = self._points([pose, *places])
        ends = {bay.name: self._terrain.point(bay) for bay in bays}
        self._search_once(start, ends.values())
        from_robot = {name: self._way(start, end, must_be_open=True) for name, end in ends.items()}
        homeward = {name: self._to_chargers(end, chargers) for name, end in ends.items()}
        metres = self._measure((leg for legs in homeward.values() for leg in legs), most=None)
        to_charger = {
            name: min((metres[leg] for leg in legs), default=0.0) for name, legs in homeward.items()
        }
        return BayWays(from_robot, to_charger)

    def _between_steps(self, start: Point, end: Point, visits: Counter[Point]) -> _Leg:
        """The leg between two steps. A map's ways are two-way, so it starts at the busier one."""
        floor = self._scenario.floor if self._is_two_way else None
        if floor is None or (start, end) in self._known:
            return start, end
        is_better = (end, start) in self._known or visits[end] > visits[start]
        # A search may begin too near a wall, but cannot end there.
        can_swap = all(floor.has_room(*point, self._robot.radius) for point in (start, end))
        return (end, start) if is_better and can_swap else (start, end)

    def _to_chargers(self, start: Point, chargers: list[Point]) -> list[_Leg]:
        """The legs to each charger. They start there, except on lanes, which may be one-way."""
        return [(end, start) if self._is_two_way else (start, end) for end in chargers]

    def _measure(
        self, legs: Iterable[_Leg], most: int | None = _MOST_SEARCHES
    ) -> dict[_Leg, float]:
        """The metres of each leg, from at most so many searches: those that give the most legs."""
        if len(self._known) > _WAYS_KEPT:
            self._known.clear()
        wanted = dict.fromkeys(legs)
        unknown: dict[Point, list[Point]] = defaultdict(list)
        for source, end in wanted:
            if (source, end) not in self._known:
                unknown[source].append(end)
        for source in sorted(unknown, key=lambda each: -len(unknown[each]))[:most]:
            self._search_once(source, unknown[source])
            for end in unknown[source]:
                self._known[source, end] = self._way(source, end)
        return {leg: self._known.get(leg, self._straight_way(*leg)) for leg in wanted}

    @property
    def _is_two_way(self) -> bool:
        return self._terrain.is_plain and not self._scenario.lanes

    def _points(self, placed: Iterable[Placed]) -> list[Point]:
        return [self._terrain.point(each) for each in placed]

    def _distances(self) -> Distances:
        return distances_for(self._terrain, vehicle_of(self._robot, self._scenario))

    def _search_once(self, start: Point, ends: Iterable[Point]) -> None:
        """In a building, have the ways to all of these measured together, and kept."""
        if not self._terrain.is_plain:
            self._distances().measure(start, ends)

    def _straight_way(self, start: Point, end: Point) -> float:
        building = self._scenario.building
        return math.dist(off_plane(building, start), off_plane(building, end))

    def _way(self, start: Point, end: Point, *, must_be_open: bool = False) -> float:
        """Unless it `must_be_open`, a way that is cut off counts as if nothing were closed."""
        if not self._terrain.is_plain:
            metres = self._distances().between(start, end).metres
            if metres < math.inf or must_be_open:
                return metres
            return self._distances().all_open.between(start, end).metres
        ways = self._scenario.ways
        radius = self._robot.radius
        try:
            return ways.path_length(start, end, radius) if ways else math.dist(start, end)
        except InputError:
            return math.inf
