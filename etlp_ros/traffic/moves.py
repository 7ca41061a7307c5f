"""The moves from each node of a graph: one edge, or a *passage* of several with no wait between.

A passage runs from a node at which a robot may wait, through a doorway or the like, to the next
such node. The search takes it whole or not at all, so no plan has a wait inside a doorway.
"""

import heapq
from collections.abc import Collection
from typing import NamedTuple

from etlp_ros.arrays import Ints
from etlp_ros.traffic.graph import Graph

_CROWDED = 100_000.0
"""Millimetres that a crowded edge counts as longer by: more than any passage is long."""


class Move(NamedTuple):
    edges: tuple[int, ...]
    head: int
    length: float
    heading: float | None
    """Of its first edge. A ride has none."""

    @property
    def is_ride(self) -> bool:
        return self.heading is None


class Moves:
    """A passage also ends at any of the `goals`, and in a lift's cabin.

    It keeps off the edges that are `crowded`, if it can.
    """

    def __init__(self, graph: Graph, goals: Collection[int], crowded: Ints | None = None) -> None:
        self._weights = graph.weights.copy()
        if crowded is not None:
            self._weights[crowded] += _CROWDED
        self._graph = graph
        self._goals = goals
        self._no_wait = graph.node_rules["no_wait"]
        self._is_cabin = graph.node_rules["is_cabin"]
        self._from_node: dict[int, list[Move]] = {}

    def from_node(self, node: int, *, has_come_in: bool, has_ridden: bool) -> list[Move]:
        """A robot that has come into a cabin must ride, and one that has ridden must leave.

        So no robot uses a cabin to step aside.
        """
        if node not in self._from_node:
            self._from_node[node] = self._find(node)
        moves = self._from_node[node]
        if not self._is_cabin[node] or not (has_come_in or has_ridden):
            return moves
        return [move for move in moves if move.is_ride != has_ridden]

    def _find(self, start: int) -> list[Move]:
        """Each plain edge and each ride, and the shortest passage to each node that has one."""
        graph = self._graph
        assert graph.rules is not None
        is_ride = graph.rules["is_ride"]
        moves = []
        queue: list[tuple[float, Move]] = []
        for edge, head, length, heading in graph.exits(start):
            move = Move((edge,), head, length, None if is_ride[edge] else heading)
            if self._no_wait[head] and not is_ride[edge]:
                heapq.heappush(queue, (self._weights.item(edge), move))
            else:
                moves.append(move)
        seen = {start, *(move.head for move in moves)}
        while queue:
            weight, move = heapq.heappop(queue)
            node = move.head
            if node in seen:
                continue
            seen.add(node)
            if not self._no_wait[node] or self._is_cabin[node] or node in self._goals:
                moves.append(move)
            for edge, head, length, _ in graph.exits(node) if self._no_wait[node] else ():
                if head not in seen and not is_ride[edge]:
                    longer = Move((*move.edges, edge), head, move.length + length, move.heading)
                    heapq.heappush(queue, (weight + self._weights.item(edge), longer))
        return moves
