"""Works out who has to move where, so that one robot gets to its goal past others in its way.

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
from etlp_ros.traffic.graph import Graph, trace
from etlp_ros.traffic.occupancy import Occupancy
from etlp_ros.traffic.order import Reservations, meet
from etlp_ros.traffic.resources import Resource

Moves = list[tuple[str, int]]
"""Each is a robot, and the node of its graph that it goes to."""
_PUSH = 5_000.0
"""The millimetres of detour that are better than an edge past a robot that would have to move."""
_HOLDING = 3_000.0
"""A robot that makes way goes so many millimetres further, to wait at a holding point."""
_ROUNDING = 3
"""Millimetres that are allowed for the rounding of positions."""
_ROOM = 2
"""A robot waits so many times as far from others as it must."""
_EDGES_SEARCHED = 4_000_000
_FEWEST_SEARCHES = 120
"""It gives up after both of these. The robot, and any behind it, stand while it thinks."""


class _Sweep(NamedTuple):
    """The floor that a robot needs for a path: discs of its size, round points close together."""

    points: cKDTree
    size: int
    robot: str
    path: Sequence[int]


class _Occupied(NamedTuple):
    """Each point where another robot may be standing."""

    names: list[str]
    points: Ints
    reaches: Ints
    """How far to keep off each."""


class Jam:
    """For the robot `name`, which may ask those that are `movable` to make way.

    `graphs` gives each robot's graph, which starts at the end of its plan.
    """

    def __init__(
        self,
        reservations: Reservations,
        name: str,
        movable: Collection[str],
        graphs: Callable[[str], Graph],
        resources: Sequence[Resource] = (),
    ) -> None:
        self._name = name
        self._graphs = graphs
        self._sizes = {robot: each.plan.size for robot, each in reservations.items()}
        self._ends = {robot: each.ends for robot, each in reservations.items()}
        self._occupancy = Occupancy(resources, reservations, graphs)
        self._tangled = _ending_too_near(reservations)
        self._movable = {name, *movable} - self._tangled
        """The robot itself may have to make way too, for one that backs up."""
        self._moves: Moves = []
        """Those that are being tried. Every search takes them as made."""
        self._searches_left = 0

    def has_way(self, goals: Mapping[int, float]) -> bool:
        """Whether a path gets round all the robots that cannot be moved."""
        path = self._path(self._name, self._penalties(self._name, goals), self._movable)
        return path is not None and self._name not in self._tangled

    def solve(
        self, goals: Mapping[int, float], *, aside: bool = True, back: bool = False
    ) -> Moves | None:
        """The moves, of which the last takes the robot to one of these nodes.

        With `aside` it may first step aside, and with `back` any robot may first back up.
        """
        name = self._name
        penalties = self._penalties(name, goals)
        edges = len(self._graphs(name).heads)
        self._searches_left = max(_EDGES_SEARCHED // (edges + 5_000), _FEWEST_SEARCHES)
        steps_back = self._steps_back() if back else ()
        steps_aside = self._steps_aside() if aside else ()
        for opening in chain([[]], steps_back, steps_aside):
            self._moves = list(opening)
            if (path := self._path(name, penalties, self._movable)) and self._take(name, path):
                return self._moves
        return None

    def clear_floor(
        self, goals: Mapping[int, float], bays: Callable[[str], Sequence[int]]
    ) -> Moves | None:
        """Send one robot after another to a bay, until the way is free.

        This is slow to drive, but docs/traffic.md proves that it works on a well-formed floor.
        """
        name = self._name
        unparked = [*sorted(self._movable - {name}), name]

        def free_path(robot: str, nodes: Mapping[int, float]) -> list[int] | None:
            return self._path(robot, self._penalties(robot, nodes), movable=())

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
        everyone = self._sizes.keys()
        path = self._path(self._name, self._penalties(self._name, goals), everyone)
        return self._in_way(self._sweep(self._name, path), self._movable) if path else []

    def waiting_place(self, distances: Floats) -> int:
        """A node that is near the goal by these distances, and leaves the others room."""
        others = self._occupied(self._name)
        graph = self._graphs(self._name)
        crowded = meet(graph.xy, others.points, _ROOM * others.reaches).any(1)
        crowded |= graph.node_rules["no_rest"]
        path = self._path(self._name, np.where(crowded, math.inf, 3 * distances), self._movable)
        return path[-1] if path else self._node(self._name)

    def _steps_aside(self) -> Iterator[Moves]:
        """The moves by which the robot steps aside once, then twice, and so on."""
        openings: deque[Moves] = deque([[]])
        seen = set()
        while openings:
            self._moves = before = openings.popleft()
            for step in self._paths_aside():
                if self._searches_left <= 0:
                    return
                self._moves = list(before)
                if not self._take(self._name, step):
                    continue
                arrangement = frozenset(dict(self._moves).items())
                if arrangement not in seen:
                    seen.add(arrangement)
                    openings.append(self._moves)
                    yield self._moves

    def _steps_back(self) -> Iterator[Moves]:
        """Of two robots that shut each other in, one has to back up first, after any behind it."""
        for robot in (self._name, *sorted(self._movable - {self._name})):
            self._moves = []
            reach = 2 * _ROOM * self._sizes[robot]
            hemmed_in = meet(self._ends[robot], self._occupied(robot).points, reach).any()
            if not hemmed_in or self._searches_left <= 0:
                continue
            distances, previous = self._search(robot, self._movable)
            for node in self._graphs(robot).behind:
                self._moves = []
                if distances[node] < math.inf and self._take(robot, trace(previous, node)):
                    yield self._moves

    def _paths_aside(self) -> Iterator[list[int]]:
        """Paths to the nodes around the robot, nearest first, and only to one in each square.

        In a first pass the squares grow with distance, so that it soon leaves a long dead end.
        """
        graph = self._graphs(self._name)
        xy = graph.xy
        size = self._sizes[self._name]
        distances, previous = self._search(self._name, self._movable)
        nodes = np.argsort(distances, kind="stable")[1 : np.isfinite(distances).sum()]
        nodes = nodes[~graph.node_rules["no_rest"][nodes]]
        growing_sides = size * 2 ** np.log2(np.maximum(distances[nodes] / (2 * size), 1)).astype(
            int
        )
        tried = set()
        for sides in (growing_sides, np.full(len(nodes), size)):
            squares = np.column_stack([sides, xy[nodes] // sides[:, None]])
            _, first_in_square = np.unique(squares, axis=0, return_index=True)
            for node in nodes[np.sort(first_in_square)].tolist():
                if node not in tried:
                    tried.add(node)
                    yield trace(previous, node)

    def _take(
        self, name: str, path: list[int], waiting: Sequence[str] = (), sweeps: Sequence[_Sweep] = ()
    ) -> bool:
        """Move a robot along a path, once the others are off it. False if they cannot get off.

        The robots that are `waiting` for this move stay put, and their `sweeps` are kept clear too.
        """
        waiting = [*waiting, name]
        sweeps = [*sweeps, self._sweep(name, path)]
        movable = self._movable.difference(waiting)
        while len(path) > 1 and (blockers := self._in_way(sweeps[-1], movable)):
            other = blockers[-1]
            if other not in movable or self._searches_left <= 0:
                return False
            penalties = _HOLDING * ~self._graphs(other).node_rules["is_holding"]
            penalties[~self._clear_of(other, sweeps)] = math.inf
            way = self._path(other, penalties, movable)
            if way is None or not self._take(other, way, waiting, sweeps):
                return False
        self._moves.append((name, path[-1]))
        return True

    def _clear_of(self, name: str, sweeps: Sequence[_Sweep]) -> Bools:
        """For each node, whether a robot there is clear of these sweeps, and may rest."""
        graph = self._graphs(name)
        clear = graph.may_rest.copy()
        for sweep in sweeps:
            # Between two of the sweep's points, its path comes a little nearer.
            reach = 1.002 * (sweep.size + self._sizes[name]) + _ROUNDING
            gaps, _ = sweep.points.query(graph.xy, distance_upper_bound=reach)
            clear &= gaps == math.inf
            clear &= self._occupancy.leaves_room(name, sweep.robot, sweep.path, dict(self._moves))
        return clear

    def _in_way(self, sweep: _Sweep, movable: Collection[str]) -> list[str]:
        """The robots that stand in a sweep, in their order along it, and then in its resources."""
        name = sweep.robot
        others = self._occupied(name)
        gaps, along = sweep.points.query(others.points)
        found = sorted((along[n], others.names[n]) for n in np.flatnonzero(gaps < others.reaches))
        in_way = [other for _, other in found]
        for resource, leavers in self._occupancy.full_for(name, dict(self._moves), movable):
            if self._occupancy.is_on_path(resource, name, sweep.path):
                in_way += leavers
        return list(dict.fromkeys(in_way))

    def _sweep(self, name: str, path: Sequence[int]) -> _Sweep:
        size = self._sizes[name]
        points = []
        for corners in self._graphs(name).stretches(path):
            along = np.append(0.0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
            samples = np.union1d(along, np.arange(0.0, along[-1], size / 10))
            points.append(np.column_stack([np.interp(samples, along, axis) for axis in corners.T]))
        return _Sweep(cKDTree(np.concatenate(points)), size, name, path)

    def _penalties(self, name: str, goals: Mapping[int, float]) -> Floats:
        """For each node of a robot's graph, what it costs to end there."""
        penalties = np.full(len(self._graphs(name).xy), math.inf)
        penalties[list(goals)] = list(goals.values())
        return penalties

    def _path(self, name: str, penalties: Floats, movable: Collection[str]) -> list[int] | None:
        """A robot's path to the node whose distance and penalty have the least sum."""
        distances, previous = self._search(name, movable)
        best = int((distances + penalties).argmin())
        return trace(previous, best) if distances[best] + penalties[best] < math.inf else None

    def _search(self, name: str, movable: Collection[str]) -> tuple[Floats, Ints]:
        """Each node's distance from a robot, and the node before it on the way.

        An edge past another robot costs more if that robot is `movable`, and is shut if not.
        So is one into a resource that others fill.
        """
        self._searches_left -= 1
        graph = self._graphs(name)
        others = self._occupied(name)
        tolls = np.array([_PUSH if other in movable else math.inf for other in others.names])
        edges, passed = graph.edges_near(others.points, others.reaches)
        weights = graph.weights + np.bincount(edges, tolls[passed], len(graph.lengths))
        for resource, leavers in self._occupancy.full_for(name, dict(self._moves), movable):
            toll = _PUSH if all(other in movable for other in leavers) else math.inf
            weights[self._occupancy.edges_into(resource, name)] += toll
        found = dijkstra(graph.matrix(weights), indices=self._node(name), return_predecessors=True)
        return found[0], found[1]

    def _node(self, name: str) -> int:
        """Where a robot is, after the moves so far."""
        return dict(self._moves).get(name, self._graphs(name).joined[0])

    def _occupied(self, name: str) -> _Occupied:
        """Where the robots other than this one are, after the moves so far."""
        moved = {robot: self._graphs(robot).xy[node : node + 1] for robot, node in self._moves}
        ends = {**self._ends, **moved, name: np.zeros((0, 2), np.int64)}
        names = [robot for robot, points in ends.items() for _ in range(len(points))]
        reaches = self._sizes[name] + np.array([self._sizes[robot] for robot in names], np.int64)
        return _Occupied(names, np.concatenate(list(ends.values())), reaches)


def _ending_too_near(reservations: Reservations) -> set[str]:
    """The robots whose plans end on each other. None of them has a move until a plan changes."""
    ends = np.array([reservation.plan.spots.xy[-1] for reservation in reservations.values()])
    sizes = np.array([reservation.plan.size for reservation in reservations.values()])
    near = meet(ends, ends, sizes[:, None] + sizes).sum(1)
    return {name for name, count in zip(reservations, near.tolist(), strict=True) if count > 1}
