"""A directed graph of positions on the floor, held in arrays for SciPy's searches."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from etlp_ros.arrays import Bools, Floats, Ints
from etlp_ros.traffic.plan import Position
from etlp_ros.world.geometry import nearest_on_segments

Exit = tuple[int, int, float, float]
"""An edge's number, its head, its length and its heading."""


class Graph:
    """`xy` has each node's position in millimetres, and `edges` a row of a tail and a head."""

    def __init__(self, xy: Ints, edges: Ints, joined: Sequence[int] = ()) -> None:
        self.xy = xy
        self.joined = joined
        """The nodes of the positions that were joined on to a roadmap, beginning with the start."""
        self.behind: list[int] = []
        """The nodes that a robot may back up to, nearest first. See `backing_up`."""
        by_tail = np.argsort(edges[:, 0], kind="stable")
        self.tails: Ints = edges[:, 0].take(by_tail)
        self.heads: Ints = edges[:, 1].take(by_tail)
        self.steps = [axis.take(self.heads) - axis.take(self.tails) for axis in xy.T.astype(float)]
        """How far each edge goes along x, and along y."""
        self.lengths: Floats = np.sqrt(self.steps[0] ** 2 + self.steps[1] ** 2)
        self._starts = np.append(0, np.bincount(self.tails, minlength=len(xy)).cumsum())
        """Each node's first edge, and then the number of edges."""

    @property
    def edges(self) -> Ints:
        return np.column_stack([self.tails, self.heads])

    def matrix(self, weights: Floats) -> csr_matrix:
        """The graph as SciPy takes it, with a weight for each edge."""
        return csr_matrix((weights, self.heads, self._starts), (len(self.xy),) * 2)

    def position(self, node: int) -> Position:
        return self.xy.item(node, 0), self.xy.item(node, 1)

    def node_at(self, position: Position) -> int:
        x, y = position
        return int(((self.xy[:, 0] == x) & (self.xy[:, 1] == y)).argmax())

    def exits(self, node: int) -> "zip[Exit]":
        """The edges from a node."""
        first = self._starts.item(node)
        end = self._starts.item(node + 1)
        x, y = self.steps
        headings = map(math.atan2, y[first:end].tolist(), x[first:end].tolist())
        heads = self.heads[first:end].tolist()
        lengths = self.lengths[first:end].tolist()
        return zip(range(first, end), heads, lengths, headings, strict=True)

    def backing_up(self, reach: float) -> "Graph":
        """A copy in which a robot may drive back from the start, by `reach` or more."""
        start = self.joined[0]
        to_start = dijkstra(self.matrix(self.lengths).T, indices=start)
        reversible = to_start[self.heads] < reach
        edges = self.edges
        graph = Graph(self.xy, np.concatenate([edges, edges[reversible, ::-1]]), self.joined)
        behind = {*self.tails[reversible].tolist()} - {start}
        graph.behind = sorted(behind, key=lambda node: (to_start[node], node))
        return graph

    def edges_near(self, points: Ints, reaches: Ints) -> tuple[Ints, Ints]:
        """Each edge that passes within a point's reach, and beside it that point's number."""
        x = (self.xy[:, 0, None] - points[:, 0]).astype(float)
        y = (self.xy[:, 1, None] - points[:, 1]).astype(float)
        # Only the edges from these nodes are long enough to come so near.
        nodes, numbers = np.nonzero(x * x + y * y < np.square(self._longest[:, None] + reaches))
        counts = np.diff(self._starts)[nodes]
        offsets = np.repeat(self._starts[nodes + 1] - counts.cumsum(), counts)
        edges = np.arange(counts.sum()) + offsets
        numbers = np.repeat(numbers, counts)
        tails = (self.xy[self.tails[edges]] - points[numbers]).astype(float)
        heads = (self.xy[self.heads[edges]] - points[numbers]).astype(float)
        gaps = np.hypot(*nearest_on_segments(np.zeros(2), tails, heads).T)
        near = gaps < reaches[numbers]
        return edges[near], numbers[near]

    @cached_property
    def has_way_back(self) -> Bools:
        """For each node, whether a robot that leaves it can come back. One-way lanes may not."""
        # Built this way, it has no edge twice. SciPy's search for parts never ends if one is.
        ways = csr_matrix((self.lengths, (self.tails, self.heads)), (len(self.xy),) * 2)
        _, parts = connected_components(ways, connection="strong")
        back: Bools = np.bincount(parts)[parts] > 1
        return back

    @cached_property
    def _longest(self) -> Floats:
        """For each node, the length of the longest edge from it."""
        longest = np.zeros(len(self.xy))
        with_edges = np.flatnonzero(np.diff(self._starts))
        if len(with_edges):
            longest[with_edges] = np.maximum.reduceat(self.lengths, self._starts[with_edges])
        return longest
