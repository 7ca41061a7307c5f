"""Makes a site's lifts of those that lanes lead into and of the scenario's `lifts`."""

from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

import numpy as np

from etlp_ros.errors import InputError
from etlp_ros.formats.names import suggestion
from etlp_ros.formats.scenes.graphs.graph import Graph
from etlp_ros.formats.scenes.site.levels import Levels
from etlp_ros.formats.scenes.tasks import check_unique
from etlp_ros.formats.schema import Fields
from etlp_ros.formats.text import at
from etlp_ros.world.building import Lift
from etlp_ros.world.geometry import Point, nearest_on_segments

_ASSUMED_SIZE = (2.0, 2.0)
"""Of a lift that vertices name, and that nothing describes."""
_FURTHEST_LANE = 3.0
"""Metres from a cabin to the nearest lane, on each level that has lanes."""


@dataclass
class _Draft:
    where: str
    keys: dict[str, Any] = field(default_factory=dict)
    vertices: dict[str | None, Point] = field(default_factory=dict)
    """By level, one that is said to be in it."""


def read_lifts(top: Fields, levels: Levels, radius: float, warnings: list[str]) -> list[Lift]:
    """A site of one level has none. `radius` is that of the smallest robot."""
    drafts = _on_lanes(levels)
    entries: list[Fields] = top.values.get("lifts", [])
    check_unique(entries, "lift")
    for entry in entries:
        name = entry.values["name"]
        for level in entry.values.get("levels", ()):
            if level not in levels.unused:
                levels.check_name(level, entry, "levels", f"lift {name!r}")
        draft = drafts.get(name) or _described(name, levels, top.path)
        where = at(entry.path, entry.line)
        drafts[name] = _Draft(where, draft.keys | entry.values, draft.vertices)
    if not levels.are_several:
        for draft in list(drafts.values())[:1]:
            warnings.append(f"{draft.where}: ignoring lifts, since the fleet works on one level")
        return []
    lifts: list[Lift] = []
    for name, draft in drafts.items():
        lift = _lift(name, draft, levels, warnings)
        if lift.levels:
            if fault := _fault(lift, lifts, levels, radius):
                raise InputError(f"{draft.where}: lift {name!r} {fault}")
            lifts.append(lift)
    served = {level for lift in lifts if len(lift.levels) > 1 for level in lift.levels}
    if cut_off := [name for name in levels.names if name not in served]:
        warnings.append(f"{top.path}: no lift leads to or from {', '.join(cut_off)}")
    return lifts


def _on_lanes(levels: Levels) -> dict[str, _Draft]:
    drafts: dict[str, _Draft] = {}
    for level in levels.used:
        if (graph := level.graph) is None:
            continue
        for vertex in (vertex for vertex in graph.vertices if vertex.lift):
            if vertex.lift not in drafts:
                drafts[vertex.lift] = _described(vertex.lift, levels, graph.path)
            drafts[vertex.lift].vertices.setdefault(level.name, vertex.point)
    return dict(sorted(drafts.items()))


def _described(name: str, levels: Levels, otherwise: object) -> _Draft:
    for file in levels.files:
        if entry := file.lifts.get(name):
            return _Draft(entry.where, dict(entry.keys))
    return _Draft(str(otherwise))


def _lift(name: str, draft: _Draft, levels: Levels, warnings: list[str]) -> Lift:
    keys: dict[str, Any] = {"name": name, "levels": draft.vertices or levels.names}
    if draft.vertices:
        x, y = (round(fmean(axis), 4) for axis in zip(*draft.vertices.values(), strict=True))
        keys |= {"x": x, "y": y, "size": _ASSUMED_SIZE}
        if "size" not in draft.keys:
            size = " by ".join(f"{side:g}" for side in _ASSUMED_SIZE)
            cause = f"lifts with no size are taken to be {size} m. Give each a `size` under `lifts`"
            warnings.append(f"{draft.where}: {cause}")
    keys |= draft.keys
    for key in ("x", "y", "size"):
        if key not in keys:
            known = [other for file in levels.files for other in file.lifts]
            cause = f"needs `{key}`, since no lanes file gives that for a lift of this name"
            hint = f". {suggestion(name, known)}" if known and name not in known else ""
            raise InputError(f"{draft.where}: lift {name!r} {cause}{hint}")
    stops = tuple(level for level in levels.names if level in keys["levels"])
    lift = replace(Lift(**keys), size=tuple(keys["size"]), levels=stops)
    for level, (x, y) in draft.vertices.items():
        if level in stops and lift.gap((x, y)) > _FURTHEST_LANE:
            cause = f"is far from its vertex at ({x:g}, {y:g}) on level {level}"
            raise InputError(f"{draft.where}: lift {name!r} {cause}. All levels share x and y")
    return lift


def _fault(lift: Lift, others: list[Lift], levels: Levels, radius: float) -> str | None:
    """What makes a lift useless, as the rest of a sentence about it."""
    along, across = lift.size
    if min(along, across) <= 2 * radius:
        return f"is {along:g} by {across:g} m, too small for a robot of radius {radius:g}"
    if fault := levels.range_fault(*lift.corners):
        return f"at {fault}"
    for name in lift.levels:
        if problem := levels.obstruction((lift.x, lift.y), name):
            return f"at {problem}. Its cabin must be free floor on each map"
        graph = levels.named(name).graph
        if graph and (gap := _gap_to_lanes(lift, graph)) > _FURTHEST_LANE:
            return f"has no lane near it on level {name}: the nearest is {gap:.1f} m away"
    for other in others:
        if set(other.levels) & set(lift.levels) and not other.gap((lift.x, lift.y)):
            return f"stands in the cabin of lift {other.name!r}"
    return None


def _gap_to_lanes(lift: Lift, graph: Graph) -> float:
    ends = np.array([graph.ends(lane) for lane in graph.lanes])
    centre = np.array((lift.x, lift.y))
    spots = nearest_on_segments(centre, ends[:, 0], ends[:, 1])
    x, y = spots[np.hypot(*(spots - centre).T).argmin()].tolist()
    return lift.gap((x, y))
