"""Reads what Open-RMF's navigation graphs and buildings share: levels, rows and options."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.formats.document import Node, plain_key
from etlp_ros.formats.names import suggestion, text_fault
from etlp_ros.formats.scenes.graphs.graph import NO_RULE, RANGE, Lane, LanesFile, Vertex
from etlp_ros.formats.schema import free_value, number, read_value
from etlp_ros.formats.text import at, shown, tidy
from etlp_ros.world.geometry import Point

Options = dict[str, Node]

_FLAGS = ("is_charger", "is_parking_spot", "is_holding_point", "is_passthrough_point")
_VERTEX_KEYS = ("name", "lift", "lift_cabin", "mutex", *_FLAGS)
_LANE_KEYS = ("door_name", "mutex", "speed_limit")
_KINDS = {
    "dock_name": "docks",
    "undock_name": "docks",
    "orientation": "orientation constraints",
    "orientation_constraint": "orientation constraints",
    "spawn_robot_name": "robots to spawn",
    "spawn_robot_type": "robots to spawn",
    "pickup_dispenser": "dispensers and ingestors",
    "dropoff_ingestor": "dispensers and ingestors",
}
"""Options that are not heeded, by the words in which they are warned of."""


def mapping(node: Node | None, path: str | Path, label: str) -> dict[str, Node]:
    """Empty if it is absent."""
    if node is None or node.null or node.value == []:
        return {}
    if not isinstance(node.value, dict):
        raise InputError(f"{at(path, node.line)}: {label} must be a mapping")
    return node.value


def named(
    node: Node | None, path: str | Path, label: str, *, may_be_empty: bool = False
) -> dict[str, Node]:
    """A mapping whose keys are names, so that their spelling matters."""
    entries = {tidy(child.key): child for child in mapping(node, path, label).values()}
    for name, child in entries.items():
        if (name or not may_be_empty) and (fault := text_fault(name)):
            raise InputError(f"{at(path, child.line)}: the name {shown(name)} {fault}")
    return entries


def read_levels(document: Node, path: str | Path) -> dict[str, Node]:
    levels = document.value.get("levels") if isinstance(document.value, dict) else None
    if levels is None or not isinstance(levels.value, dict) or not levels.value:
        raise InputError(f"{path}: Open-RMF's graph or building has a mapping of `levels`")
    return named(levels, path, "levels")


def chosen_levels(names: Sequence[str], chosen: str | None, path: str | Path) -> list[str]:
    """All the names, or just the chosen one, in any letter case."""
    if chosen is None:
        return list(names)
    if found := [name for name in names if plain_key(name) == plain_key(chosen)]:
        return found
    raise InputError(f"{path}: has no level {shown(chosen)}. {suggestion(chosen, names)}")


def rows(level: Options, key: str, path: str | Path, example: str) -> list[list[Node]]:
    """The lists under a key, each with at least two values."""
    if key not in level or level[key].null:
        return []
    node = level[key]
    found = []
    for row in node.value if isinstance(node.value, list) else [node]:
        if not isinstance(row.value, list) or len(row.value) < 2:
            raise InputError(f"{at(path, row.line)}: {key} is a list of rows like {example}")
        found.append(row.value)
    return found


def row_point(row: Sequence[Node], path: str | Path, who: str) -> Point:
    point = number(row[0]), number(row[1])
    if not all(abs(each) <= limits.COORDINATE for each in point):
        raise InputError(f"{at(path, row[0].line)}: {who} must begin with x and y, as {RANGE}")
    return point


def row_ends(row: Sequence[Node], count: int, path: str | Path, who: str) -> tuple[int, int]:
    """The indices of the two vertices, of `count`, with which a row begins."""
    for end in row[:2]:
        if not (number(end).is_integer() and 0 <= number(end) < count):
            raise InputError(
                f"{at(path, end.line)}: {who} ends at {shown(str(end.value))}, and the "
                f"vertices are numbered 0 to {count - 1}"
            )
    return int(number(row[0])), int(number(row[1]))


def text(options: Options, key: str, path: str | Path) -> str:
    """Empty if it is absent."""
    schema = {"type": "string", "maxLength": limits.NAME_LENGTH}
    return str(_option(options, key, schema, path) or "")


def flag(options: Options, key: str, path: str | Path) -> bool:
    return bool(_option(options, key, {"type": "boolean"}, path))


def decimal(options: Options, key: str, path: str | Path) -> float:
    """Zero if it is absent."""
    schema = {"type": "number", "minimum": -limits.COORDINATE, "maximum": limits.COORDINATE}
    return float(_option(options, key, schema, path) or 0)


def read_vertex(file: LanesFile, point: Point, label: int, options: Options) -> Vertex:
    note_ignored(file, options, _VERTEX_KEYS, "vertices")
    return Vertex(
        point,
        label,
        name=text(options, "name", file.path),
        lift=text(options, "lift", file.path),
        mutex=text(options, "mutex", file.path),
        **{key: flag(options, key, file.path) for key in _FLAGS},
    )


def read_lane(file: LanesFile, start: int, end: int, options: Options) -> Lane:
    note_ignored(file, options, _LANE_KEYS, "lanes")
    rule = NO_RULE
    # Zero stands for no limit in Open-RMF.
    if (limit := decimal(options, "speed_limit", file.path)) > 0:
        rule = rule._replace(speed_limit=max(limit, limits.SLOWEST_SPEED))
    door = text(options, "door_name", file.path)
    return Lane(start, end, rule, door, text(options, "mutex", file.path))


def check_names(vertices: Sequence[Vertex], lines: Sequence[int], path: str | Path) -> None:
    """Refuse two vertices of one level with the same name."""
    first: dict[str, int] = {}
    for vertex, line in zip(vertices, lines, strict=True):
        if vertex.name in first:
            cause = f"duplicate name {vertex.name!r}, first on line {first[vertex.name]}"
            raise InputError(f"{at(path, line)}: {cause}")
        if vertex.name:
            first[vertex.name] = line


def _option(options: Options, key: str, schema: dict[str, Any], path: str | Path) -> Any:
    node = options.get(key)
    return None if node is None or node.null else read_value(node, schema, path, key)


def note_ignored(
    file: LanesFile,
    options: Options,
    heeded: Collection[str],
    owner: str,
    kinds: Mapping[str, str] = _KINDS,
) -> None:
    """Note each other key that has a value: by its words in `kinds`, or else by its name."""
    for key, node in options.items():
        if key in heeded or not free_value(node):
            continue
        if key in kinds:
            file.ignore(kinds[key], at(file.path, node.line))
        else:
            file.ignore_key(key, owner, at(file.path, node.line))
