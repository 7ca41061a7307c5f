"""How far it is, and how long it takes, by the ways that a robot's plans would use.

Doors, rides, speed limits and closures all count. Other robots do not. Where a site has none of
those, world/costs.py is quicker.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from etlp_ros.arrays import Ints
from etlp_ros.traffic.graph import Graph, trace
from etlp_ros.traffic.plan import Vehicle, to_position
from etlp_ros.traffic.terrain import Terrain, terrain_of, vehicle_of
from etlp_ros.world import costs
from etlp_ros.world.geometry import Point
from etlp_ros.world.model import Robot, Scenario, Task

_WAYS_KEPT = 100_000


class Distance(NamedTuple):
    """Of the best way. Both are infinite if there is none."""

    metres: float
    """Driven, which leaves out rides."""
    seconds: float
    """Of driving and riding, and of each door's opening. Turns are left out."""


_NO_WAY = Distance(math.inf, math.inf)


class Distances:
    """For one vehicle. Points are on the plane."""

    def __init__(self, terrain: Terrain, vehicle: Vehicle) -> None:
        self._terrain = terrain
        self._vehicle = vehicle
        self._known: dict[tuple[Point, Point], Distance] = {}

    def between(self, start: Point, goal: Point, others: Iterable[Point] = ()) -> Distance:
        """If that takes a search, the ways to the `others` are measured with it, and kept."""
        if (start, goal) not in self._known:
            self.measure(start, [goal, *others])
        return self._known[start, goal]

    def measure(self, start: Point, goals: Iterable[Point]) -> None:
        """Find the ways to all of these with one search, and keep them."""
        if len(self._known) > _WAYS_KEPT:
            self._known.clear()
        unknown = [goal for goal in dict.fromkeys(goals) if (start, goal) not in self._known]
        for goal, (graph, edges) in self._ways(start, unknown).items():
            metres = float(np.hypot(*(axis[edges] for axis in graph.steps)).sum()) / 1000
            length = float((graph.lengths[edges] + graph.waits[edges]).sum())
            self._known[start, goal] = Distance(metres, length / 1000 / self._vehicle.speed)
        for goal in unknown:
            self._known.setdefault((start, goal), _NO_WAY)

    @property
    def all_open(self) -> "Distances":
        """The same, with nothing closed."""
        return distances_for(self._terrain.all_open, self._vehicle)

    def closures_along(self, route: Sequence[Point]) -> list[str]:
        """The closed things that cut off a route's first impassable leg."""
        legs = (leg for leg in pairwise(route) if self.between(*leg).metres == math.inf)
        return next((self.closures_between(*leg) for leg in legs), [])

    def closures_between(self, start: Point, goal: Point) -> list[str]:
        """The closed things on the way that the robot would take, if nothing were closed."""
        rules = self._terrain.rules
        if not rules.closed:
            return []
        ways = self.all_open._ways(start, [goal])
        if goal not in ways:
            return []
        graph, edges = ways[goal]
        tails, heads = graph.drives(edges)
        on_the_way = [
            name
            for name, area in rules.closed.items()
            if area.is_passed(tails, heads, rules.reach(name, self._vehicle)).any()
        ]
        return on_the_way or rules.closed_at(to_position(goal), self._vehicle)

    def worth_a_squeeze(self, start: Point, goals: Sequence[Point]) -> list[Point]:
        """Of goals that have no way with room for the margin, those that may have one without.

        No robot risks a wall merely to get round something that is closed.
        """
        if not self._terrain.rules.closed:
            return list(goals)
        roomy = self.all_open._search(start, goals, tight=False)
        return [goal for goal in goals if goal not in roomy]

    def _ways(self, start: Point, goals: Sequence[Point]) -> dict[Point, tuple[Graph, Ints]]:
        """For each goal that has a way, that way's edges and their graph."""
        terrain = self._terrain
        goals = [g for g in goals if not terrain.rules.closed_at(to_position(g), self._vehicle)]
        ways = self._search(start, goals, tight=False)
        if any(level_map.floor for level_map in terrain.maps):
            left = self.worth_a_squeeze(start, [goal for goal in goals if goal not in ways])
            ways |= self._search(start, left, tight=True)
        return ways

    def _search(
        self, start: Point, goals: Sequence[Point], *, tight: bool
    ) -> dict[Point, tuple[Graph, Ints]]:
        if not goals:
            return {}
        positions = [to_position(point) for point in (start, *goals)]
        graph = self._terrain.graph(self._vehicle, positions, tight=tight)
        first, *ends = graph.joined
        matrix = graph.matrix(graph.weights)
        lengths, previous = dijkstra(matrix, indices=first, return_predecessors=True)
        in_tree = np.flatnonzero(previous[graph.heads] == graph.tails)
        edge_into = np.zeros(len(graph.xy), np.int64)
        edge_into[graph.heads[in_tree]] = in_tree
        return {
            goal: (graph, edge_into[trace(previous, end)[1:]])
            for goal, end in zip(goals, ends, strict=True)
            if lengths[end] < math.inf
        }


distances_for = lru_cache(maxsize=64)(Distances)


def cost_function(scenario: Scenario) -> costs.Cost:
    """The scenario's costs. The built-in ones count any doors, rides and speed limits.

    A cost in metres counts a wait as the metres that the robot could have driven meanwhile.
    """
    terrain = terrain_of(scenario)
    is_straight = scenario.cost == "distance" and len(terrain.maps) == 1 and not scenario.lanes
    if terrain.is_plain or is_straight or scenario.cost not in costs.BUILT_IN:
        return costs.cost_function(scenario)
    listed = [terrain.point(task) for task in scenario.tasks if task.x is not None]

    def cost(robot: Robot, task: Task) -> float:
        costs.require_positions(robot, task)
        distances = distances_for(terrain, vehicle_of(robot, scenario))
        seconds = distances.between(terrain.point(robot), terrain.point(task), listed).seconds
        return seconds if scenario.cost == "time" else seconds * robot.speed

    return costs.with_listed_costs(scenario, cost)
