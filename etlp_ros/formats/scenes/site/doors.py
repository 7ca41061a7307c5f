"""Makes a site's doors of those that lanes lead through and of the scenario's `doors`."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from etlp_ros.errors import InputError
from etlp_ros.formats.names import suggestion
from etlp_ros.formats.scenes.graphs.graph import Line, lines_cross
from etlp_ros.formats.scenes.site.levels import LevelFiles, Levels
from etlp_ros.formats.schema import Fields
from etlp_ros.formats.text import at
from etlp_ros.world.building import OPENING_TIME, Door
from etlp_ros.world.geometry import Point, nearest_on_segments

_NARROWEST = 0.01
_ASSUMED_WIDTH = 1.0
"""Of a door that lanes name, and that nothing describes."""
_BESIDE = 0.5
"""A lane that ends this near its door meets it at that end."""


@dataclass
class _Draft:
    where: str
    level: LevelFiles
    keys: dict[str, Any] = field(default_factory=dict)
    lanes: list[Line] = field(default_factory=list)
    """Those that are said to lead through it."""


def read_doors(top: Fields, levels: Levels, warnings: list[str]) -> list[Door]:
    drafts = _on_lanes(levels)
    for entry in levels.entries(top, "doors"):
        name = entry.values["name"]
        draft = drafts.get(name) or _off_lanes(name, levels)
        if draft is None and "ends" not in entry.values:
            known = [name for level in levels.used if level.graph for name in level.graph.doors]
            hint = suggestion(name, [*drafts, *known]) if known or drafts else ""
            cause = f"door {name!r} needs `ends`, since the lanes in use have no door of that name"
            raise entry.refuse("name", f"{cause}. {hint}".removesuffix(". "))
        levels.settle(entry, f"door {name!r}", draft.level.name if draft else None)
        level = levels.named(entry.values.get("level"))
        if draft and draft.lanes and draft.level is not level:
            cause = f"door {name!r} is on level {draft.level.name} in {draft.where}"
            raise entry.refuse("level", f"{cause}, and lanes lead through it there")
        keys = (draft.keys if draft else {}) | entry.values
        drafts[name] = _Draft(at(entry.path, entry.line), level, keys, draft.lanes if draft else [])
    warnings += _of_unasked_doors(levels, drafts)
    return [_door(name, draft, levels, warnings) for name, draft in drafts.items()]


def is_in_doorway(door: Door, point: Point, radius: float) -> bool:
    """Whether a robot that stood there, on the door's level, would keep it from shutting."""
    spots = _nearest(point, door.ends), *door.crossings
    return any(math.dist(point, spot) < max(radius, _NARROWEST) for spot in spots)


def _on_lanes(levels: Levels) -> dict[str, _Draft]:
    drafts: dict[str, _Draft] = {}
    for level in levels.used:
        if (graph := level.graph) is None:
            continue
        for lane in (lane for lane in graph.lanes if lane.door):
            if lane.door not in drafts:
                drafts[lane.door] = _described(lane.door, level) or _Draft(str(graph.path), level)
            draft = drafts[lane.door]
            if draft.level is not level:
                raise InputError(
                    f"{graph.path}: the levels {draft.level.name} and {level.name} both have a "
                    f"door named {lane.door!r}. Give each its own name"
                )
            draft.lanes.append(graph.ends(lane))
    return drafts


def _of_unasked_doors(levels: Levels, asked: Collection[str]) -> Iterator[str]:
    """A navigation graph's lane names one door, however many it crosses."""
    for graph in (level.graph for level in levels.used if level.graph):
        others = {name: door for name, door in graph.doors.items() if name not in asked}
        lines = [cast(Line, door.keys["ends"]) for door in others.values()]
        for (name, door), lanes in zip(others.items(), graph.lanes_across(lines), strict=True):
            if lanes:
                remedy = "list it under `doors`" if name else "give it a name"
                yield (
                    f"{door.where}: ignoring door {name!r}, which a lane crosses and none names. "
                    f"To have it asked, {remedy}"
                )


def _off_lanes(name: str, levels: Levels) -> _Draft | None:
    return next(filter(None, (_described(name, level) for level in levels.used)), None)


def _described(name: str, level: LevelFiles) -> _Draft | None:
    entry = level.graph.doors.get(name) if level.graph else None
    return _Draft(entry.where, level, dict(entry.keys)) if entry else None


def _door(name: str, draft: _Draft, levels: Levels, warnings: list[str]) -> Door:
    who = f"{draft.where}: door {name!r}"
    (x1, y1), (x2, y2) = draft.keys.get("ends") or _across(draft.lanes[0])
    ends = (x1, y1), (x2, y2)
    if math.dist(*ends) < _NARROWEST:
        raise InputError(f"{who} has no width: both its ends are at ({x1:g}, {y1:g})")
    if fault := levels.range_fault(*ends):
        raise InputError(f"{who} at {fault}")
    level = levels.stored_name(draft.level)
    if problem := levels.obstruction(_middle(ends), level):
        warnings.append(f"{who} cannot be passed, since its middle at {problem}")
    opening_time = draft.keys.get("opening_time", OPENING_TIME)
    return Door(name, ends, level, opening_time, _crossings(ends, draft.lanes))


def _across(lane: Line) -> Line:
    start, end = (complex(*point) for point in lane)
    along = (end - start) / abs(end - start) if start != end else 1
    a, b = ((start + end + side * along * _ASSUMED_WIDTH) / 2 for side in (-1j, 1j))
    return (round(a.real, 4), round(a.imag, 4)), (round(b.real, 4), round(b.imag, 4))


def _crossings(ends: Line, lanes: Sequence[Line]) -> tuple[Point, ...]:
    """For each lane that misses the door: where it passes it, or else its own middle."""
    points = set()
    for lane in (lane for lane in lanes if not lines_cross(lane, ends)):
        point = _nearest(_middle(ends), lane)
        is_an_end = min(math.dist(point, end) for end in lane) < _NARROWEST
        if is_an_end and math.dist(point, _nearest(point, ends)) > _BESIDE:
            point = _middle(lane)
        points.add((round(point[0], 4), round(point[1], 4)))
    return tuple(sorted(points))


def _middle(line: Line) -> Point:
    (x1, y1), (x2, y2) = line
    return (x1 + x2) / 2, (y1 + y2) / 2


def _nearest(point: Point, line: Line) -> Point:
    x, y = nearest_on_segments(np.array(point), np.array(line[0]), np.array(line[1])).tolist()
    return x, y
