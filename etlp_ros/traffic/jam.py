"""Who has to move where, so that one robot gets to its goal past others that stand in its way.

How it works: robots move one at a time here, and get their times later. Before a robot takes a
path, each one on that path goes to the nearest node off it, by the same rule. Where that fails,
as in a dead end, the robot first steps aside itself, once or several times, and tries from there.
"""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from etlp_ros.arrays import Bools, Floats, Ints
from etlp_ros.traffic.order import Reservations, meet
from etlp_ros.traffic.roadmap import Graph

Moves = list[tuple[str, int]]
"""Each is a robot, and the node of its graph that it goes to."""
_PUSH = 5_000.0
"""The millimetres of detour that are better than an edge past a robot that would have to move."""
_ROUNDING = 3
_ROOM = 2
"""A robot waits so many times as far from others as it must."""
_EDGES_SEARCHED, _FEWEST_SEARCHES = 4_000_000, 120
"""The effort after which it gives up. The robot, and any behind it, stand while it thinks."""


class _Lane(NamedTuple):
    """The floor that a robot needs for a path: points close together, and its size."""

    points: cKDTree
    size: int


class Jam:
    """For the robot `name`. `graphs` gives each robot's graph, joined at the end of its plan."""

    def __init__(
        self,
        reservations: Reservations,
        name: str,
        movable: Collection[str],
        graphs: Callable[[str], Graph],
    ) -> None:
        self._name, self._graphs = name, graphs
        self._sizes = {robot: reservation.plan.size for robot, reservation in reservations.items()}
        self._ends = {
            robot: reservation.plan.spots.xy[reservation.reached - reservation.plan.first :]
            if reservation.plan.lost
            else reservation.plan.spots.xy[-1:]
            for robot, reservation in reservations.items()
        }
        """Where each robot may be once its plan is over."""
        self._tangled = _ending_too_near(reservations)
        self._movable = {name, *movable} - self._tangled
        """The robot itself may have to make way too, for one that backs up."""
        self._moves: Moves = []
        self._searches = 0

    def has_way(self, goals: Mapping[int, float]) -> bool:
        """Whether a path gets round all the robots that cannot be moved."""
        path = self._path(self._name, self._targets(self._name, goals))
        return path is not None and self._name not in self._tangled

    def solve(
        self, goals: Mapping[int, float], *, aside: bool = True, back: bool = False
    ) -> Moves | None:
        """The moves, of which the last takes the robot to one of these nodes."""
        name, targets = self._name, self._targets(self._name, goals)
        budget = max(_EDGES_SEARCHED // (len(self._graphs(name).heads) + 5_000), _FEWEST_SEARCHES)
        self._searches = budget
        backs, asides = self._steps_back() if back else (), self._openings() if aside else ()
        for opening in chain([[]], backs, asides):
            self._moves = list(opening)
            if (path := self._path(name, targets)) and self._take(name, path):
                return self._moves
        return None

    def clear_floor(
        self, goals: Mapping[int, float], bays: Callable[[str], Sequence[int]]
    ) -> Moves | None:
        """Send one robot after another to a bay, until the way is free.

        This is slow to drive, but docs/traffic.md proves that it works on a well-formed floor.
        """
        name, everyone = self._name, self._sizes.keys()
        unparked = [*sorted(self._movable - {name}), name]

        def free_path(robot: str, nodes: Mapping[int, float]) -> list[int] | None:
            return self._path(robot, self._targets(robot, nodes), fixed=everyone)

        self._moves = []
        while (path := free_path(name, goals)) is None:
            for robot in unparked:
                if way := free_path(robot, dict.fromkeys(bays(robot), 0.0)):
                    unparked.remove(robot)
                    self._moves += [(robot, way[-1])] if len(way) > 1 else []
                    break
            else:
                return None
        return [*self._moves, (name, path[-1])]

    def blockers(self, goals: Mapping[int, float]) -> list[str]:
        """Those on the path that the robot would take to these nodes, if all could be moved."""
        self._movable = set(self._sizes)
        path = self._path(self._name, self._targets(self._name, goals))
        return self._in_way(self._name, self._lane(self._name, path)) if path else []

    def waiting_place(self, distances: Floats) -> int:
        """A node that is near the goal by these distances, and leaves the others room."""
        _, points, reaches = self._others(self._name)
        crowded = meet(self._graphs(self._name).xy, points, _ROOM * reaches).any(1)
        path = self._path(self._name, np.where(crowded, math.inf, 3 * distances))
        return path[-1] if path else self._node(self._name)

    def _openings(self) -> Iterator[Moves]:
        """The moves by which the robot steps aside once, then twice, and so on."""
        openings: deque[Moves] = deque([[]])
        seen = set()
        while openings:
            self._moves = before = openings.popleft()
            for step in self._asides():
                if self._searches <= 0:
                    return
                self._moves = list(before)
                if self._take(self._name, step) and (ends := self._arrangement()) not in seen:
                    seen.add(ends)
                    openings.append(self._moves)
                    yield self._moves

    def _steps_back(self) -> Iterator[Moves]:
        """Of two robots that shut each other in, one has to back up first, after any behind it."""
        for other in (self._name, *sorted(self._movable - {self._name})):
            self._moves = []
            reach = 2 * _ROOM * self._sizes[other]
            hemmed_in = meet(self._ends[other], self._others(other)[1], reach).any()
            if not hemmed_in or self._searches <= 0:
                continue
            distances, previous = self._search(other, ())
            for node in self._graphs(other).behind:
                self._moves = []
                if distances[node] < math.inf and self._take(other, _trace(previous, node)):
                    yield self._moves

    def _arrangement(self) -> object:
        return frozenset(dict(self._moves).items())

    def _asides(self) -> Iterator[list[int]]:
        """Paths to the nodes around the robot, nearest first.

        A first pass thins them out with distance, so that it soon leaves even a long dead end.
        """
        graph, size = self._graphs(self._name), self._sizes[self._name]
        distances, previous = self._search(self._name, ())
        nodes = np.argsort(distances, kind="stable")[1 : np.isfinite(distances).sum()]
        coarse = size * 2 ** np.log2(np.maximum(distances[nodes] / (2 * size), 1)).astype(int)
        tried = set()
        for sides in (coarse, np.full(len(nodes), size)):
            squares = np.column_stack([sides, graph.xy[nodes] // sides[:, None]])
            for node in nodes[np.sort(np.unique(squares, axis=0, return_index=True)[1])].tolist():
                if node not in tried:
                    tried.add(node)
                    yield _trace(previous, node)

    def _take(
        self, name: str, path: list[int], waiting: Sequence[str] = (), lanes: Sequence[_Lane] = ()
    ) -> bool:
        """Move a robot along a path, once the others are off it.

        The robots that are `waiting` for this move stay put, and their `lanes` are kept clear too.
        """
        waiting, lanes = [*waiting, name], [*lanes, self._lane(name, path)]
        while len(path) > 1 and (blockers := self._in_way(name, lanes[-1])):
            other = blockers[-1]
            if other in waiting or other not in self._movable or self._searches <= 0:
                return False
            way = self._path(other, np.where(self._off(other, lanes), 0.0, math.inf), waiting)
            if way is None or not self._take(other, way, waiting, lanes):
                return False
        self._moves.append((name, path[-1]))
        return True

    def _off(self, name: str, lanes: Sequence[_Lane]) -> Bools:
        """The nodes at which a robot is clear of these lanes, and can come back from."""
        graph = self._graphs(name)
        off = graph.has_way_back.copy()
        for lane in lanes:
            # Between two of the lane's points, its path comes a little nearer.
            reach = 1.002 * (lane.size + self._sizes[name]) + _ROUNDING
            off &= lane.points.query(graph.xy, distance_upper_bound=reach)[0] == math.inf
        return off

    def _in_way(self, name: str, lane: _Lane) -> list[str]:
        """The robots that stand in a robot's lane, in the order in which it comes to them."""
        names, points, reaches = self._others(name)
        gaps, where = lane.points.query(points)
        found = sorted((where[row], names[row]) for row in np.flatnonzero(gaps < reaches))
        return list(dict.fromkeys(other for _, other in found))

    def _lane(self, name: str, path: Sequence[int]) -> _Lane:
        corners, size = self._graphs(name).xy[list(path)], self._sizes[name]
        along = np.append(0.0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
        marks = np.union1d(along, np.arange(0.0, along[-1], size / 10))
        points = np.column_stack([np.interp(marks, along, axis) for axis in corners.T])
        return _Lane(cKDTree(points), size)

    def _targets(self, name: str, goals: Mapping[int, float]) -> Floats:
        targets = np.full(len(self._graphs(name).xy), math.inf)
        targets[list(goals)] = list(goals.values())
        return targets

    def _path(self, name: str, targets: Floats, fixed: Collection[str] = ()) -> list[int] | None:
        """To the node whose distance and `targets` have the least sum."""
        distances, previous = self._search(name, fixed)
        best = int((distances + targets).argmin())
        return _trace(previous, best) if distances[best] + targets[best] < math.inf else None

    def _search(self, name: str, fixed: Collection[str]) -> tuple[Floats, Ints]:
        """An edge past another robot costs more, or is shut if that robot cannot be moved."""
        self._searches -= 1
        graph, (names, points, reaches) = self._graphs(name), self._others(name)
        tolls = [_PUSH if n in self._movable and n not in fixed else math.inf for n in names]
        edges, rows = graph.edges_near(points, reaches)
        weights = graph.lengths + np.bincount(edges, np.array(tolls)[rows], len(graph.lengths))
        found = dijkstra(graph.matrix(weights), indices=self._node(name), return_predecessors=True)
        return found[0], found[1]

    def _node(self, name: str) -> int:
        return dict(self._moves).get(name, self._graphs(name).joined[0])

    def _others(self, name: str) -> tuple[list[str], Ints, Ints]:
        """Each point where another robot may be by now: whose, where, and how far to keep off."""
        moved = {robot: self._graphs(robot).xy[node : node + 1] for robot, node in self._moves}
        ends = {**self._ends, **moved, name: np.zeros((0, 2), np.int64)}
        names = [robot for robot, points in ends.items() for _ in range(len(points))]
        reaches = self._sizes[name] + np.array([self._sizes[robot] for robot in names], np.int64)
        return names, np.concatenate(list(ends.values())), reaches


def _ending_too_near(reservations: Reservations) -> set[str]:
    """Neither of two robots whose plans end on each other has a move, until one has changed."""
    ends = np.array([reservation.plan.spots.xy[-1] for reservation in reservations.values()])
    sizes = np.array([reservation.plan.size for reservation in reservations.values()])
    near = meet(ends, ends, sizes[:, None] + sizes).sum(1)
    return {name for name, count in zip(reservations, near.tolist(), strict=True) if count > 1}


def _trace(previous: Ints, node: int) -> list[int]:
    path = [node]
    while previous[path[-1]] >= 0:
        path.append(int(previous[path[-1]]))
    return path[::-1]
