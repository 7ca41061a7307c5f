"""Reads lanes: Nav2's route graphs (GeoJSON) and Open-RMF's navigation graphs (YAML)."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.formats.document import Node, parse_document, plain_key, read_document
from etlp_ros.formats.names import suggestion, text_fault
from etlp_ros.formats.schema import Fields, free_value, number, read_fields
from etlp_ros.formats.text import at, read_text, shown, tidy
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Point
from etlp_ros.world.lanes import Lanes
from etlp_ros.world.model import Place
from etlp_ros.world.site import BayKind

_KINDS: dict[str, BayKind] = {"is_charger": "charger", "is_parking_spot": "parking"}
_VERTEX_OPTIONS = {
    "additionalProperties": True,
    "properties": {
        "name": {"type": "string", "maxLength": limits.NAME_LENGTH},
        **{flag: {"type": "boolean"} for flag in _KINDS},
    },
}
_LEVEL = {
    "additionalProperties": True,
    "required": ["vertices", "lanes"],
    "properties": {"vertices": {}, "lanes": {}},
}
_RANGE = f"numbers within ±{limits.COORDINATE:g}"


class _Graph(NamedTuple):
    points: list[Point]
    edges: list[tuple[int, int]]
    places: list[Place]


def read_lanes(
    path: str | Path, floor: Floor | None = None, frame: str = "map", level: str | None = None
) -> tuple[Lanes, list[Place]]:
    """The lanes, and the places that the file names. `level` picks one of Open-RMF's."""
    suffix = Path(path).suffix.lower()
    if suffix in (".yaml", ".yml"):
        graph = _open_rmf(path, level)
    elif suffix not in (".geojson", ".json"):
        raise InputError(f"{path}: lanes are Nav2's .geojson, or Open-RMF's .yaml")
    elif level is not None:
        raise InputError(f"{path}: a Nav2 route graph has no levels. Leave `level` out")
    else:
        graph = _nav2(path, frame)
    edges = sorted({(start, end) for start, end in graph.edges if start != end})
    if not edges:
        raise InputError(f"{path}: has no lane from one point to another")
    for count, what, most in (
        (len(graph.points), "points", limits.LANE_POINTS),
        (len(edges), "lanes", limits.LANES),
        (len(graph.places), "places", limits.PLACES),
    ):
        if count > most:
            raise InputError(f"{path}: has {count:,} {what}, and the limit is {most:,}")
    for place in graph.places:
        if floor and (problem := floor.obstruction(place.x, place.y)):
            raise InputError(f"{path}: place {place.name!r} at {problem}")
    return Lanes(np.array(graph.points), np.array(edges), floor), graph.places


def _places(name: str, label: object, point: Point, flags: dict[str, Any]) -> list[Place]:
    """The place at a point, if it is one. A charger or parking place needs no name of its own."""
    kind = next((kind for flag, kind in _KINDS.items() if flags.get(flag) is True), None)
    if not (name or kind):
        return []
    return [Place(name or f"{kind}_{label}", *point, kind=kind, any_yaw=True)]


def _nav2(path: str | Path, frame: str) -> _Graph:
    """As in Nav2, an edge runs straight between its two nodes, whatever its own line shows."""
    graph, numbers, ends = _Graph([], [], []), dict[int, int](), []
    for count, feature in enumerate(_features(path), 1):
        geometry, properties = _part(feature, "geometry"), _part(feature, "properties")
        where = f"{path}, feature {count}"
        if geometry.get("type") in ("LineString", "MultiLineString"):
            ends.append((where, _id(properties, "startid", where), _id(properties, "endid", where)))
        elif geometry.get("type") == "Point":
            if (node := _id(properties, "id", where)) in numbers:
                raise InputError(f"{where}: an earlier node has the id {node} too")
            if (own := str(properties.get("frame") or frame)).lstrip("/") != frame.lstrip("/"):
                cause = f"is in the frame {shown(own)}, and the scenario's frame_id is {frame!r}"
                raise InputError(f"{where}: node {node} {cause}")
            numbers[node] = len(graph.points)
            graph.points.append(_coordinates(geometry.get("coordinates"), where))
            notes = _part(properties, "metadata") | properties
            name = tidy(notes["name"]) if isinstance(notes.get("name"), str) else ""
            if name and (fault := text_fault(name)):
                raise InputError(f"{where}: the name {shown(name)} {fault}")
            graph.places.extend(_places(name, node, graph.points[-1], notes))
    for where, start, end in ends:
        for key, node in (("startid", start), ("endid", end)):
            if node not in numbers:
                raise InputError(f"{where}: its {key} is {node}, and no node has that id")
        graph.edges.append((numbers[start], numbers[end]))
    # Nav2 gives names no meaning, so they may repeat. Each is then told apart by a number.
    repeats, seen = Counter(place.name for place in graph.places), Counter[str]()
    for index, place in enumerate(graph.places):
        if repeats[place.name] > 1:
            seen[place.name] += 1
            graph.places[index] = replace(place, name=f"{place.name}_{seen[place.name]}")
    return graph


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
        raise InputError(f"{where}: a node's coordinates must be [x, y], as {_RANGE}")
    return point[0], point[1]


def _open_rmf(path: str | Path, level: str | None) -> _Graph:
    """A lane's options (doors, docks, lifts, speed limits) are for Open-RMF's own adapters."""
    fields, graph = _level(path, level), _Graph([], [], [])
    lines: dict[str, int] = {}
    for index, vertex in enumerate(_rows(fields, "vertices", "[x, y, {name: dock}]")):
        point = number(vertex[0]), number(vertex[1])
        where = at(path, vertex[0].line)
        if not all(abs(each) <= limits.COORDINATE for each in point):
            raise InputError(f"{where}: vertex {index} must begin with x and y, as {_RANGE}")
        graph.points.append(point)
        if vertex[2:] and not vertex[2].null:
            notes = read_fields(
                vertex[2], _VERTEX_OPTIONS, path, f"vertex {index}'s options"
            ).values
            for place in _places(notes.get("name", ""), index, point, notes):
                if place.name in lines:
                    cause = f"duplicate name {place.name!r}, first on line {lines[place.name]}"
                    raise InputError(f"{where}: {cause}")
                lines[place.name] = vertex[0].line
                graph.places.append(place)
    for lane in _rows(fields, "lanes", "[0, 1, {}]"):
        for end in lane[:2]:
            if not (number(end).is_integer() and 0 <= number(end) < len(graph.points)):
                raise InputError(
                    f"{at(path, end.line)}: a lane ends at {shown(str(end.value))}, and the "
                    f"vertices are numbered 0 to {len(graph.points) - 1}"
                )
        graph.edges.append((int(number(lane[0])), int(number(lane[1]))))
    return graph


def _level(path: str | Path, chosen: str | None) -> Fields:
    document = read_document(path)
    top = document.value if isinstance(document.value, dict) else {}
    levels = top["levels"].value if "levels" in top else None
    if not isinstance(levels, dict) or not levels:
        raise InputError(f"{path}: an Open-RMF navigation graph has a mapping of `levels`")
    if chosen is None and len(levels) > 1:
        raise InputError(
            f"{path}: has {len(levels)} levels, and a fleet works on one. Name it with the "
            f"scenario's key `level`. {suggestion('', levels)}"
        )
    name = next(iter(levels)) if chosen is None else plain_key(chosen)
    if name not in levels:
        raise InputError(
            f"{path}: has no level {shown(chosen or name)}. {suggestion(name, levels)}"
        )
    keys = levels[name].value
    if isinstance(keys, dict) and keys.keys() & {"drawing", "walls", "measurements"}:
        raise InputError(
            f"{path}: is the traffic editor's building, not a navigation graph. Make one with "
            "`ros2 run rmf_building_map_tools building_map_generator nav BUILDING FOLDER`"
        )
    return read_fields(levels[name], _LEVEL, path, f"level {shown(name)}")


def _rows(fields: Fields, key: str, example: str) -> list[list[Node]]:
    node: Node = fields.values[key]
    rows = []
    for row in node.value if isinstance(node.value, list) else [node]:
        if not isinstance(row.value, list) or len(row.value) < 2:
            raise InputError(f"{at(fields.path, row.line)}: {key} is a list of rows like {example}")
        rows.append(row.value)
    return rows
