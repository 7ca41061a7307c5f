"""Reads Open-RMF's navigation graphs, as its `building_map_generator nav` writes them."""

import re
from pathlib import Path

from etlp_ros import limits
from etlp_ros.formats.document import Node
from etlp_ros.formats.scenes.graphs import rmf_parts as parts
from etlp_ros.formats.scenes.graphs.graph import Entry, Graph, LanesFile
from etlp_ros.formats.schema import Schema, read_fields, read_value
from etlp_ros.formats.text import at, shown

_NUMBER = {"type": "number", "minimum": -limits.COORDINATE, "maximum": limits.COORDINATE}
_PAIR = {"type": "array", "minItems": 2, "maxItems": 2, "items": _NUMBER}
_LEVEL: Schema = {
    "additionalProperties": True,
    "required": ["vertices", "lanes"],
    "properties": {"vertices": {}, "lanes": {}},
}


def read_navigation_graph(document: Node, path: str | Path, level: str | None) -> LanesFile:
    levels = parts.read_levels(document, path)
    top = parts.mapping(document, path, "the graph")
    file = LanesFile(path, levels=_bottom_up(list(levels)))
    parts.note_ignored(file, top, ("building_name", "levels", "doors", "lifts"), "the graph")
    # The editor lets a door have no name, and the generator passes that on.
    doors = parts.named(top.get("doors"), path, "doors", may_be_empty=True)
    for name in parts.chosen_levels(file.levels, level, path):
        keys = read_fields(levels[name], _LEVEL, path, f"level {shown(name)}").nodes
        file.graphs[name] = _graph(file, keys)
        file.graphs[name].doors = _doors(file, doors, name if len(levels) > 1 else None)
    for name, node in parts.named(top.get("lifts"), path, "lifts").items():
        file.lifts[name] = _lift(file, node)
    return file


def _bottom_up(names: list[str]) -> list[str]:
    """A graph has no heights. Its generator sorts levels as text, which puts L10 before L2."""
    if names != sorted(names):
        return names
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda run: run[0].zfill(9), name))


def _graph(file: LanesFile, level: parts.Options) -> Graph:
    path = file.path
    graph = Graph(path)
    parts.note_ignored(file, level, ("vertices", "lanes"), "levels")
    rows = parts.rows(level, "vertices", path, "[x, y, {name: dock}]")
    for index, row in enumerate(rows):
        point = parts.row_point(row, path, f"vertex {index}")
        options = parts.mapping(row[2] if row[2:] else None, path, f"vertex {index}'s options")
        graph.vertices.append(parts.read_vertex(file, point, index, options))
    parts.check_names(graph.vertices, [row[0].line for row in rows], path)
    for row in parts.rows(level, "lanes", path, "[0, 1, {}]"):
        start, end = parts.row_ends(row, len(rows), path, "a lane")
        options = parts.mapping(row[2] if row[2:] else None, path, "a lane's options")
        graph.lanes.append(parts.read_lane(file, start, end, options))
    return graph


def _doors(file: LanesFile, doors: dict[str, Node], level: str | None) -> dict[str, Entry]:
    """Those on the level, or with None all. Older graphs describe none."""
    path = file.path
    found = {}
    for name, node in doors.items():
        keys = parts.mapping(node, path, f"door {shown(name)}")
        parts.note_ignored(file, keys, ("map", "endpoints"), "doors")
        is_here = level is None or parts.text(keys, "map", path) in ("", level)
        if is_here and "endpoints" in keys:
            ends = read_value(keys["endpoints"], _PAIR | {"items": _PAIR}, path, "endpoints")
            found[name] = Entry(at(path, node.line), {"ends": ends})
    return found


def _lift(file: LanesFile, node: Node) -> Entry:
    path = file.path
    given = parts.mapping(node, path, f"lift {shown(node.key)}")
    parts.note_ignored(file, given, ("position", "dims"), "lifts")
    keys: dict[str, object] = {}
    if "position" in given:
        position = read_value(given["position"], _PAIR | {"maxItems": 3}, path, "position")
        keys.update(zip(("x", "y", "yaw"), position, strict=False))
    if "dims" in given:
        keys["size"] = read_value(given["dims"], _PAIR, path, "dims")
    return Entry(at(path, node.line), keys)
