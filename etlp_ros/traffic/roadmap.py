"""Where a robot can drive: the lanes or a lattice, with its start and its goals joined on."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from etlp_ros.arrays import Bools, Floats, Ints
from etlp_ros.errors import InputError
from etlp_ros.traffic.lattice import map_lattice, open_lattice
from etlp_ros.traffic.plan import SPARE, Position, Vehicle, to_point, to_position
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Point, nearest_on_segments
from etlp_ros.world.lanes import SLACK, Lanes

_NODES_JOINED = 12
_SWERVES = (-0.085, 0.085, -0.17, 0.17, -0.3, 0.3)
"""How far to the side a bend is, as a share of the straight way. The first two need no stop."""
_SHORTEST_SWERVE = 2.0
_MOST_SPLITS = 50_000
"""Of all lanes together. Where they are longer than that allows, robots queue further apart."""
_BOX_STEP = 8
"""Lattices for an open floor come in sizes of so many spacings, so that few are ever made."""


class Graph:
    """Nodes in millimetres, and directed edges in the order of their tails."""

    def __init__(self, xy: Ints, edges: Ints, joined: Sequence[int] = ()) -> None:
        self.behind: list[int] = []
        """The nodes that it lets a robot back up to, nearest first."""
        self.xy, self.joined = xy, joined
        """`joined` are the nodes of the positions that were joined on."""
        self.tails, self.heads = edges[np.argsort(edges[:, 0], kind="stable")].T
        self.lengths: Floats = np.hypot(*(xy[self.heads] - xy[self.tails]).T)
        self.starts = np.searchsorted(self.tails, np.arange(len(xy) + 1))
        """Each node's first edge."""

    def matrix(self, weights: Floats) -> csr_matrix:
        return csr_matrix((weights, self.heads, self.starts), (len(self.xy),) * 2)

    def backing_up(self, reach: float) -> "Graph":
        """A copy in which a robot may drive back from the first position, by `reach` or more."""
        start = self.joined[0]
        to_start = dijkstra(self.matrix(self.lengths).T, indices=start)
        reversible = to_start[self.heads] < reach
        edges = np.column_stack([self.tails, self.heads])
        graph = Graph(self.xy, np.concatenate([edges, edges[reversible, ::-1]]), self.joined)
        behind = {*self.tails[reversible].tolist()} - {start}
        graph.behind = sorted(behind, key=lambda node: (to_start[node], node))
        return graph

    def node_at(self, position: Position) -> int:
        return int((self.xy == position).all(1).argmax())

    def exits(self, node: int) -> Iterator[tuple[int, float]]:
        """The head and the length of each edge from a node."""
        edges = slice(self.starts[node], self.starts[node + 1])
        return zip(self.heads[edges].tolist(), self.lengths[edges].tolist(), strict=True)

    def edges_near(self, points: Ints, reaches: Ints) -> tuple[Ints, Ints]:
        """The pairs of an edge and the number of a point that it passes within the reach of."""
        x, y = ((self.xy[:, axis, None] - points[:, axis]).astype(float) for axis in (0, 1))
        nodes, rows = np.nonzero(x * x + y * y < np.square(self._longest[:, None] + reaches))
        counts = np.diff(self.starts)[nodes]
        edges = np.arange(counts.sum()) + np.repeat(
            self.starts[nodes + 1] - counts.cumsum(), counts
        )
        rows = np.repeat(rows, counts)
        ends = (self.xy[end[edges]] - points[rows] for end in (self.tails, self.heads))
        nearest = nearest_on_segments(np.zeros(2), *(end.astype(float) for end in ends))
        near = np.hypot(*nearest.T) < reaches[rows]
        return edges[near], rows[near]

    @cached_property
    def _longest(self) -> Floats:
        """Of the edges from each node."""
        longest, used = np.zeros(len(self.xy)), np.flatnonzero(np.diff(self.starts))
        if len(used):
            longest[used] = np.maximum.reduceat(self.lengths, self.starts[used])
        return longest

    @cached_property
    def has_way_back(self) -> Bools:
        """The nodes that one-way lanes do not lead away from for good."""
        # Built this way, it has no edge twice. SciPy's search for parts never ends if one is.
        ways = csr_matrix((self.lengths, (self.tails, self.heads)), (len(self.xy),) * 2)
        _, parts = connected_components(ways, connection="strong")
        back: Bools = np.bincount(parts)[parts] > 1
        return back


class Roadmap:
    """For robots of one size. `clearance` is what its edges keep from the walls."""

    def __init__(
        self, points: Floats, edges: Ints, floor: Floor | None, radius: float, clearance: float
    ) -> None:
        self._floor, self._radius, self._clearance = floor, radius, clearance
        self._xy, nodes = np.unique(np.rint(1000 * points), axis=0, return_inverse=True)
        self._xy, edges = self._xy.astype(np.int64), nodes.ravel()[edges]
        self._edges = np.unique(edges[edges[:, 0] != edges[:, 1]], axis=0)
        self._nodes = {(x, y): node for node, (x, y) in enumerate(self._xy.tolist())}
        self._tree = cKDTree(self._xy[np.unique(self._edges)] / 1000)

    def graph(self, positions: Sequence[Position]) -> Graph:
        """With ways from the first position, and to the others."""
        added: dict[Position, int] = {}

        def node(position: Position) -> int:
            known = self._nodes.get(position)
            return (
                added.setdefault(position, len(self._xy) + len(added)) if known is None else known
            )

        joined, (start, *goals) = [*map(node, positions)], map(to_point, positions)
        ways = [way for position in positions for way in self._ways(to_point(position))]
        ways += [way for goal in goals for way in self._shortcuts(start, goal)]
        ways += [way for goal in goals[:1] for way in self._swerves(start, goal)]
        pairs = {pair for way in ways for pair in pairwise(node(to_position(p)) for p in way)}
        edges = np.array(sorted(pair for pair in pairs if pair[0] != pair[1]), int).reshape(-1, 2)
        xy = np.concatenate([self._xy, np.array([*added], np.int64).reshape(-1, 2)])
        return Graph(xy, np.concatenate([self._edges, edges]), joined)

    def _ways(self, point: Point) -> Iterator[list[Point]]:
        """Between a point and the nearest nodes."""
        if to_position(point) in self._nodes or not self._tree.n:
            return
        near = self._tree.query(point, range(1, min(_NODES_JOINED, self._tree.n) + 1))[1]
        nodes: list[Point] = [(x, y) for x, y in self._tree.data[near].tolist()]
        ways = [[point, node] for node in nodes if self._is_clear(point, node, self._clearance)]
        ways = ways or [[point, n] for n in nodes if self._is_clear(point, n, self._radius)]
        if self._floor and not ways:
            paths = (self._path(self._floor, point, node) for node in nodes)
            ways = [path for path in paths if path][:2]
        for way in ways:
            yield from (way, way[::-1])

    def _shortcuts(self, start: Point, goal: Point) -> Iterator[list[Point]]:
        if self._is_clear(start, goal, self._clearance):
            yield [start, goal]

    def _swerves(self, start: Point, goal: Point) -> Iterator[list[Point]]:
        """With one bend, half way. A body with mass would stop at each corner of the lattice."""
        a, b = complex(*start), complex(*goal)
        for share in _SWERVES if abs(b - a) > _SHORTEST_SWERVE else ():
            bend = (a + b) / 2 + 1j * share * (b - a)
            way = [start, (bend.real, bend.imag), goal]
            if all(self._is_clear(*leg, self._clearance) for leg in pairwise(way)):
                yield from (way, way[::-1])

    def _is_clear(self, start: Point, end: Point, radius: float) -> bool:
        # Rounding to millimetres must not close a way that is just wide enough.
        return self._floor is None or self._floor.is_clear(start, end, radius - 0.001)

    def _path(self, floor: Floor, start: Point, goal: Point) -> list[Point] | None:
        try:
            return floor.path(start, goal, self._radius)
        except InputError:
            return None


class LaneRoadmap(Roadmap):
    """Long lanes are split, so that robots can queue along them."""

    def __init__(self, lanes: Lanes, spacing: float, radius: float, clearance: float) -> None:
        points = lanes.points.tolist()
        edges: list[tuple[int, int]] = []
        open_lanes = lanes.network(clearance).edges
        tails, heads = lanes.points[open_lanes.T]
        spacing = max(spacing, np.hypot(*(heads - tails).T).sum() / _MOST_SPLITS)
        for tail, head in open_lanes.tolist():
            a, b = sorted([points[tail], points[head]])
            inner = np.linspace(a, b, max(int(math.dist(a, b) / spacing), 1) + 1)[1:-1].tolist()
            edges += pairwise([tail, *range(len(points), len(points) + len(inner)), head])
            points += inner if a is points[tail] else inner[::-1]
        pairs = np.array(edges, np.int64).reshape(-1, 2)
        super().__init__(np.array(points), pairs, lanes.floor, radius, clearance)
        self._network = Lanes(self._xy / 1000, self._edges, lanes.floor).network(radius - 0.002)

    def _ways(self, point: Point) -> Iterator[list[Point]]:
        if self._tree.n and (junction := self._network.junction(point)):
            spur, nodes = junction.spur, self._network.points
            if junction.length <= SPARE:
                spur = [point]
            yield from (spur, spur[::-1])
            yield from ([spur[-1], nodes[node]] for node in junction.exits)
            yield from ([nodes[node], spur[-1]] for node in junction.entries)

    def _shortcuts(self, start: Point, goal: Point) -> Iterator[list[Point]]:
        """Between two points by one lane."""
        if math.dist(start, goal) <= SLACK:
            yield from super()._shortcuts(start, goal)
        elif self._tree.n and (first := self._network.junction(start)):
            last = self._network.junction(goal)
            shared = first.along.keys() & last.along.keys() if last else ()
            if last and any(last.along[edge] - first.along[edge] >= -SLACK for edge in shared):
                yield [j.spur[-1 if j.length > SPARE else 0] for j in (first, last)]

    def _swerves(self, start: Point, goal: Point) -> Iterator[list[Point]]:
        return iter(())


def roadmap(
    ways: Lanes | Floor | None, vehicle: Vehicle, around: Sequence[Position], tight: bool = False
) -> Roadmap:
    """An open floor gets a lattice `around` these. A `tight` one leaves out the robot's margin."""
    clearance = vehicle.radius + (0.0 if tight else vehicle.margin + SPARE)
    if ways is not None:
        return _fixed(ways, vehicle.size, vehicle.radius, clearance)
    spacing = vehicle.size + 5
    blocks = np.array(around) // (spacing * _BOX_STEP)
    low, high = _BOX_STEP * (blocks.min(0) - 1), _BOX_STEP * (blocks.max(0) + 2)
    return _open((*low.tolist(), *high.tolist()), spacing)


@lru_cache(maxsize=32)
def _fixed(ways: Lanes | Floor, size: int, radius: float, clearance: float) -> Roadmap:
    if isinstance(ways, Lanes):
        return LaneRoadmap(ways, max(2.02 * size, 400) / 1000, radius, clearance)
    points, edges = map_lattice(ways, clearance, max(size + 5, 200) / 1000)
    return Roadmap(points, edges, ways, radius, clearance)


@lru_cache(maxsize=16)
def _open(box: tuple[int, int, int, int], spacing: int) -> Roadmap:
    return Roadmap(*open_lattice(box, spacing / 1000), None, 0.0, 0.0)
