"""What a file of lanes says, in the same form for every format. Lengths are in metres."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from etlp_ros import limits
from etlp_ros.formats.text import shown
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Point
from etlp_ros.world.lanes import LaneRule, Lanes

NO_RULE = LaneRule()
RANGE = f"numbers within ±{limits.COORDINATE:g}"
_MOST_IGNORED = 20

Line = tuple[Point, Point]


@dataclass(frozen=True)
class Vertex:
    point: Point
    label: int
    """Its number in the file, which names a charger or parking place that has no name."""
    name: str = ""
    is_charger: bool = False
    is_parking_spot: bool = False
    is_holding_point: bool = False
    is_passthrough_point: bool = False
    lift: str = ""
    mutex: str = ""

    @property
    def is_place(self) -> bool:
        return bool(self.name) or self.is_charger or self.is_parking_spot


@dataclass(frozen=True)
class Lane:
    """One way, between two indices of its graph's vertices."""

    start: int
    end: int
    rule: LaneRule = NO_RULE
    door: str = ""
    mutex: str = ""

    @property
    def has_speed_limit(self) -> bool:
        return self.rule.speed_limit < math.inf or self.rule.speed_share < 1


@dataclass(frozen=True)
class Entry:
    """A door or a lift, as far as one file describes it."""

    where: str
    """The file and line, for messages."""
    keys: dict[str, object]
    """Those of a scenario's `doors` or `lifts`."""


@dataclass
class Graph:
    """The lanes of one level."""

    path: str | Path
    vertices: list[Vertex] = field(default_factory=list)
    lanes: list[Lane] = field(default_factory=list)
    doors: dict[str, Entry] = field(default_factory=dict)
    """By name, also those that no lane leads through."""

    def ends(self, lane: Lane) -> Line:
        return self.vertices[lane.start].point, self.vertices[lane.end].point

    def lanes_across(self, lines: Iterable[Line]) -> Iterator[list[Lane]]:
        """For each line, the lanes that cross it. Lanes that are added meanwhile do not count."""
        ends = np.array([self.ends(lane) for lane in self.lanes]).reshape(-1, 2, 2)
        lowest = ends.min(axis=1)
        highest = ends.max(axis=1)
        for line in lines:
            overlaps = (lowest <= np.max(line, axis=0)) & (highest >= np.min(line, axis=0))
            near = (self.lanes[index] for index in np.flatnonzero(overlaps.all(axis=1)))
            yield [lane for lane in near if lines_cross(self.ends(lane), line)]

    def to_lanes(self, floor: Floor | None) -> Lanes:
        rules: dict[tuple[int, int], list[LaneRule]] = {}
        for lane in self.lanes:
            rules.setdefault((lane.start, lane.end), []).append(lane.rule)
        edges = sorted(rules)
        points = np.array([vertex.point for vertex in self.vertices])
        if all(lane.rule is NO_RULE for lane in self.lanes):
            return Lanes(points, np.array(edges), floor)
        rows = [_strictest(rules[edge]) for edge in edges]
        return Lanes(points, np.array(edges), floor, np.array(rows))


@dataclass
class LanesFile:
    path: str | Path
    graphs: dict[str | None, Graph] = field(default_factory=dict)
    """By level, from the bottom up. Nav2's one level has no name."""
    levels: list[str] = field(default_factory=list)
    """All that it names, also those that were not read or have no lanes."""
    lifts: dict[str, Entry] = field(default_factory=dict)
    is_building: bool = False
    """Whether it is the traffic editor's own file."""
    ignored: dict[str, str] = field(default_factory=dict)
    """Each kind of thing that it says and that is not heeded, and where it first says so."""

    def ignore(self, what: str, where: str) -> None:
        self.ignored.setdefault(what, where)

    def ignore_key(self, key: str, owner: str, where: str) -> None:
        what = f"{shown(key)} of {owner}"
        is_too_many = len(self.ignored) >= _MOST_IGNORED and what not in self.ignored
        self.ignore("more keys, too many to list" if is_too_many else what, where)


def ignored_warnings(files: Iterable[LanesFile]) -> list[str]:
    """One for each kind of thing in a file, even if several levels were read from it."""
    warnings: dict[tuple[str, str], str] = {}
    for file in files:
        for what, where in file.ignored.items():
            warnings.setdefault((str(file.path), what), f"{where}: ignoring {what}")
    return list(warnings.values())


def _strictest(rules: Sequence[LaneRule]) -> LaneRule:
    """The one rule for lanes that join the same two vertices in the same direction."""
    if len(rules) == 1:
        return rules[0]
    limit, share, _ = np.min(rules, axis=0).tolist()
    return LaneRule(limit, share, float(np.fmax.reduce([rule.cost for rule in rules])))


def lines_cross(first: Line, second: Line) -> bool:
    """Whether two straight lines, each given by its ends, meet at one point."""
    a, b, c, d = (complex(*point) for point in (*first, *second))
    # In this frame the first line runs from 0 to 1 along the real axis.
    start, end = ((c - a) / (b - a), (d - a) / (b - a)) if a != b else (0j, 0j)
    if start.imag == end.imag or start.imag * end.imag > 0:
        return False
    share = start.imag / (start.imag - end.imag)
    return 0 <= start.real + share * (end.real - start.real) <= 1
