"""Reads Nav2's route graphs, which are GeoJSON."""

import json
import math
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.formats.document import Node, parse_document
from etlp_ros.formats.names import text_fault
from etlp_ros.formats.scenes.graphs.graph import NO_RULE, RANGE, Graph, Lane, LanesFile, Vertex
from etlp_ros.formats.schema import free_value, number
from etlp_ros.formats.text import read_text, shown, tidy
from etlp_ros.world.geometry import Point
from etlp_ros.world.lanes import LaneRule

_NODE_KEYS = ("id", "frame", "name", "is_charger", "is_parking_spot")
_EDGE_KEYS = ("id", "startid", "endid", "cost", "overridable", "speed_limit", "abs_speed_limit")


def read_route_graph(path: str | Path, frame: str) -> LanesFile:
    """As in Nav2, an edge runs straight between its two nodes, whatever its own line shows."""
    graph = Graph(path)
    file = LanesFile(path, {None: graph})
    indices: dict[int, int] = {}
    edges = []
    for count, feature in enumerate(_features(path), 1):
        geometry = _part(feature, "geometry")
        properties = _part(feature, "properties")
        where = f"{path}, feature {count}"
        if geometry.get("type") in ("LineString", "MultiLineString"):
            ends = {key: _id(properties, key, where) for key in ("startid", "endid")}
            edges.append((where, ends, _rule(file, properties, where)))
            _note_ignored(file, properties, "edges", _EDGE_KEYS, where)
            if _has_bends(geometry):
                file.ignore("the bends of edges, which run straight as in Nav2", where)
        elif geometry.get("type") == "Point":
            vertex = _vertex(properties, geometry, frame, where)
            if vertex.label in indices:
                raise InputError(f"{where}: an earlier node has the id {vertex.label} too")
            indices[vertex.label] = len(graph.vertices)
            graph.vertices.append(vertex)
            _note_ignored(file, properties, "nodes", _NODE_KEYS, where)
        elif geometry:
            file.ignore("features that are neither points nor lines", where)
    for where, ends, rule in edges:
        for key, node in ends.items():
            if node not in indices:
                raise InputError(f"{where}: its {key} is {node}, and no node has that id")
        graph.lanes.append(Lane(indices[ends["startid"]], indices[ends["endid"]], rule))
    _number_repeated_names(graph.vertices)
    return file


def _vertex(properties: dict[str, Any], geometry: dict[str, Any], frame: str, where: str) -> Vertex:
    node = _id(properties, "id", where)
    if (own := str(properties.get("frame") or frame)).lstrip("/") != frame.lstrip("/"):
        cause = f"is in the frame {shown(own)}, and the scenario's frame_id is {frame!r}"
        raise InputError(f"{where}: node {node} {cause}")
    point = _coordinates(geometry.get("coordinates"), where)
    notes = _part(properties, "metadata") | properties
    name = tidy(notes["name"]) if isinstance(notes.get("name"), str) else ""
    if name and (fault := text_fault(name)):
        raise InputError(f"{where}: the name {shown(name)} {fault}")
    is_charger = notes.get("is_charger") is True
    return Vertex(point, node, name, is_charger, notes.get("is_parking_spot") is True)


def _rule(file: LanesFile, properties: dict[str, Any], where: str) -> LaneRule:
    notes = _part(properties, "metadata") | properties

    def positive(key: str) -> float | None:
        """Zero stands for none in Nav2."""
        if notes.get(key) in (None, "") or (value := _number(notes[key])) == 0:
            return None
        if not 0 < value < math.inf:
            file.ignore(f"each {key!r} that is not a positive number", where)
            return None
        return value

    rule = NO_RULE
    if limit := positive("abs_speed_limit"):
        rule = rule._replace(speed_limit=max(limit, limits.SLOWEST_SPEED))
    if share := positive("speed_limit"):
        # Nav2's AdjustSpeedLimit reads a percentage, and its DistanceScorer a fraction of 1.
        rule = rule._replace(speed_share=share if share <= 1 else min(share / 100, 1.0))
    if cost := positive("cost"):
        if str(notes.get("overridable")).lower() in ("false", "0"):
            rule = rule._replace(cost=min(cost, limits.COORDINATE))
        else:
            file.ignore("the 'cost' of edges that lack \"overridable\": false", where)
    return rule


def _note_ignored(
    file: LanesFile, properties: dict[str, Any], owner: str, heeded: tuple[str, ...], where: str
) -> None:
    if properties.get("operations"):
        file.ignore("'operations'", where)
    for key, value in (_part(properties, "metadata") | properties).items():
        if value and key not in (*heeded, "metadata", "operations"):
            file.ignore_key(key, owner, where)


def _has_bends(geometry: dict[str, Any]) -> bool:
    """Whether its line is drawn through more than two points."""
    drawn = geometry.get("coordinates")
    lines = drawn if geometry["type"] == "MultiLineString" and isinstance(drawn, list) else [drawn]
    return sum(len(line) for line in lines if isinstance(line, list)) > 2


def _number_repeated_names(vertices: list[Vertex]) -> None:
    """Nav2 gives names no meaning, so they may repeat. Each is then told apart by a number."""
    repeats = Counter(vertex.name for vertex in vertices)
    seen = Counter[str]()
    for index, vertex in enumerate(vertices):
        if vertex.name and repeats[vertex.name] > 1:
            seen[vertex.name] += 1
            vertices[index] = replace(vertex, name=f"{vertex.name}_{seen[vertex.name]}")


def _features(path: str | Path) -> list[Any]:
    text = read_text(path)
    if text.count(",") > limits.LANE_VALUES:
        raise InputError(f"{path}: has more than the limit of {limits.LANE_VALUES:,} values")
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        # This parser is far slower, but takes comments and gives the line of a mistake.
        document = free_value(parse_document(text, path, is_json=True))
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list):
        raise InputError(f"{path}: a Nav2 route graph is GeoJSON, with a list of `features`")
    return features


def _part(value: object, key: str) -> dict[str, Any]:
    part = value.get(key) if isinstance(value, dict) else None
    return part if isinstance(part, dict) else {}


def _number(value: object) -> float:
    """NaN for what is none. Some tools write a number as text."""
    return number(Node(str(value), 0))


def _id(properties: dict[str, Any], key: str, where: str) -> int:
    value = properties.get(key)
    if type(value) is int:
        return value
    if not _number(value).is_integer():
        found = "has none" if value is None else f"has {shown(str(value))}"
        raise InputError(f"{where}: needs a whole number as the property {key!r}, and {found}")
    return int(_number(value))


def _coordinates(value: object, where: str) -> Point:
    point = [_number(each) for each in value[:2]] if isinstance(value, list) else []
    if len(point) < 2 or not all(abs(each) <= limits.COORDINATE for each in point):
        raise InputError(f"{where}: a node's coordinates must be [x, y], as {RANGE}")
    return point[0], point[1]
