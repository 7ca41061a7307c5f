"""Reads a scenario's `map`, `lanes`, `graph`, `levels` and `level`, with the files they name."""

from dataclasses import dataclass, field
from pathlib import Path

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.formats.document import plain_key
from etlp_ros.formats.names import suggestion
from etlp_ros.formats.scenes.graphs.graph import Graph, LanesFile, ignored_warnings
from etlp_ros.formats.scenes.graphs.reader import read_lanes
from etlp_ros.formats.scenes.maps import read_map
from etlp_ros.formats.scenes.site.alignment import SAME_FRAME, Frame, in_fleet_frame, read_frame
from etlp_ros.formats.scenes.tasks import check_unique
from etlp_ros.formats.schema import Fields
from etlp_ros.formats.text import beside
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Point


@dataclass
class LevelFiles:
    """What the files say of one level."""

    name: str | None
    graph: Graph | None = None
    floor: Floor | None = None
    map_file: Path | None = None
    frame: Frame = SAME_FRAME


@dataclass
class Levels:
    used: list[LevelFiles]
    """From the bottom up."""
    files: list[LanesFile] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    """Those that `level` did not pick, or on which the graph has no lanes."""
    are_named: bool = False
    """Whether the site keeps their names. With one level, it does only if `levels` lists it."""

    @property
    def names(self) -> list[str]:
        return [level.name for level in self.used if level.name]

    @property
    def are_several(self) -> bool:
        return len(self.used) > 1

    def stored_name(self, level: LevelFiles) -> str | None:
        """The `level` of what is on it."""
        return level.name if self.are_named else None

    def named(self, name: str | None) -> LevelFiles:
        return next((level for level in self.used if level.name == name), self.used[0])

    def entries(self, top: Fields, key: str) -> list[Fields]:
        """The places, doors or zones of the scenario, less those on unused levels."""
        entries: list[Fields] = top.values.get(key, [])
        check_unique(entries, key.removesuffix("s"))
        return [entry for entry in entries if entry.values.get("level") not in self.unused]

    def check_name(self, name: str, entry: Fields, key: str, who: str) -> None:
        if name in self.unused:
            cause = "which has no lanes, or is not the one that the key `level` picks"
            raise entry.refuse(key, f"{who} is on level {name}, {cause}")
        if name not in self.names:
            hint = suggestion(name, self.names) if self.names else "There are no `levels`."
            raise entry.refuse(key, f"{who} is on the unknown level {name!r}. {hint}")

    def settle(self, entry: Fields, who: str, default: str | None = None) -> None:
        """Check an entry's `level`, and leave it as the site stores it."""
        values = entry.values
        if "level" in values:
            self.check_name(values["level"], entry, "level", who)
        elif "at" in values:
            return
        elif self.are_several and default is None:
            raise entry.refuse("name", f"{who} needs a level: one of {', '.join(self.names)}")
        name = self.stored_name(self.named(values.pop("level", default)))
        if name is not None:
            values["level"] = name

    def settle_task(self, entry: Fields, who: str) -> None:
        """The same for a task and its steps, which by default are on its level."""
        values = entry.values
        if values.keys() & {"level", "x"}:
            self.settle(entry, who)
        for count, step in enumerate(values.get("steps", ()), 1):
            self.settle(step, f"step {count} of {who}", values.get("level"))

    def obstruction(self, point: Point, level: str | None) -> str | None:
        """Why nothing can stand there, as in "(1, 2) is off the map"."""
        if fault := self.range_fault(point):
            return fault
        floor = self.named(level).floor
        problem = floor.obstruction(*point) if floor else None
        return f"{problem} on level {level}" if problem and self.are_several else problem

    def range_fault(self, *points: Point) -> str | None:
        most = limits.LEVEL_COORDINATE if self.are_several else limits.COORDINATE
        for x, y in points:
            if max(abs(x), abs(y)) > most:
                site = "a site with several levels" if self.are_several else "a site"
                return f"({x:g}, {y:g}) is past ±{most:g} m, the limit of {site}"
        return None

    def check_spot(self, entry: Fields, who: str) -> None:
        values = entry.values
        if problem := self.obstruction((values["x"], values["y"]), values.get("level")):
            raise entry.refuse("x", f"{who} at {problem}")


def read_levels(top: Fields, warnings: list[str]) -> Levels:
    entries: list[Fields] = top.values.get("levels", [])
    check_unique(entries, "level")
    listed = {entry.values["name"]: entry for entry in entries}
    picked = top.values.get("level")
    if picked is not None and not listed and "lanes" not in top.values:
        cause = "level picks a level of the `lanes` or of the `levels`, and there are neither"
        raise top.refuse("level", cause)
    shared = _read_lanes(top, top, picked) if "lanes" in top.values else None
    known = _all_names(top, listed, shared)
    graphs = shared.graphs if shared else {}
    names = [name for name in known if name in listed or name in graphs]
    if picked is not None:
        names = [name for name in names if plain_key(name) == plain_key(picked)]
        if not names:
            raise top.refuse("level", f"there is no level {picked!r}. {suggestion(picked, known)}")
    if len(names) > limits.LEVELS:
        raise top.refuse(
            "lanes", f"there are {len(names)} levels, and the limit is {limits.LEVELS}"
        )
    if len(names) > 1 and ("map" in top.values or None in graphs):
        key = "map" if "map" in top.values else "lanes"
        cause = f"there are {len(names)} levels, so give each its own `{key}` under `levels`"
        raise top.refuse(key, f"{cause}, or pick one with `level`")

    levels = Levels([], [shared] if shared else [], [name for name in known if name not in names])
    levels.are_named = len(names) > 1 or bool(listed)
    site_names: list[str | None] = [*names] or [None]
    for name in site_names:
        level = LevelFiles(name, graphs.get(name) or graphs.get(None))
        entry = listed.get(name or "")
        if entry and "lanes" in entry.values:
            level.graph = _own_graph(entry, top, levels.files)
        if entry:
            level.frame = read_frame(entry, warnings)
        _add_map(level, entry if entry and "map" in entry.values else top)
        levels.used.append(level)
    _check_range(top, levels)
    if "graph" in top.values and not any(file.is_building for file in levels.files):
        cause = "ignoring `graph`, which is for Open-RMF's .building.yaml"
        warnings.append(str(top.refuse("graph", cause)))
    warnings += ignored_warnings(levels.files)
    return levels


def _all_names(top: Fields, listed: dict[str, Fields], shared: LanesFile | None) -> list[str]:
    """From the bottom up. The scenario's order counts if it lists all the levels with lanes."""
    if shared is None or not shared.levels:
        if shared and not listed and "level" in top.values:
            cause = f"lanes: {shared.path}: a Nav2 route graph has no levels. Leave `level` out"
            raise top.refuse("lanes", cause)
        return list(listed)
    for name, entry in listed.items():
        if name not in shared.levels and "lanes" not in entry.values:
            cause = f"{shared.path} has no level {name!r}. {suggestion(name, shared.levels)}"
            raise entry.refuse("name", cause)
    if all(name in listed for name in shared.graphs):
        return list(dict.fromkeys([*listed, *shared.levels]))
    return list(dict.fromkeys([*shared.levels, *listed]))


def _read_lanes(entry: Fields, top: Fields, level: str | None) -> LanesFile:
    path = beside(top.path, entry.values["lanes"])
    try:
        return read_lanes(path, top.values.get("frame_id", "map"), level, top.values.get("graph"))
    except InputError as error:
        raise entry.refuse("lanes", f"lanes: {error}") from error


def _own_graph(entry: Fields, top: Fields, files: list[LanesFile]) -> Graph:
    """The lanes that an entry of `levels` names: a file's only level, or that of the same name."""
    file = _read_lanes(entry, top, None)
    if len(file.levels) > 1:
        file = _read_lanes(entry, top, entry.values["name"])
    files.append(file)
    (graph,) = file.graphs.values()
    return graph


def _add_map(level: LevelFiles, entry: Fields) -> None:
    if "map" not in entry.values:
        return
    path = beside(entry.path, entry.values["map"])
    try:
        level.floor = in_fleet_frame(read_map(path), level.frame)
    except InputError as error:
        raise entry.refuse("map", f"map: {error}") from error
    level.map_file = path.resolve()


def _check_range(top: Fields, levels: Levels) -> None:
    for level in levels.used if levels.are_several else ():
        points = [vertex.point for vertex in level.graph.vertices] if level.graph else []
        if floor := level.floor:
            rows, columns = floor.blocked.shape
            points += [floor.to_world(r, c) for r in (0, rows - 1) for c in (0, columns - 1)]
        if fault := levels.range_fault(*points):
            key = "levels" if "levels" in top.values else "lanes"
            raise top.refuse(key, f"on level {level.name}, {fault}")
