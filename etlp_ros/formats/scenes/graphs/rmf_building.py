"""Reads one graph of a `.building.yaml`, the file of Open-RMF's traffic editor.

As in Open-RMF, a lane leads through the doors that it crosses, and a vertex in a lift's shaft
belongs to that lift.
"""

import cmath
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.formats.document import Node
from etlp_ros.formats.scenes.graphs import rmf_parts as parts
from etlp_ros.formats.scenes.graphs.graph import Entry, Graph, LanesFile, lines_cross
from etlp_ros.formats.scenes.graphs.rmf_drawing import VERTEX_EXAMPLE, Drawing, parameters
from etlp_ros.formats.text import at
from etlp_ros.world.geometry import Point

_SHAFT_GAP = 0.05
"""Metres between a cabin and its shaft."""
_UNHEEDED = {
    "walls": "its walls and models. Robots keep to the lanes, and to a level's `map`",
    "models": "its walls and models. Robots keep to the lanes, and to a level's `map`",
    "human_lanes": "lanes for people",
}


class _Shaft(NamedTuple):
    lift: str
    centre: complex
    yaw: float
    width: float
    depth: float
    stops: list[str]

    def holds(self, point: Point) -> bool:
        offset = (complex(*point) - self.centre) * cmath.rect(1, -self.yaw)
        is_within_width = abs(offset.real) <= self.width / 2 + _SHAFT_GAP
        return is_within_width and abs(offset.imag) <= self.depth / 2 + _SHAFT_GAP


def is_building(document: Node, path: str | Path) -> bool:
    """Whether it is the editor's file, and not a navigation graph that was made from one."""
    levels = parts.read_levels(document, path).values()
    keys = {key for level in levels if isinstance(level.value, dict) for key in level.value}
    has_system = "coordinate_system" in parts.mapping(document, path, "the file")
    return has_system or bool(keys & {"drawing", "walls", "measurements", "fiducials"})


def read_building(
    document: Node, path: str | Path, level: str | None, graph: int | None
) -> LanesFile:
    top = parts.mapping(document, path, "the building")
    nodes = parts.read_levels(document, path)
    drawing = Drawing(top, nodes, path)
    levels = {name: parts.mapping(node, path, f"level {name}") for name, node in nodes.items()}
    bottom_up = sorted(levels, key=lambda name: parts.decimal(levels[name], "elevation", path))
    file = LanesFile(path, levels=bottom_up, is_building=True)
    lifts = parts.named(top.get("lifts"), path, "lifts")
    shafts = [_read_lift(file, name, node, drawing) for name, node in lifts.items()]
    lanes = {name: _lanes_by_graph(levels[name], path) for name in bottom_up}
    names = parts.chosen_levels(bottom_up, level, path)
    graph = _chosen_graph({index for name in names for index in lanes[name]}, graph, path)
    for name in names:
        if graph in lanes[name]:
            placement = drawing.placement(name)
            rows = parts.rows(levels[name], "vertices", path, VERTEX_EXAMPLE)
            drawn = (parts.row_point(row, path, f"vertex {n}") for n, row in enumerate(rows))
            points = [placement.metres(point) for point in drawn]
            if any(abs(value) > limits.COORDINATE for point in points for value in point):
                raise InputError(f"{path}: level {name} reaches past ±{limits.COORDINATE:g} m")
            file.graphs[name] = _graph(file, rows, points, lanes[name][graph])
            _add_lifts(file.graphs[name], [shaft for shaft in shafts if name in shaft.stops])
            _add_doors(file.graphs[name], levels[name], points)
            for key, what in _UNHEEDED.items():
                if key in levels[name] and levels[name][key].value:
                    file.ignore(what, at(path, levels[name][key].line))
    return file


def _lanes_by_graph(level: parts.Options, path: str | Path) -> dict[int, list[list[Node]]]:
    graphs: dict[int, list[list[Node]]] = {}
    for row in parts.rows(level, "lanes", path, "[0, 1, {graph_idx: [2, 0]}]"):
        index = int(parts.decimal(parameters(row, 2, path), "graph_idx", path))
        graphs.setdefault(index, []).append(row)
    return graphs


def _chosen_graph(graphs: set[int], chosen: int | None, path: str | Path) -> int:
    listed = ", ".join(map(str, sorted(graphs)))
    if chosen is None and len(graphs) > 1:
        raise InputError(f"{path}: has the graphs {listed}. Pick one with the key `graph`")
    if chosen is not None and graphs and chosen not in graphs:
        raise InputError(f"{path}: has no lane in graph {chosen}. Its graphs are {listed}")
    return min(graphs, default=0) if chosen is None else chosen


def _graph(
    file: LanesFile, vertices: list[list[Node]], points: list[Point], lanes: list[list[Node]]
) -> Graph:
    """Of just the vertices that these lanes use, numbered in the order of their first use."""
    path = file.path
    graph = Graph(path)
    indices: dict[int, int] = {}
    for row in lanes:
        ends = parts.row_ends(row, len(vertices), path, "a lane")
        start, end = (indices.setdefault(each, len(indices)) for each in ends)
        options = parameters(row, 2, path)
        is_two_way = parts.flag(options, "bidirectional", path)
        for key in ("bidirectional", "graph_idx"):
            options.pop(key, None)
        graph.lanes.append(parts.read_lane(file, start, end, options))
        if is_two_way:
            graph.lanes.append(replace(graph.lanes[-1], start=end, end=start))
    for drawn, index in indices.items():
        row = vertices[drawn]
        options = parameters(row, 4, path) | ({"name": row[3]} if row[3:] else {})
        graph.vertices.append(parts.read_vertex(file, points[drawn], index, options))
    parts.check_names(graph.vertices, [vertices[drawn][0].line for drawn in indices], path)
    return graph


def _add_lifts(graph: Graph, shafts: list[_Shaft]) -> None:
    for index, vertex in enumerate(graph.vertices):
        if lift := next((shaft.lift for shaft in shafts if shaft.holds(vertex.point)), None):
            graph.vertices[index] = replace(vertex, lift=lift)


def _add_doors(graph: Graph, level: parts.Options, points: list[Point]) -> None:
    path = graph.path
    lanes = list(graph.lanes)
    used: dict[str, int] = {}
    for row in parts.rows(level, "doors", path, "[0, 1, {name: [1, front]}]"):
        a, b = (points[end] for end in parts.row_ends(row, len(points), path, "a door"))
        name = parts.text(parameters(row, 2, path), "name", path)
        where = at(path, row[0].line)
        crossing = [lane for lane in lanes if lines_cross(graph.ends(lane), (a, b))]
        if crossing and not name:
            raise InputError(f"{where}: a lane leads through this door, so it needs a name")
        if crossing and name in used:
            raise InputError(f"{where}: duplicate door name {name!r}, first on line {used[name]}")
        if name not in used:
            graph.doors[name] = Entry(where, {"ends": [a, b]})
        if crossing:
            used[name] = row[0].line
        # A lane is listed again for each door, since it may lead through several.
        graph.lanes += [replace(lane, door=name) for lane in crossing]


def _read_lift(file: LanesFile, name: str, node: Node, drawing: Drawing) -> _Shaft:
    path = file.path
    keys = parts.mapping(node, path, f"lift {name}")
    for key in ("x", "y", "width", "depth"):
        if key not in keys:
            raise InputError(f"{at(path, node.line)}: lift {name!r} needs a value for {key!r}")
    placement = drawing.placement(
        drawing.level_named(keys, "reference_floor_name") or drawing.reference
    )
    x, y = placement.metres((parts.decimal(keys, "x", path), parts.decimal(keys, "y", path)))
    yaw, width, depth = (parts.decimal(keys, key, path) for key in ("yaw", "width", "depth"))
    file.lifts[name] = Entry(
        at(path, node.line), {"x": x, "y": y, "yaw": yaw, "size": [width, depth]}
    )
    lowest = file.levels.index(drawing.level_named(keys, "lowest_floor") or file.levels[0])
    highest = file.levels.index(drawing.level_named(keys, "highest_floor") or file.levels[-1])
    doors = parts.named(keys.get("level_doors"), path, "level_doors")
    served = file.levels[lowest : highest + 1]
    stops = [level for level in served if level in doors and doors[level].value]
    if stops and parts.text(keys, "initial_floor_name", path) not in ("", stops[0]):
        file.ignore_key("initial_floor_name", "lifts", at(path, keys["initial_floor_name"].line))
    return _Shaft(name, complex(x, y), yaw, width, depth, stops)
