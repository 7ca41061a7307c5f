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

from etlp_ros.arrays import Floats, Ints
from etlp_ros.motion.handling import SHARPEST_BEND
from etlp_ros.traffic.order import Courses, first_open, meet
from etlp_ros.traffic.plan import NEVER, Leg
from etlp_ros.traffic.roadmap import Graph

Span = tuple[int, int]
_MOST_STATES = 20_000
_SPOTS_AT_ONCE = 64


class Visit(NamedTuple):
    """The robot gets to a node by `leg`, and must be at the next spot by `until`."""

    node: int
    time: int
    until: int
    leg: Leg | None = None
    before: "Visit | None" = None
    heading: float | None = None

    def legs(self) -> tuple[Leg, ...]:
        legs, visit = [], self
        while visit.before and visit.leg:
            legs.append(visit.leg)
            visit = visit.before
        return tuple(reversed(legs))


class Search:
    """For a robot that leaves its plan at the spot `cut`."""

    def __init__(self, graph: Graph, courses: Courses, name: str, cut: int) -> None:
        self._graph, own = graph, courses[name]
        self._vehicle, self._plan, self._cut = own.vehicle, own.plan, cut - own.plan.first
        rows = [np.zeros((0, 6), np.int64)]
        for other in (course for course in courses.values() if course is not own):
            spots, first = other.plan.spots, other.plan.first
            start = spots.enter.copy()
            start[: first_open(other, own.plan, cut) - first] = 0
            reach = np.full(len(start), own.plan.size + other.plan.size)
            table = np.column_stack([spots.xy, reach, start, spots.leave, spots.enter])
            rows.append(table[other.reached - first :])
        self._others = np.concatenate(rows)
        """A row for each spot: x, y, how far to keep from it, from when, until when, its entry."""
        self._tree, self._reach = cKDTree(self._others[:, :2]), self._others[:, 2].max(initial=0)
        self._spans: dict[int, list[Span]] = {}

    def start(self, node: int, time: int) -> Visit:
        spots = self._plan.spots
        near = self._meeting(self._graph.xy[node : node + 1])[1]
        until = int(near[near[:, 5] >= spots.enter[self._cut], 3].min(initial=NEVER))
        arrival = int(spots.arrive[self._cut])
        step = spots.xy[self._cut] - spots.xy[max(self._cut - 1, 0)]
        heading = math.atan2(step[1], step[0]) if step.any() else None
        # A robot that is late keeps its turn ahead of those that wait for it.
        return Visit(
            node, max(arrival, time) if until == NEVER else arrival, until, heading=heading
        )

    def visits(self, start: Visit, goals: Mapping[int, float]) -> Iterator[Visit]:
        """The visits to these nodes, soonest first, each counted as later by its milliseconds."""
        estimates = self._estimates(goals)
        spans = (span for goal in goals for span in self._free(goal)[-1:])
        latest = max((until for _, until in spans), default=start.until)
        if start.node in goals:
            latest = max(latest, start.until)
        ready: list[tuple[float, int, Visit]] = []
        for tie, visit in enumerate(self._explore(start, estimates, latest)):
            if visit.node in goals:
                heapq.heappush(ready, (visit.time + goals[visit.node], tie, visit))
            while ready and ready[0][0] <= visit.time + estimates[visit.node] + 1:
                yield heapq.heappop(ready)[2]
        yield from (visit for _, _, visit in sorted(ready))

    def refuge(self, start: Visit) -> Visit | None:
        """The soonest visit to a node at which the robot may stand for ever."""
        back = self._graph.has_way_back
        visits = self._explore(start, [0.0] * len(back), NEVER)
        return next((v for v in visits if v.until == NEVER and back[v.node]), None)

    def _estimates(self, goals: Mapping[int, float]) -> list[float]:
        """Each node's least milliseconds to a goal, round the robots that will not move."""
        graph, others = self._graph, self._others
        still = others[(others[:, 3] == 0) & (others[:, 4] == NEVER)]
        closed = np.asarray(meet(graph.xy, still[:, :2], still[:, 2]).any(1))
        times = np.where(closed[graph.heads], math.inf, graph.lengths / self._vehicle.speed)
        reverse = graph.matrix(times).T.tocsr()
        estimates: Floats = dijkstra(reverse, indices=list(goals), min_only=True)
        return list((estimates + min(goals.values())).tolist())

    def _explore(self, start: Visit, estimates: list[float], latest: int) -> Iterator[Visit]:
        """The first visit to each state, in the order of A*."""
        graph, vehicle, ties = self._graph, self._vehicle, count()
        seen: set[tuple[int, int]] = set()
        # With a node, the entry stands for the unchecked edge to it from the visit.
        heap: list[tuple[float, int, int, Visit, int | None]] = [(0.0, 0, 0, start, None)]

        def push(time: int, node: int, visit: Visit, unchecked: int | None) -> None:
            if (total := time + estimates[node]) <= latest:
                heapq.heappush(heap, (round(total), -time, next(ties), visit, unchecked))

        while heap and len(seen) < _MOST_STATES:
            *_, visit, head = heapq.heappop(heap)
            if head is not None:
                spans = [span for span in self._free(head) if (head, span[1]) not in seen]
                for after in self._drive(visit, head, spans):
                    push(after.time, head, after, None)
            elif (visit.node, visit.until) not in seen:
                seen.add((visit.node, visit.until))
                yield visit
                edges = slice(*graph.starts[visit.node : visit.node + 2])
                lengths = graph.lengths[edges].tolist()
                for node, length in zip(graph.heads[edges].tolist(), lengths, strict=True):
                    push(visit.time + int(length / vehicle.speed), node, visit, node)

    def _drive(self, visit: Visit, node: int, spans: list[Span]) -> Iterator[Visit]:
        """The soonest arrival at a neighbour in each of these spans."""
        spans = [span for span in spans if span[0] < visit.until and span[1] > visit.time]
        if not spans:
            return
        vehicle, tail, head = self._vehicle, self._graph.xy[visit.node], self._graph.xy[node]
        x, y = (head - tail).tolist()
        length, heading = math.hypot(x, y), math.atan2(y, x)
        pieces = math.ceil(length / vehicle.stride)
        duration = max(int(length / vehicle.speed), pieces)
        bend = math.pi if visit.heading is None else (heading - visit.heading) % math.tau
        turns = SHARPEST_BEND < bend < math.tau - SHARPEST_BEND
        start = visit.time + turns * int(1000 * vehicle.corner)
        barred = self._barred(tail, head, pieces, duration)
        for since, until in spans:
            start = max(start, since - duration * (pieces - 1) // pieces)
            for low, high in barred:
                if low < start < high:
                    start = high
            if start + duration // pieces > visit.until or start + duration >= NEVER:
                return
            if start + duration < until:
                leg = (*self._graph.position(node), start, start + duration, pieces)
                yield Visit(node, start + duration, until, leg, visit, heading)

    def _barred(self, tail: Ints, head: Ints, pieces: int, duration: int) -> list[Span]:
        """The spans in which a start would bring one of the edge's inner spots too near another."""
        barred: list[Span] = []
        for first in range(1, pieces, _SPOTS_AT_ONCE):
            inner = np.arange(first, min(first + _SPOTS_AT_ONCE, pieces))
            index, near = self._meeting(tail + (head - tail) * inner[:, None] // pieces)
            if len(index):
                lows = near[:, 3] - duration * (inner[index] + 1) // pieces
                highs = near[:, 4] - duration * (inner[index] - 1) // pieces
                barred += zip(lows.tolist(), highs.tolist(), strict=True)
        return sorted(barred)

    def _free(self, node: int) -> list[Span]:
        if node not in self._spans:
            spans, since = [], 0
            for start, end in sorted(
                self._meeting(self._graph.xy[node : node + 1])[1][:, 3:5].tolist()
            ):
                if start > since:
                    spans.append((since, start))
                since = max(since, end)
            self._spans[node] = [*spans, (since, NEVER)] if since < NEVER else spans
        return self._spans[node]

    def _meeting(self, xy: Ints) -> tuple[Ints, Ints]:
        """For each meeting of a spot on this line with another's: its index, and that one's row."""
        (x, y), (last_x, last_y) = xy[0].tolist(), xy[-1].tolist()
        radius = math.hypot(last_x - x, last_y - y) / 2 + self._reach + 2
        near = self._others[
            self._tree.query_ball_point(((x + last_x) / 2, (y + last_y) / 2), radius)
        ]
        if not len(near):
            return near[:, 0], near
        ours, theirs = np.nonzero(meet(xy, near[:, :2], near[:, 2]))
        return ours, near[theirs]
