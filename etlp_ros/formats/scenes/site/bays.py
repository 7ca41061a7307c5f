"""Finds the chargers and parking places at which no robot should stay."""

import math
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, connected_components

from etlp_ros.arrays import Bools
from etlp_ros.formats.scenes.graphs.graph import Graph
from etlp_ros.formats.scenes.site.doors import is_in_doorway
from etlp_ros.world.building import Building
from etlp_ros.world.geometry import Point
from etlp_ros.world.lanes import SLACK, LaneNetwork
from etlp_ros.world.site import Place


class BayChecker:
    """For the bays of one level, and robots of at most this radius."""

    def __init__(
        self, building: Building, level: str | None, graph: Graph | None, radius: float
    ) -> None:
        self._doors = [door for door in building.doors if door.level == level]
        self._lifts = [lift for lift in building.lifts if level in lift.levels]
        self._graph = graph
        self._radius = radius

    def fault(self, bay: Place) -> str | None:
        point = bay.x, bay.y
        for door in self._doors:
            if is_in_doorway(door, point, self._radius):
                return f"it is in the doorway of {door.name}"
        lifts = [lift.name for lift in self._lifts if lift.gap(point) <= self._radius]
        # A site of one level has no lifts, but their shafts are still there.
        lifts += [name for name, spot in self._lift_vertices if math.dist(spot, point) <= SLACK]
        if lifts:
            return f"it is in the lift {lifts[0]}"
        if self._one_way_lanes and self._one_way_lanes.is_trap(point):
            return "no lane leads back from it"
        return None

    @cached_property
    def _lift_vertices(self) -> list[tuple[str, Point]]:
        vertices = self._graph.vertices if self._graph else []
        return [(vertex.lift, vertex.point) for vertex in vertices if vertex.lift]

    @cached_property
    def _one_way_lanes(self) -> "_Reach | None":
        """None if every lane can be driven back along."""
        if self._graph is None:
            return None
        edges = {(lane.start, lane.end) for lane in self._graph.lanes}
        if all((end, start) in edges for start, end in edges):
            return None
        exits = [(lift.x, lift.y) for lift in self._lifts if len(lift.levels) > 1]
        return _Reach(self._graph.to_lanes(None).network(0.0), exits)


class _Reach:
    """Where one level's lanes lead. A circuit is a set of points that all lead to each other."""

    def __init__(self, network: LaneNetwork, lifts: list[Point]) -> None:
        self._network = network
        size = len(network.points)
        ones = np.ones(len(network.edges))
        self._forwards = csr_matrix((ones, tuple(network.edges.T)), (size, size))
        self._backwards = self._forwards.T.tocsr()
        _, circuits = connected_components(self._forwards, connection="strong")
        self._circuit_sizes = np.bincount(circuits)[circuits]
        junctions = (network.junction(lift) for lift in lifts)
        self._before_lifts = [point for each in junctions if each for point in each.entries]

    def is_trap(self, bay: Point) -> bool:
        """Whether robots can come from a circuit, and then reach neither as large a one nor a lift.

        A dead end is a trap too, wherever they come from.
        """
        junction = self._network.junction(bay)
        if junction is None:
            return False
        ahead = self._reached(self._forwards, list(junction.exits))
        behind = self._reached(self._backwards, list(junction.entries)) & ~ahead
        if not behind.any() or ahead[self._before_lifts].any():
            return False
        largest_ahead = max(self._circuit_sizes[ahead].max(), 2)
        return bool(ahead.sum() == 1 or self._circuit_sizes[behind].max() >= largest_ahead)

    def _reached(self, lanes: csr_matrix, starts: list[int]) -> Bools:
        reached = np.zeros(len(self._circuit_sizes), bool)
        for start in starts:
            reached[breadth_first_order(lanes, start, return_predecessors=False)] = True
        return reached
