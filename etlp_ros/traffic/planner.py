"""The change of plan that a robot asks for, to get to its goal or clear of another robot."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np
from scipy.sparse.csgraph import dijkstra

from etlp_ros.arrays import Floats
from etlp_ros.errors import InputError
from etlp_ros.traffic.jam import Jam, Moves
from etlp_ros.traffic.order import Branch, Courses, branched, meet, too_near
from etlp_ros.traffic.plan import NEVER, Position, to_point, to_position
from etlp_ros.traffic.roadmap import Graph, roadmap
from etlp_ros.traffic.search import Search, Visit
from etlp_ros.world.geometry import Point, Pose
from etlp_ros.world.model import Scenario

Role = Literal["movable", "busy", "fixed"]
"""Whether a robot can be asked to move from the end of its plan: now, later, or not at all."""

_FURTHEST = 2_000.0
"""Metres of an open floor that one plan covers."""
_DETOUR, _DETOUR_MILLISECONDS = 1.5, 8_000
"""Beyond so many times the free drive, and so much more, others are asked to make way."""
_DIRECTIONS = 24
_OFF_THE_RING = 10
"""How much worse it is for a robot of a team to stand a metre further out, than to drive one."""


@dataclass(frozen=True)
class Goal:
    pose: Pose
    brief: bool = False
    """Whether the robot has nothing to stay for, so that others may be planned close behind."""
    team: tuple[str, ...] = ()
    """All that go there together, if they are several."""


@dataclass(frozen=True)
class Proposal:
    branches: tuple[Branch, ...] = ()
    stop: int | None = None
    """The robot's spot at the goal, if they take it there."""
    arrival: int = NEVER
    blockers: tuple[str, ...] = ()
    """Otherwise, the robots that stand in its way."""
    hopeless: bool = False
    """Whether the way would still be shut once every busy robot is free."""


class Planner:
    """For one robot, which leaves its plan at the spot `cut`, and at `time` or later."""

    def __init__(
        self, scenario: Scenario, courses: Courses, name: str, cut: int, time: int
    ) -> None:
        self._scenario, self._courses = scenario, courses
        self._name, self._cut, self._time = name, cut, time
        self._course = courses[name]
        self._here = self._course.plan.position(cut)
        self._around = [self._here]
        self._graph = cache(self._make_graph)
        self._own: Graph

    def step_away(self, names: list[str]) -> Proposal:
        """The shortest straight step that ends clear of these robots, and nears none of them."""
        vehicle, plans = self._course.vehicle, [course.plan for course in self._courses.values()]
        reach, here = vehicle.size + max(plan.size for plan in plans), np.array([self._here])
        leaves = [plan.spots.leave[meet(here, plan.spots.xy, 3 * reach)[0]] for plan in plans]
        start = max(self._time, int(self._course.plan.spots.arrive[-1]))
        start = max(start, *(int(each[each < NEVER].max(initial=0)) for each in leaves))
        for length in (reach // 8, reach // 4, reach // 2, reach + 5, 2 * reach):
            pieces = math.ceil((length + 1) / vehicle.stride)
            end = start + max(int(length / vehicle.speed), pieces)
            for x, y in _ring(to_point(self._here), length / 1000, _DIRECTIONS):
                branch = self._branch(self._courses, self._name, (x, y, start, end, pieces))
                after = branched(self._courses, [branch])
                if after and not too_near(self._name, after) and self._is_open((x, y)):
                    return Proposal((branch,))
        return Proposal(blockers=tuple(names), hopeless=True)

    def reach(self, goal: Goal, roles: Mapping[str, Role], *, queue: bool) -> Proposal:
        """With `queue`, a robot that must wait draws near. Raises InputError if there is no way."""
        here, there = to_point(self._here), (goal.pose.x, goal.pose.y)
        if self._scenario.ways is None and (share := _FURTHEST / (math.dist(here, there) or 1)) < 1:
            x, y = (a + 0.9 * share * (b - a) for a, b in zip(here, there, strict=True))
            return replace(self.reach(Goal(Pose(x, y)), roles, queue=queue), stop=None)
        goals, distances = self._join(goal)
        direct = self._drive(self._courses, self._name, goals, brief=goal.brief)
        free = distances[self._own.joined[0]] / self._course.vehicle.speed
        if direct.arrival <= self._time + _DETOUR * free + _DETOUR_MILLISECONDS:
            return direct
        ended = {**self._courses, self._name: self._course.ended_at(self._cut)}
        movable = [name for name, role in roles.items() if role == "movable"]
        jam = Jam(ended, movable, self._graph)
        moves = jam.solve(self._name, goals, aside=direct.stop is None)
        best = min(direct, self._time_moves(moves, goal), key=lambda each: each.arrival)
        if best.stop is not None:
            return best
        later = [name for name, role in roles.items() if role != "fixed"]
        if moves is None and later != movable:
            moves = Jam(ended, later, self._graph).solve(self._name, goals)
        moved = [name for name, _ in moves or () if name != self._name]
        if moves is None:
            moved = Jam(ended, roles, self._graph).blockers(self._name, goals)
        # Of those in the way, the ones that cannot just be asked to move are the cause.
        blockers = [name for name in moved if roles[name] != "movable"] or moved
        near = Proposal()
        if queue and moves is not None:
            node = Jam(ended, (), self._graph).waiting_place(self._name, distances)
            near = self._drive(self._courses, self._name, {node: 0.0})
        branches = near.branches if any(branch.legs for branch in near.branches) else ()
        return Proposal(branches, blockers=tuple(sorted(set(blockers))), hopeless=moves is None)

    def _join(self, goal: Goal) -> tuple[dict[int, float], Floats]:
        """Make this robot's graph. The goal's nodes, and each node's millimetres to them."""
        scenario, vehicle, point = self._scenario, self._course.vehicle, (goal.pose.x, goal.pose.y)
        positions = [self._here, to_position(point) if goal.team else self._end_near(point)]
        if team := [self._courses[name].plan.size for name in goal.team if name in self._courses]:
            ring = max(team) / math.sin(math.pi / len(goal.team)) + 10
            slots = _ring(point, ring / 1000, len(goal.team), goal.pose.yaw + math.pi / 2)
            slot = list(slots)[goal.team.index(self._name)]
            positions += [slot] * self._has_room(to_point(slot), vehicle.radius + vehicle.margin)
        self._around = positions
        for tight in (False, True):
            graph = self._own = roadmap(scenario.ways, vehicle, positions, tight).graph(positions)
            goals = self._stands(graph, ring, team) if team else {graph.joined[1]: 0.0}
            distances = dijkstra(graph.matrix(graph.lengths).T, indices=[*goals], min_only=True)
            if distances[graph.joined[0]] < math.inf:
                return goals, distances
        x, y = to_point(self._here)
        ways = "the lanes have" if scenario.lanes else "the map has"
        raise InputError(f"{ways} no path from ({x:g}, {y:g}) to ({point[0]:g}, {point[1]:g})")

    def _end_near(self, goal: Point) -> Position:
        """Where to stand, so as to have arrived and to be clear of the walls."""
        vehicle, here = self._course.vehicle, to_point(self._here)
        leeway = max(self._scenario.arrival_radius - vehicle.margin, 0.0)
        if math.dist(here, goal) <= leeway:
            return self._here
        rings = (_ring(goal, share * leeway, _DIRECTIONS) for share in (0.25, 0.5, 0.95))
        ends = [to_position(goal), *(end for ring in rings for end in ring)]
        for radius in (vehicle.radius + vehicle.margin, vehicle.radius):
            if found := next((end for end in ends if self._has_room(to_point(end), radius)), None):
                return found
        raise InputError(
            (self._scenario.floor and self._scenario.floor.obstruction(*goal))
            or f"at ({goal[0]:g}, {goal[1]:g}) the robot would touch a wall"
        )

    def _has_room(self, point: Point, radius: float) -> bool:
        return self._scenario.floor is None or self._scenario.floor.is_clear(point, point, radius)

    def _stands(self, graph: Graph, ring: float, sizes: list[int]) -> dict[int, float]:
        """For a robot of a team: its own place on the ring, or else a node near the ring."""
        _, centre, *slot = graph.joined
        vehicle, gaps = self._course.vehicle, np.hypot(*(graph.xy - graph.xy[centre]).T)
        furthest = ring + 2 * len(sizes) * max(sizes)
        ways = dijkstra(graph.matrix(graph.lengths), False, centre, limit=1.5 * furthest)
        near = np.flatnonzero((ways < math.inf) & (gaps <= furthest))
        extras = _OFF_THE_RING * (np.abs(gaps[near] - ring) + 2 * ring) / vehicle.speed
        stands = dict(zip(near.tolist(), extras.tolist(), strict=True))
        return {node: 0.0 if node in slot else extra for node, extra in stands.items()}

    def _drive(
        self, courses: Courses, name: str, goals: Mapping[int, float], *, brief: bool = False
    ) -> Proposal:
        """A robot's soonest way to one of these nodes, to stay, or if `brief` to go on from."""
        graph, cut = self._graph(name), self._cut_of(courses, name)
        search = Search(graph, courses, name, cut)
        start = search.start(graph.node_at(courses[name].plan.position(cut)), self._time)
        for visit in search.visits(start, goals):
            end: Visit | None = visit
            if visit.until != NEVER:
                end = search.refuge(visit) if brief else None
            if end:
                stop = cut + sum(leg[4] for leg in visit.legs())
                return Proposal((self._branch(courses, name, *end.legs()),), stop, visit.time)
        return Proposal()

    def _time_moves(self, moves: Moves | None, goal: Goal) -> Proposal:
        """Plan each move in turn, so that those which do not cross are driven at once."""
        branches = [self._branch(self._courses, self._name)]
        courses, last = branched(self._courses, branches), Proposal()
        for name, node in moves or ():
            if courses is None or (last := self._drive(courses, name, {node: 0.0})).stop is None:
                return Proposal()
            courses, branches = branched(courses, last.branches), [*branches, *last.branches]
        return replace(last, branches=tuple(branches)) if moves and courses else Proposal()

    def _cut_of(self, courses: Courses, name: str) -> int:
        return self._cut if courses[name] is self._course else courses[name].plan.last

    def _branch(self, courses: Courses, name: str, *legs: tuple[int, int, int, int, int]) -> Branch:
        return Branch(name, courses[name].serial, self._cut_of(courses, name), legs)

    def _make_graph(self, name: str) -> Graph:
        if name == self._name:
            return self._own
        course = self._courses[name]
        end = course.plan.position(course.plan.last)
        return roadmap(self._scenario.ways, course.vehicle, [*self._around, end]).graph([end])

    def _is_open(self, end: Position) -> bool:
        """Whether a step there comes too near no wall, or none that it is not too near already."""
        floor, vehicle = self._scenario.floor, self._course.vehicle
        if floor is None:
            return True
        start, point = to_point(self._here), to_point(end)
        radii = (vehicle.radius + vehicle.margin, vehicle.radius, 0.0)
        radius = next((each for each in radii if self._has_room(start, each)), 0.0)
        return floor.is_clear(start, point, radius) and self._has_room(point, vehicle.radius)


def _ring(centre: Point, radius: float, count: int, angle: float = 0.0) -> Iterator[Position]:
    for turn in (angle + math.tau * each / count for each in range(count)):
        yield to_position(
            (centre[0] + radius * math.cos(turn), centre[1] + radius * math.sin(turn))
        )
