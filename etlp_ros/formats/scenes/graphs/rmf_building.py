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
from etlp_ros.formats.scenes.graphs.graph import Entry, Graph, LanesFile
from etlp_ros.formats.scenes.graphs.rmf_drawing import VERTEX_EXAMPLE, Drawing, parameters
from etlp_ros.formats.schema import free_value
from etlp_ros.formats.text import at
from etlp_ros.world.geometry import Point

_SHAFT_GAP = 0.05
"""Metres between a cabin and its shaft."""
_TOP_KEYS = (
    *("name", "building_name", "map_version", "coordinate_system", "reference_level_name"),
    *("levels", "lifts", "graphs", "crowd_sim"),
)
_LEVEL_KEYS = ("elevation", "vertices", "lanes", "doors", "measurements", "fiducials")
_LIFT_KEYS = (
    *("x", "y", "yaw", "width", "depth", "level_doors"),
    *("reference_floor_name", "lowest_floor", "highest_floor", "initial_floor_name"),
)
_SCENERY = (
    *("drawing", "x_meters", "y_meters", "flattened_x_offset", "flattened_y_offset"),
    *("walls", "floors", "holes", "models", "lights", "physical_cameras", "doors", "plugins"),
    *("type", "plugin", "motion_axis", "motion_degrees", "motion_direction", "right_left_ratio"),
)
"""The keys of levels, lifts and doors that serve only the editor and Gazebo."""
_PEOPLE = "simulated people and their lanes"
_KINDS = {
    **dict.fromkeys(
        _SCENERY, "its walls and other scenery. Robots keep to the lanes and any `map`"
    ),
    **dict.fromkeys(
        ("layers", "features", "constraints"),
        "its layers. To place a level's map, give it a `map_frame` under `levels`",
    ),
    "human_lanes": _PEOPLE,
}
"""Keys that are not heeded, by the words in which they are warned of."""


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
    nodes = parts.read_levels(document, path).values()
    levels = [node.value for node in nodes if isinstance(node.value, dict)]
    if any(level.keys() & {"drawing", "walls", "measurements"} for level in levels):
        return True
    # After its x and y, a graph's vertex has options, and a building's has a height and a name.
    for vertices in (level["vertices"].value for level in levels if "vertices" in level):
        for row in vertices if isinstance(vertices, list) else ():
            if isinstance(row.value, list) and len(row.value) > 3:
                return not isinstance(row.value[2].value, dict)
    return False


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
    if len(lifts) > limits.DEVICES:
        raise InputError(f"{path}: has {len(lifts):,} lifts, and the limit is {limits.DEVICES:,}")
    _note_ignored_at_top(file, top)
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
            parts.note_ignored(file, levels[name], _LEVEL_KEYS, "levels", _KINDS)
            _add_doors(file, file.graphs[name], levels[name], points)
    return file


def _note_ignored_at_top(file: LanesFile, top: parts.Options) -> None:
    parts.note_ignored(file, top, _TOP_KEYS, "the building", _KINDS)
    # The editor writes `crowd_sim` into every file, also where it is not enabled.
    crowd = top["crowd_sim"].value if "crowd_sim" in top else None
    if isinstance(crowd, dict) and "enable" in crowd and free_value(crowd["enable"]):
        file.ignore(_PEOPLE, at(file.path, crowd["enable"].line))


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


def _add_doors(file: LanesFile, graph: Graph, level: parts.Options, points: list[Point]) -> None:
    path = graph.path
    rows = parts.rows(level, "doors", path, "[0, 1, {name: [1, front]}]")
    ends = (parts.row_ends(row, len(points), path, "a door") for row in rows)
    lines = [(points[first], points[second]) for first, second in ends]
    used: dict[str, int] = {}
    for row, line, crossing in zip(rows, lines, graph.lanes_across(lines), strict=True):
        options = parameters(row, 2, path)
        parts.note_ignored(file, options, ("name",), "doors", _KINDS)
        name = parts.text(options, "name", path)
        where = at(path, row[0].line)
        if crossing and not name:
            raise InputError(f"{where}: a lane leads through this door, so it needs a name")
        if crossing and name in used:
            raise InputError(f"{where}: duplicate door name {name!r}, first on line {used[name]}")
        if name not in used:
            graph.doors[name] = Entry(where, {"ends": line})
        if crossing:
            used[name] = row[0].line
        # A lane is listed again for each door, since it may lead through several.
        graph.lanes += [replace(lane, door=name) for lane in crossing]
        if len(graph.lanes) > limits.LANES:
            raise InputError(f"{where}: lanes cross doors more than {limits.LANES:,} times")


def _read_lift(file: LanesFile, name: str, node: Node, drawing: Drawing) -> _Shaft:
    path = file.path
    keys = parts.mapping(node, path, f"lift {name}")
    parts.note_ignored(file, keys, _LIFT_KEYS, "lifts", _KINDS)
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
