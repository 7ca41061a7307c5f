"""The graphs for one attempt at a plan, and where on its own graph the robot may end."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from etlp_ros.arrays import Floats
from etlp_ros.errors import InputError
from etlp_ros.traffic.order import Reservations
from etlp_ros.traffic.plan import Position, to_point, to_position
from etlp_ros.traffic.roadmap import Graph, roadmap
from etlp_ros.world.geometry import Point, Pose
from etlp_ros.world.model import Scenario

DIRECTIONS = 24
"""That are tried for a short step."""
_OFF_THE_RING = 10
"""How much worse it is for a robot of a team to stand a metre further out, than to drive one."""
_BACKING_DIAMETERS = 2
"""How far a robot may back up against one-way lanes, in diameters of the largest robot."""


class Obstacle(NamedTuple):
    """Something on the floor that is neither on the map nor in the fleet."""

    centre: Point
    radius: float


@dataclass(frozen=True)
class Goal:
    pose: Pose
    brief: bool = False
    """Whether the robot has nothing to stay for, so that others may be planned close behind."""
    team: tuple[str, ...] = ()
    """All that go there together, if they are several."""
    gathered: tuple[str, ...] = ()
    """The others of those that already have somewhere to stand."""
    obstacles: tuple[Obstacle, ...] = ()
    """The way goes round these, if any does."""


class Ways:
    """For the robot `name`, from `start`. Raises InputError if the floor has no way to the goal.

    `bays` are further places, which are joined on last to every robot's graph.
    """

    def __init__(
        self,
        scenario: Scenario,
        reservations: Reservations,
        name: str,
        start: Position,
        goal: Goal,
        bays: Sequence[Position] = (),
    ) -> None:
        self._scenario, self._reservations, self._bays = scenario, reservations, bays
        self._name, self._vehicle = name, reservations[name].vehicle
        self._team = [reservations[each].plan.size for each in goal.team if each in reservations]
        self._ends = self._around(goal) if self._team else [self._end_near(start, goal.pose)]
        self._start, positions = start, [start, *self._ends, *bays]
        # A way that leaves no room for the robot's margin is taken only if there is no other.
        choices = product((True, False) if goal.obstacles else (False,), (False, True))
        for self.goes_round, self._tight in choices:
            graph = roadmap(scenario.ways, self._vehicle, positions, self._tight).graph(positions)
            if self.goes_round:
                graph = self._round(graph, goal.obstacles)
            self._graphs = {name: graph}
            self.goals = self._stands(graph, goal) if self._team else {graph.joined[1]: 0.0}
            """The nodes at which it has arrived, each with a penalty in milliseconds."""
            backwards = graph.matrix(graph.lengths).T
            self.distances: Floats = dijkstra(backwards, indices=[*self.goals], min_only=True)
            """Each node's millimetres to the nearest of those."""
            self.length = float(self.distances[graph.joined[0]])
            if self.length < math.inf:
                return
        (x, y), end = to_point(start), goal.pose
        ways = "the lanes have" if scenario.lanes else "the map has"
        raise InputError(f"{ways} no path from ({x:g}, {y:g}) to ({end.x:g}, {end.y:g})")

    def graph(self, name: str) -> Graph:
        """Another robot's graph is joined at the end of its plan."""
        if name not in self._graphs:
            reservation = self._reservations[name]
            joined = [reservation.plan.position(reservation.plan.last), *self._bays]
            around = [self._start, *self._ends, *joined]
            roads = roadmap(self._scenario.ways, reservation.vehicle, around, self._tight)
            self._graphs[name] = roads.graph(joined)
        return self._graphs[name]

    def backing_up(self) -> "Ways":
        """A copy in which each robot may begin with a short way against one-way lanes."""
        diameter = 2 * max(reservation.plan.size for reservation in self._reservations.values())
        reach = _BACKING_DIAMETERS * diameter
        ways = copy(self)
        ways._graphs = {name: self.graph(name).backing_up(reach) for name in self._reservations}
        return ways

    def bays(self, name: str) -> Sequence[int]:
        joined = self.graph(name).joined
        return joined[len(joined) - len(self._bays) :]

    def _round(self, graph: Graph, obstacles: Sequence[Obstacle]) -> Graph:
        """Without the edges that come too near these. The robot may leave one that it is near."""
        centres = np.array([to_position(obstacle.centre) for obstacle in obstacles])
        reaches = [round(1000 * (each.radius + self._vehicle.radius)) for each in obstacles]
        from_start = np.hypot(*(centres - self._start).T).astype(np.int64)
        shut = graph.edges_near(centres, np.minimum(reaches, from_start - 1))[0]
        edges = np.delete(np.column_stack([graph.tails, graph.heads]), shut, axis=0)
        return Graph(graph.xy, edges, graph.joined)

    def _end_near(self, start: Position, goal: Pose) -> Position:
        """Where to stand, so as to have arrived and to be clear of the walls."""
        scenario, vehicle, point = self._scenario, self._vehicle, (goal.x, goal.y)
        leeway = max(scenario.arrival_radius - vehicle.margin, 0.0)
        if math.dist(to_point(start), point) <= leeway:
            return start
        for radius in (vehicle.radius + vehicle.margin, vehicle.radius):
            for share in (0.0, 0.25, 0.5, 0.95):
                for end in ring(point, share * leeway, DIRECTIONS if share else 1):
                    if has_room(scenario, to_point(end), radius):
                        return end
        raise InputError(
            (scenario.floor and scenario.floor.obstruction(*point))
            or f"at ({goal.x:g}, {goal.y:g}) the robot would touch a wall"
        )

    @property
    def _ring_radius(self) -> float:
        """Of the smallest ring that the team fits on, in millimetres."""
        return max(self._team) / math.sin(math.pi / max(len(self._team), 2)) + 10

    def _around(self, goal: Goal) -> list[Position]:
        """A team's place, and this robot's slot on the ring round it, unless a wall is there."""
        centre, radius = (goal.pose.x, goal.pose.y), self._vehicle.radius + self._vehicle.margin
        slots = ring(centre, self._ring_radius / 1000, len(goal.team), goal.pose.yaw + math.pi / 2)
        slot = list(slots)[goal.team.index(self._name)]
        fits = has_room(self._scenario, to_point(slot), radius)
        return [to_position(centre), slot] if fits else [to_position(centre)]

    def _stands(self, graph: Graph, goal: Goal) -> dict[int, float]:
        """For a robot of a team: its own slot, a node near the ring, or one behind a teammate."""
        centre, *slot = graph.joined[1 : 1 + len(self._ends)]
        radius, gaps = self._ring_radius, np.hypot(*(graph.xy - graph.xy[centre]).T)
        furthest = radius + 2 * len(self._team) * max(self._team)
        # A node behind a wall is near only as the crow flies.
        ways = dijkstra(graph.matrix(graph.lengths), False, centre, limit=1.5 * furthest)
        near = np.flatnonzero((ways < math.inf) & (gaps <= furthest))
        for plan in (self._reservations[name].plan for name in goal.gathered):
            # In a narrow place, the first to come may shut the way to all of those.
            reach = np.array([plan.size + self._vehicle.size])
            near = np.union1d(near, graph.tails[graph.edges_near(plan.spots.xy[-1:], reach)[0]])
        extras = _OFF_THE_RING * (np.abs(gaps[near] - radius) + 2 * radius) / self._vehicle.speed
        stands = dict(zip(near.tolist(), extras.tolist(), strict=True))
        return {node: 0.0 if node in slot else extra for node, extra in stands.items()}


def has_room(scenario: Scenario, point: Point, radius: float) -> bool:
    return scenario.floor is None or scenario.floor.is_clear(point, point, radius)


def ring(centre: Point, radius: float, count: int, angle: float = 0.0) -> Iterator[Position]:
    for turn in (angle + math.tau * each / count for each in range(count)):
        x, y = centre[0] + radius * math.cos(turn), centre[1] + radius * math.sin(turn)
        yield to_position((x, y))
