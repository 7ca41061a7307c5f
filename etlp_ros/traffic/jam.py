"""Who has to move where, so that one robot gets to its goal past others that stand in its way.

How it works: robots move one at a time here, and get their times later. Before a robot takes a
path, each one on that path goes to the nearest node off it, by the same rule. Where that fails,
as in a dead end, the robot first steps aside itself, to each of the nodes around it in turn.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from etlp_ros.arrays import Floats, Ints
from etlp_ros.traffic.order import Courses, meet
from etlp_ros.traffic.plan import Position
from etlp_ros.traffic.roadmap import Graph

Moves = list[tuple[str, int]]
"""Each is a robot, and the node of its graph that it goes to."""
_PUSH = 5_000.0
"""The millimetres of detour that are better than an edge past a robot that would have to move."""
_ROUNDING = 3
_ROOM = 2
"""A robot waits so many times as far from others as it must."""
_EDGES_SEARCHED, _FEWEST_SEARCHES = 10_000_000, 150


class Jam:
    """`graphs` gives each robot's graph, joined at the end of its plan."""

    def __init__(
        self, courses: Courses, movable: Collection[str], graphs: Callable[[str], Graph]
    ) -> None:
        self._courses, self._graphs = courses, graphs
        self._tangled = _too_near(courses)
        self._movable = set(movable) - self._tangled
        self._moves: Moves = []
        self._searches = 0
        self._edges_near = cache(self._find_edges_near)

    def solve(self, name: str, goals: Mapping[int, float], *, aside: bool = True) -> Moves | None:
        """The moves, of which the last takes the robot to one of these nodes."""
        graph = self._graphs(name)
        self._searches = max(_EDGES_SEARCHED // (len(graph.heads) + 5_000), _FEWEST_SEARCHES)
        targets = self._targets(name, goals)
        if name in self._tangled or self._path(name, targets, ()) is None:
            return None
        for step in self._asides(name):
            self._moves = []
            if self._take(name, step, (), []):
                path = self._path(name, targets, ())
                if path and self._take(name, path, (), []):
                    return self._moves
            if self._searches <= 0 or not aside:
                break
        return None

    def blockers(self, name: str, goals: Mapping[int, float]) -> list[str]:
        """Those on the robot's best path to one of these nodes."""
        path = self._path(name, self._targets(name, goals), ())
        return self._in_way(name, path) if path else []

    def waiting_place(self, name: str, distances: Floats) -> int:
        """A node that is near the goal by these distances, and leaves the others room."""
        graph, size = self._graphs(name), self._courses[name].plan.size
        targets = 3 * distances
        for other in self._courses.keys() - {name}:
            reach = _ROOM * (size + self._courses[other].plan.size)
            targets[meet(graph.xy, np.array(self._positions(other)), reach).any(1)] = math.inf
        path = self._path(name, targets, ())
        return path[-1] if path else self._node(name)

    def _targets(self, name: str, goals: Mapping[int, float]) -> Floats:
        targets = np.full(len(self._graphs(name).xy), math.inf)
        targets[list(goals)] = list(goals.values())
        return targets

    def _in_way(self, name: str, path: Sequence[int]) -> list[str]:
        """The robots that stand on a path, in the order in which it comes to them."""
        tree, size = cKDTree(self._sweep(name, path)), self._courses[name].plan.size
        found = []
        for other, course in self._courses.items():
            gaps, where = tree.query(self._positions(other))
            if other != name and gaps.min() < size + course.plan.size:
                found.append((where[gaps.argmin()], other))
        return [other for _, other in sorted(found)]

    def _asides(self, name: str) -> Iterator[list[int]]:
        """Paths to the nodes around the robot, nearest first, and first of all to its own."""
        graph, size, tried = self._graphs(name), self._courses[name].plan.size, set()
        distances, previous = self._search(name, ())
        for node in np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()].tolist():
            if (square := tuple((graph.xy[node] // size).tolist())) not in tried:
                tried.add(square)
                yield _trace(previous, node)

    def _take(
        self, name: str, path: list[int], fixed: Sequence[str], kept: list[tuple[cKDTree, int]]
    ) -> bool:
        """Move a robot along a path, once others are off it and off those that are `kept` clear."""
        fixed = [*fixed, name]
        kept = [*kept, (cKDTree(self._sweep(name, path)), self._courses[name].plan.size)]
        while len(path) > 1 and (blockers := self._in_way(name, path)):
            other = blockers[-1]
            if other in fixed or other not in self._movable or self._searches <= 0:
                return False
            graph, size = self._graphs(other), self._courses[other].plan.size
            off = graph.has_way_back.copy()
            for tree, own in kept:
                # The sweep is made of samples, between which the path comes a little nearer.
                reach = 1.002 * (own + size) + _ROUNDING
                off &= tree.query(graph.xy, distance_upper_bound=reach)[0] == math.inf
            way = self._path(other, np.where(off, 0.0, math.inf), fixed)
            if way is None or not self._take(other, way, fixed, kept):
                return False
        self._moves.append((name, path[-1]))
        return True

    def _path(self, name: str, targets: Floats, fixed: Sequence[str]) -> list[int] | None:
        """To the node whose distance and `targets` have the least sum."""
        distances, previous = self._search(name, fixed)
        best = int((distances + targets).argmin())
        return _trace(previous, best) if distances[best] + targets[best] < math.inf else None

    def _search(self, name: str, fixed: Sequence[str]) -> tuple[Floats, Ints]:
        graph, size = self._graphs(name), self._courses[name].plan.size
        self._searches -= 1
        weights = graph.lengths.copy()
        for other, course in self._courses.items():
            extra = _PUSH if other in self._movable and other not in fixed else math.inf
            for position in self._positions(other) if other != name else ():
                weights[self._edges_near(name, position, size + course.plan.size)] += extra
        found = dijkstra(graph.matrix(weights), indices=self._node(name), return_predecessors=True)
        return found[0], found[1]

    def _find_edges_near(self, name: str, position: Position, reach: int) -> Ints:
        return self._graphs(name).edges_near(position, reach)

    def _node(self, name: str) -> int:
        moved = (node for robot, node in reversed(self._moves) if robot == name)
        return next(moved, self._graphs(name).joined[0])

    def _positions(self, name: str) -> list[Position]:
        """Where a robot may be, after its plan and its moves so far."""
        course = self._courses[name]
        if any(robot == name for robot, _ in self._moves):
            return [self._graphs(name).position(self._node(name))]
        first = course.reached if course.plan.lost else course.plan.last
        return [course.plan.position(spot) for spot in range(first, course.plan.last + 1)]

    def _sweep(self, name: str, path: Sequence[int]) -> Floats:
        """Points along a path, close together."""
        corners, gap = self._graphs(name).xy[list(path)], self._courses[name].plan.size / 10
        lines = (np.linspace(a, b, int(math.dist(a, b) / gap) + 2) for a, b in pairwise(corners))
        return np.concatenate([corners, *lines])


def _too_near(courses: Courses) -> set[str]:
    """Robots whose plans end too near each other. Neither has a move, until one has changed."""
    plans = [course.plan for course in courses.values()]
    ends = np.array([plan.position(plan.last) for plan in plans])
    sizes = np.array([plan.size for plan in plans])
    near = meet(ends, ends, sizes[:, None] + sizes).sum(1)
    return {name for name, count in zip(courses, near.tolist(), strict=True) if count > 1}


def _trace(previous: Ints, node: int) -> list[int]:
    path = [node]
    while previous[path[-1]] >= 0:
        path.append(int(previous[path[-1]]))
    return path[::-1]
