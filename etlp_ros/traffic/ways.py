"""The graphs for one attempt at a plan, and the nodes at which the robot counts as arrived."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from etlp_ros.arrays import Floats
from etlp_ros.errors import CutOffError, InputError
from etlp_ros.traffic.distances import distances_for
from etlp_ros.traffic.graph import Graph
from etlp_ros.traffic.order import Reservations, meet
from etlp_ros.traffic.plan import Position, Vehicle, to_point, to_position
from etlp_ros.traffic.terrain import Terrain
from etlp_ros.world.geometry import Point, Pose
from etlp_ros.world.model import Scenario

DIRECTIONS = 24
"""How many directions are tried for a short step."""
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
    """Where a robot has to go, on the plane of plane.py. A team stands on a ring round its pose."""

    pose: Pose
    brief: bool = False
    """Whether the robot has nothing to stay for, so that others may be planned close behind."""
    team: tuple[str, ...] = ()
    """All robots that go there together, if they are several."""
    gathered: tuple[str, ...] = ()
    """The teammates that already have somewhere to stand."""
    obstacles: tuple[Obstacle, ...] = ()
    """The way goes round these, if it can."""
    arrival_radius: float = Scenario.arrival_radius


class Ways:
    """For the robot `name`, from `start`. Raises InputError if the floor has no way to the goal.

    `bays` are further places, which are joined on last to every robot's graph.
    """

    goals: dict[int, float]
    """The nodes at which the robot has arrived, each with a penalty in milliseconds."""
    distances: Floats
    """Each node's millimetres to the nearest of those."""
    length: float
    """The start's millimetres to the nearest of those."""
    goes_round: bool
    """Whether the robot's graph keeps clear of the goal's obstacles."""

    def __init__(
        self,
        terrain: Terrain,
        reservations: Reservations,
        name: str,
        start: Position,
        goal: Goal,
        bays: Sequence[Position] = (),
    ) -> None:
        self._terrain = terrain
        self._reservations = reservations
        self._name = name
        self._start = start
        self._bays = bays
        self._vehicle = reservations[name].vehicle
        self._team_sizes = [reservations[n].plan.size for n in goal.team if n in reservations]
        self._ends = self._team_ends(goal) if self._team_sizes else [self._end_near(goal)]
        # A way through an obstacle, or with no room for the robot's margin, is the last resort.
        round_or_through = (True, False) if goal.obstacles else (False,)
        ends = to_point(start), (goal.pose.x, goal.pose.y)
        distances = distances_for(terrain, self._vehicle)
        for goes_round, tight in product(round_or_through, (False, True)):
            if tight and not distances.worth_a_squeeze(ends[0], [to_point(self._ends[0])]):
                continue
            self.goes_round = goes_round
            self._tight = tight
            self._measure(goal)
            if self.length < math.inf:
                return
        if closed := distances.closures_between(*ends):
            raise CutOffError(closed)
        ways = "the lanes have" if terrain.map_at(ends[0]).lanes else "the map has"
        raise InputError(
            f"{ways} no path from {terrain.describe(ends[0])} to {terrain.describe(ends[1])}"
        )

    def graph(self, name: str) -> Graph:
        """A robot's graph. Another robot's starts at the end of its plan."""
        if name not in self._graphs:
            other = self._reservations[name]
            joined = [other.plan.position(other.plan.last), *self._bays]
            self._graphs[name] = self._graph_of(other.vehicle, joined, [self._start, *self._ends])
        return self._graphs[name]

    def backing_up(self) -> "Ways":
        """A copy in which each robot may begin with a short way against one-way lanes."""
        diameter = 2 * max(reservation.plan.size for reservation in self._reservations.values())
        reach = _BACKING_DIAMETERS * diameter
        ways = copy(self)
        ways._graphs = {name: self.graph(name).backing_up(reach) for name in self._reservations}
        return ways

    def bays(self, name: str) -> Sequence[int]:
        """The bays' nodes in a robot's graph."""
        joined = self.graph(name).joined
        return joined[len(joined) - len(self._bays) :]

    def is_taken_by(self, other: str) -> bool:
        """Whether another robot's plan ends where it leaves this one no room at any of `goals`."""
        plan = self._reservations[other].plan
        goals = self.graph(self._name).xy[list(self.goals)]
        return bool(meet(goals, plan.spots.xy[-1:], plan.size + self._vehicle.size).all())

    def _graph_of(
        self, vehicle: Vehicle, positions: list[Position], around: Sequence[Position] = ()
    ) -> Graph:
        """On an open floor it reaches round all of these, and round the resources in use."""
        terrain = self._terrain
        if terrain.rules.resources and not all(level_map.ways for level_map in terrain.maps):
            plans = (reservation.plan for reservation in self._reservations.values())
            in_use = {claim.resource for plan in plans for claim in plan.claims}
            areas = (each.area for each in terrain.rules.resources if each.name in in_use)
            around = [*around, *(corner for area in areas for corner in area.corners)]
        return terrain.graph(vehicle, positions, around, tight=self._tight)

    def _measure(self, goal: Goal) -> None:
        """Make the robot's own graph, and find its goals and the distances to them."""
        positions = [self._start, *self._ends, *self._bays]
        graph = self._graph_of(self._vehicle, positions)
        if self.goes_round:
            graph = self._without_obstacles(graph, goal.obstacles)
        self._graphs: dict[str, Graph] = {self._name: graph}
        self.goals = self._team_goals(graph, goal) if self._team_sizes else {graph.joined[1]: 0.0}
        backwards = graph.matrix(graph.weights).T
        self.distances = dijkstra(backwards, indices=list(self.goals), min_only=True)
        self.length = float(self.distances[graph.joined[0]])

    def _without_obstacles(self, graph: Graph, obstacles: Sequence[Obstacle]) -> Graph:
        """Without the edges that come too near these. The robot may leave one that it is near."""
        centres = np.array([to_position(obstacle.centre) for obstacle in obstacles])
        reaches = [round(1000 * (each.radius + self._vehicle.radius)) for each in obstacles]
        from_start = np.hypot(*(centres - self._start).T).astype(np.int64)
        shut, _ = graph.edges_near(centres, np.minimum(reaches, from_start - 1))
        return graph.without(shut)

    def _end_near(self, goal: Goal) -> Position:
        """Where to stand, so as to have arrived and to be clear of the walls."""
        terrain = self._terrain
        vehicle = self._vehicle
        point = goal.pose.x, goal.pose.y
        leeway = max(goal.arrival_radius - vehicle.margin, 0.0)
        if math.dist(to_point(self._start), point) <= leeway:
            return self._start
        for radius in (vehicle.radius + vehicle.margin, vehicle.radius):
            for share in (0.0, 0.25, 0.5, 0.95):
                for end in ring(point, share * leeway, DIRECTIONS if share else 1):
                    if terrain.has_room(to_point(end), radius):
                        return end
        too_near = f"at {terrain.describe(point)} the robot would touch a wall"
        raise InputError(terrain.obstruction(point) or too_near)

    @property
    def _ring_radius(self) -> float:
        """The radius of the smallest ring that the team fits on, in millimetres."""
        return max(self._team_sizes) / math.sin(math.pi / max(len(self._team_sizes), 2)) + 10

    def _team_ends(self, goal: Goal) -> list[Position]:
        """A team's place, and this robot's slot on the ring round it, unless a wall is there."""
        centre = goal.pose.x, goal.pose.y
        slots = ring(centre, self._ring_radius / 1000, len(goal.team), goal.pose.yaw + math.pi / 2)
        slot = list(slots)[goal.team.index(self._name)]
        fits = self._terrain.has_room(to_point(slot), self._vehicle.radius + self._vehicle.margin)
        return [to_position(centre), slot] if fits else [to_position(centre)]

    def _team_goals(self, graph: Graph, goal: Goal) -> dict[int, float]:
        """For a robot of a team: its own slot, a node near the ring, or one behind a teammate."""
        centre, *slot = graph.joined[1 : 1 + len(self._ends)]
        radius = self._ring_radius
        gaps = np.hypot(*(graph.xy - graph.xy[centre]).T)
        furthest = radius + 2 * len(self._team_sizes) * max(self._team_sizes)
        # A node behind a wall is near only as the crow flies.
        ways = dijkstra(graph.matrix(graph.lengths), False, centre, limit=1.5 * furthest)
        near = np.flatnonzero((ways < math.inf) & (gaps <= furthest))
        for teammate in goal.gathered:
            # In a narrow place, the first to come may shut the way to all of those.
            plan = self._reservations[teammate].plan
            reach = np.array([plan.size + self._vehicle.size])
            shut, _ = graph.edges_near(plan.spots.xy[-1:], reach)
            tails = graph.tails[shut]
            # The tail of a long edge, such as one straight from the start, is not behind it.
            behind = meet(graph.xy[tails], plan.spots.xy[-1:], max(4 * reach.item(), 2_000))[:, 0]
            near = np.union1d(near, tails[behind])
        near = near[~graph.node_rules["no_rest"][near] | (near == centre)]
        penalties = _OFF_THE_RING * (np.abs(gaps[near] - radius) + 2 * radius) / self._vehicle.speed
        goals = zip(near.tolist(), penalties.tolist(), strict=True)
        return {node: 0.0 if node in slot else penalty for node, penalty in goals}


def ring(centre: Point, radius: float, count: int, angle: float = 0.0) -> Iterator[Position]:
    """So many positions, evenly spaced on a circle. The first is in the direction `angle`."""
    for number in range(count):
        turn = angle + math.tau * number / count
        x = centre[0] + radius * math.cos(turn)
        y = centre[1] + radius * math.sin(turn)
        yield to_position((x, y))
