"""One robot's earliest way past the plans of all others.

This is safe-interval path planning (Phillips and Likhachev, 2011): A* whose states are a node and
a span of time in which no other robot is near it. An edge is checked only when its turn comes.
"""

import heapq
import math
from collections.abc import Iterator, Mapping
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from etlp_ros.arrays import Floats
from etlp_ros.motion.handling import SHARPEST_BEND
from etlp_ros.traffic.order import Reservations
from etlp_ros.traffic.plan import NEVER, Leg, Position
from etlp_ros.traffic.roadmap import Graph
from etlp_ros.traffic.timetable import Span, Timetable

_MOST_STATES = 20_000
_TOLL = 0.1
"""The share of an edge's time that it costs more for each robot planned the other way, up to two.

Robots then sort themselves into streams, and meet head-on less often.
"""


class Visit(NamedTuple):
    """The robot gets to a node by `leg`, and must be at the next spot by `until`."""

    node: int
    time: int
    until: int
    leg: Leg | None = None
    before: "Visit | None" = None
    heading: float | None = None
    toll: float = 0.0
    """What the way so far has paid for going against the flow."""

    def legs(self) -> tuple[Leg, ...]:
        legs, visit = [], self
        while visit.before and visit.leg:
            legs.append(visit.leg)
            visit = visit.before
        return tuple(reversed(legs))


class Search:
    """For a robot that leaves its plan at the spot `cut`."""

    def __init__(self, graph: Graph, reservations: Reservations, name: str, cut: int) -> None:
        self._graph, own = graph, reservations[name]
        self._vehicle, self._spots, self._cut = own.vehicle, own.plan.spots, cut - own.plan.first
        self._timetable = Timetable(reservations, name, cut)
        self._tolls = _TOLL * _oncoming(graph, reservations, name) / own.vehicle.speed
        self._positions: list[Position] = list(zip(*graph.xy.T.tolist(), strict=True))

    def start(self, node: int, time: int) -> Visit:
        spots, cut = self._spots, self._cut
        until = self._timetable.next_claim(self._positions[node], int(spots.enter[cut]))
        x, y = (spots.xy[cut] - spots.xy[max(cut - 1, 0)]).tolist()
        # A robot that is late keeps its turn ahead of those that wait for it.
        time = max(int(spots.arrive[cut]), time if until == NEVER else 0)
        return Visit(node, time, until, heading=math.atan2(y, x) if x or y else None)

    def visits(self, start: Visit, goals: Mapping[int, float]) -> Iterator[Visit]:
        """The visits to these nodes, soonest first, each counted as later by its milliseconds."""
        estimates = self._estimates(goals)
        closings = [until for goal in goals for _, until in self._free(goal)[-1:]]
        if start.node in goals:
            closings.append(start.until)
        latest = max(closings, default=0) + max(goals.values())
        ready: list[tuple[float, int, Visit]] = []
        for tie, visit in enumerate(self._explore(start, estimates, latest)):
            if visit.node in goals:
                heapq.heappush(ready, (visit.time + goals[visit.node], tie, visit))
            while ready and ready[0][0] <= visit.time + estimates[visit.node] + 1:
                yield heapq.heappop(ready)[2]
        yield from (visit for _, _, visit in sorted(ready))

    def refuge(self, start: Visit) -> Visit | None:
        """That visit or the soonest after it, to a node at which the robot may stand for ever."""
        if start.until == NEVER:
            return start
        back = self._graph.has_way_back
        visits = self._explore(start, [0.0] * len(back), NEVER)
        return next((v for v in visits if v.until == NEVER and back[v.node]), None)

    def _free(self, node: int) -> list[Span]:
        return self._timetable.free(self._positions[node])

    def _estimates(self, goals: Mapping[int, float]) -> list[float]:
        """Each node's least milliseconds to a goal, round the robots that will not move."""
        graph, shut = self._graph, self._timetable.always_taken(self._graph.xy)
        times = np.where(
            shut[graph.heads], math.inf, graph.lengths / self._vehicle.speed + self._tolls
        )
        estimates: Floats = dijkstra(graph.matrix(times).T, indices=list(goals), min_only=True)
        return list((estimates + min(goals.values())).tolist())

    def _explore(self, start: Visit, estimates: list[float], latest: float) -> Iterator[Visit]:
        """The first visit to each state, in the order of A*."""
        graph, speed, ties = self._graph, self._vehicle.speed, count()
        heads, starts = graph.heads.tolist(), graph.starts.tolist()
        lengths, tolls = graph.lengths.tolist(), self._tolls.tolist()
        seen: set[tuple[int, int]] = set()
        # With a node, the entry stands for the unchecked edge to it from the visit.
        heap: list[tuple[float, int, int, Visit, int | None]] = [(0.0, 0, 0, start, None)]

        def push(time: int, node: int, visit: Visit, unchecked: int | None, toll: float) -> None:
            if (total := time + estimates[node]) <= latest:
                heapq.heappush(heap, (round(total + toll), -time, next(ties), visit, unchecked))

        while heap and len(seen) < _MOST_STATES:
            _, _, _, visit, edge = heapq.heappop(heap)
            if edge is not None:
                head, toll = heads[edge], visit.toll + tolls[edge]
                spans = [
                    (since, until)
                    for since, until in self._free(head)
                    if since < visit.until and until > visit.time and (head, until) not in seen
                ]
                for after in self._drive(visit, head, spans) if spans else ():
                    push(after.time, head, after._replace(toll=toll), None, toll)
            elif (visit.node, visit.until) not in seen:
                seen.add((visit.node, visit.until))
                yield visit
                for edge in range(starts[visit.node], starts[visit.node + 1]):
                    soonest = visit.time + int(lengths[edge] / speed)
                    push(soonest, heads[edge], visit, edge, visit.toll + tolls[edge])

    def _drive(self, visit: Visit, node: int, spans: list[Span]) -> Iterator[Visit]:
        """The soonest arrival at a neighbour in each of these spans."""
        vehicle, tail, head = self._vehicle, self._positions[visit.node], self._positions[node]
        x, y = head[0] - tail[0], head[1] - tail[1]
        length, heading = math.hypot(x, y), math.atan2(y, x)
        pieces = math.ceil(length / vehicle.stride)
        duration = max(int(length / vehicle.speed), pieces)
        bend = math.pi if visit.heading is None else (heading - visit.heading) % math.tau
        turns = SHARPEST_BEND < bend < math.tau - SHARPEST_BEND
        start = visit.time + turns * int(1000 * vehicle.corner)
        # The spans in which a start would bring one of the edge's inner spots too near a robot.
        barred = sorted(
            (since - duration * (piece + 1) // pieces, until - duration * (piece - 1) // pieces)
            for piece in range(1, pieces)
            for since, until in self._timetable.taken(
                (tail[0] + x * piece // pieces, tail[1] + y * piece // pieces)
            )
            if until > start
        )
        for since, until in spans:
            start = max(start, since - duration * (pieces - 1) // pieces)
            for low, high in barred:
                if low < start < high:
                    start = high
            if start + duration // pieces > visit.until or start + duration >= NEVER:
                return
            if start + duration < until:
                leg = (*head, start, start + duration, pieces)
                yield Visit(node, start + duration, until, leg, visit, heading)


def _oncoming(graph: Graph, reservations: Reservations, name: str) -> Floats:
    """For each edge, the millimetres that others plan to drive against it, less those with it."""
    others = (reservation for other, reservation in reservations.items() if other != name)
    ways = [
        reservation.plan.spots.xy[reservation.reached - reservation.plan.first :]
        for reservation in others
    ]
    if not (ways := [way for way in ways if len(way) > 1]):
        return np.zeros(len(graph.heads))
    steps = np.concatenate([way[1:] - way[:-1] for way in ways])
    middles = np.concatenate([way[1:] + way[:-1] for way in ways]) / 2
    nodes = cKDTree(graph.xy).query(middles)[1]
    at_nodes = np.column_stack([np.bincount(nodes, axis, len(graph.xy)) for axis in steps.T])
    flow = (at_nodes[graph.tails] + at_nodes[graph.heads]) / 2
    against = (flow * (graph.xy[graph.tails] - graph.xy[graph.heads])).sum(1) / graph.lengths
    return np.asarray(np.clip(against, 0, 2 * graph.lengths))
