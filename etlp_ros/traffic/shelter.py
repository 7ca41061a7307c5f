"""Where a robot waits during an alarm."""

from collections.abc import Iterator, Sequence

import numpy as np

from etlp_ros.arrays import Bools
from etlp_ros.traffic import plane
from etlp_ros.traffic.graph import Graph
from etlp_ros.traffic.order import meet
from etlp_ros.traffic.plan import Position, to_point, to_position
from etlp_ros.traffic.terrain import Terrain

_ROOM = 1.25
"""A position is in a room, and not in a corridor, if no wall is within so many metres."""
_AT_A_POINT = 10
"""In millimetres."""


def shelters(terrain: Terrain, here: Position, capabilities: frozenset[str]) -> list[Position]:
    """The bays that a robot may use, and the holding points, on its own level."""
    building = terrain.building
    bays = [place for place in terrain.site.places if place.kind and place.requires <= capabilities]
    points = [terrain.point(each) for each in bays]
    points += [terrain.point(each) for each in building.holding_points]
    own_level = plane.level_number_at(building, to_point(here))
    return [to_position(p) for p in points if plane.level_number_at(building, p) == own_level]


def places_in_an_alarm(
    terrain: Terrain, graph: Graph, shelter_nodes: Sequence[int]
) -> Iterator[Bools]:
    """The nodes to wait at, best first: shelters, those out of the corridors, and any at all."""
    here = to_point(graph.position(graph.joined[0]))
    number = plane.level_number_at(terrain.building, here)
    allowed = graph.may_rest & (plane.level_numbers(terrain.building, graph.xy) == number)
    yield allowed & np.isin(np.arange(len(allowed)), shelter_nodes)
    level_map = terrain.map_at(here)
    if lanes := level_map.lanes:
        # These are the lanes' own, since the graph has one more before each thing that is closed.
        pairs = np.unique(np.sort(lanes.edges), axis=0)
        dead_ends = lanes.points[np.bincount(pairs.ravel(), minlength=len(lanes.points)) == 1]
        yield allowed & meet(graph.xy, np.rint(1000 * dead_ends).astype(np.int64), _AT_A_POINT).any(
            1
        )
    elif floor := level_map.floor:
        yield allowed & [floor.has_room(*to_point(xy), _ROOM) for xy in graph.xy.tolist()]
    yield allowed
