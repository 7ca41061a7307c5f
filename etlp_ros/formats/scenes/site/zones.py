"""Reads a scenario's `zones`, and makes zones of Open-RMF's mutex groups."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from etlp_ros.formats.scenes.graphs.graph import Graph
from etlp_ros.formats.scenes.site.levels import Levels
from etlp_ros.formats.schema import Fields
from etlp_ros.world.building import Zone
from etlp_ros.world.geometry import Point

_SMALLEST = 1e-4
"""Square metres of the largest triangle of corners. Below this, they are taken to lie on a line."""
_HALF_WIDTH = 0.05
"""Of the strip round a mutex group's lane, and of the square round its vertex."""
_CLEARANCE = 0.1
"""Between that strip and an end of the lane that is not in the group."""


def read_zones(top: Fields, levels: Levels) -> list[Zone]:
    zones = []
    for entry in levels.entries(top, "zones"):
        who = f"zone {entry.values['name']!r}"
        levels.settle(entry, who)
        corners = read_corners(entry, who)
        if fault := levels.range_fault(*corners):
            raise entry.refuse("corners", f"{who} at {fault}")
        for key in ("max_robots", "speed_limit"):
            if key in entry.values and top.values.get("traffic") is False:
                cause = f"{who} has {key}, which cannot be kept with `traffic: false`"
                raise entry.refuse(key, cause)
        zones.append(replace(Zone(**entry.values), corners=corners))
    return zones


def read_corners(entry: Fields, who: str) -> tuple[Point, ...]:
    corners = tuple((x, y) for x, y in entry.values["corners"])
    first, *rest = (complex(*corner) for corner in corners)
    areas = (abs(((a - first).conjugate() * (b - first)).imag) / 2 for a in rest for b in rest)
    if max(areas) < _SMALLEST:
        raise entry.refuse("corners", f"the corners of {who} lie on one line")
    return corners


def mutex_zones(graph: Graph, level: str | None) -> Iterator[Zone]:
    """A part for each lane and each vertex of a group. A lane's two ways share one part."""
    groups = _groups_of_vertices(graph)
    for vertex, group in zip(graph.vertices, groups, strict=True):
        if group:
            centre = complex(*vertex.point)
            yield Zone(group, _strip(centre - _HALF_WIDTH, centre + _HALF_WIDTH), 1, level)
    lanes = {
        (lane.mutex, min(lane.start, lane.end), max(lane.start, lane.end))
        for lane in graph.lanes
        if lane.mutex
    }
    for group, first, second in sorted(lanes):
        start, end = (complex(*graph.vertices[index].point) for index in (first, second))
        if start == end:
            continue
        gap = (end - start) * min(_CLEARANCE / abs(end - start), 0.25)
        start += 0 if groups[first] == group else gap
        end -= 0 if groups[second] == group else gap
        yield Zone(group, _strip(start, end), 1, level)


def _groups_of_vertices(graph: Graph) -> list[str]:
    """A vertex is in its own group. With none, it is in that of a run of lanes that it is amid."""
    neighbours = defaultdict(set)
    lane_groups = defaultdict(set)
    for lane in graph.lanes:
        for here, there in ((lane.start, lane.end), (lane.end, lane.start)):
            neighbours[here].add(there)
            lane_groups[here].add(lane.mutex)
    groups = []
    for index, vertex in enumerate(graph.vertices):
        is_amid = len(neighbours[index]) > 1 and len(lane_groups[index]) == 1
        groups.append(vertex.mutex or (lane_groups[index].pop() if is_amid else ""))
    return groups


def _strip(start: complex, end: complex) -> tuple[Point, ...]:
    side = (end - start) / abs(end - start) * 1j * _HALF_WIDTH
    corners = start - side, end - side, end + side, start + side
    return tuple((round(corner.real, 4), round(corner.imag, 4)) for corner in corners)
