"""Turns the coordinates of Open-RMF's `.building.yaml` into metres in one frame.

Each level is drawn in the pixels of its own image, with y downwards. The reference level's
measurements give its scale. Fiducials, which are points with the same name on several levels, fit
each other level to it. The means are those that Open-RMF takes, so that both read the same graph.
Points are complex numbers here, so that a product scales and turns.
"""

import cmath
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from statistics import fmean

from etlp_ros.errors import InputError
from etlp_ros.formats.document import Node
from etlp_ros.formats.names import suggestion
from etlp_ros.formats.scenes.graphs import rmf_parts as parts
from etlp_ros.formats.text import at, shown
from etlp_ros.world.geometry import Point

VERTEX_EXAMPLE = "[x, y, 0, name]"
_MOST_FIDUCIALS = 100
_LEAST_PIXELS = 1e-6


@dataclass(frozen=True)
class Placement:
    """Where one level's drawing lies."""

    factor: complex = 1
    shift: complex = 0
    y_is_down: bool = True

    def metres(self, drawn: Point) -> Point:
        x, y = drawn
        point = complex(x, -y if self.y_is_down else y) * self.factor + self.shift
        # Rounded, since machines may differ in the last digit of a sine.
        return round(point.real, 4), round(point.imag, 4)


class Drawing:
    def __init__(self, top: parts.Options, levels: dict[str, Node], path: str | Path) -> None:
        self._path = path
        self._levels = levels
        self._placements: dict[str, Placement] = {}
        system = parts.text(top, "coordinate_system", path) or "reference_image"
        if system not in ("reference_image", "cartesian_meters"):
            raise InputError(
                f"{at(path, top['coordinate_system'].line)}: the coordinate_system {shown(system)} "
                "cannot be read, only reference_image and cartesian_meters. Use the graph from "
                "`ros2 run rmf_building_map_tools building_map_generator nav BUILDING FOLDER`"
            )
        self._is_in_pixels = system == "reference_image"
        self.reference = self.level_named(top, "reference_level_name") or next(iter(levels))

    def level_named(self, keys: parts.Options, key: str) -> str:
        """The level that a key names. Empty if it is absent."""
        name = parts.text(keys, key, self._path)
        if name and name not in self._levels:
            cause = f"{key} is the unknown level {shown(name)}. {suggestion(name, self._levels)}"
            raise InputError(f"{at(self._path, keys[key].line)}: {cause}")
        return name

    def placement(self, level: str) -> Placement:
        if level not in self._placements:
            self._placements[level] = self._place(level)
        return self._placements[level]

    def _place(self, level: str) -> Placement:
        if not self._is_in_pixels:
            return Placement(y_is_down=False)
        scale = self._scale()
        if level == self.reference:
            return Placement(scale)
        own = self._fiducials(level)
        reference = self._fiducials(self.reference)
        shared = sorted(own.keys() & reference.keys())[:_MOST_FIDUCIALS]
        spans = [(own[b] - own[a], reference[b] - reference[a]) for a, b in combinations(shared, 2)]
        if not spans or min(abs(span) for pair in spans for span in pair) < _LEAST_PIXELS:
            cause = (
                f"needs two or more fiducials, at different spots, that {self.reference} has too"
            )
            raise self._refuse(level, f"{cause}. Without them its place and scale are unknown")
        ratios = [here / there for here, there in spans]
        turn = cmath.phase(sum(ratio / abs(ratio) for ratio in ratios))
        factor = cmath.rect(scale / fmean(map(abs, ratios)), -turn)
        shift = sum(reference[name] * scale - own[name] * factor for name in shared) / len(shared)
        return Placement(factor, shift)

    def _refuse(self, level: str, cause: str) -> InputError:
        return InputError(f"{at(self._path, self._levels[level].line)}: level {level} {cause}")

    def _rows(self, level: str, key: str, example: str) -> list[list[Node]]:
        keys = parts.mapping(self._levels[level], self._path, f"level {level}")
        return parts.rows(keys, key, self._path, example)

    def _scale(self) -> float:
        """Metres for each pixel of the reference level."""
        path = self._path
        vertices = self._rows(self.reference, "vertices", VERTEX_EXAMPLE)
        scales = []
        for row in self._rows(self.reference, "measurements", "[0, 1, {distance: [3, 2.5]}]"):
            ends = parts.row_ends(row, len(vertices), path, "a measurement")
            a, b = (complex(*parts.row_point(vertices[end], path, f"vertex {end}")) for end in ends)
            metres = parts.decimal(parameters(row, 2, path), "distance", path)
            if metres <= 0 or abs(b - a) < _LEAST_PIXELS:
                cause = "a measurement needs two different ends, and a distance above 0"
                raise InputError(f"{at(path, row[0].line)}: {cause}")
            scales.append(metres / abs(b - a))
        if not scales:
            raise self._refuse(self.reference, "has no measurement, so its scale is unknown")
        return fmean(scales)

    def _fiducials(self, level: str) -> dict[str, complex]:
        points = {}
        for row in self._rows(level, "fiducials", "[x, y, name]"):
            x, y = parts.row_point(row, self._path, "a fiducial")
            points[str(row[2].value) if row[2:] else ""] = complex(x, -y)
        return points


def parameters(row: list[Node], index: int, path: str | Path) -> parts.Options:
    """The options at this index of a row. The editor writes each as its type's number and value."""
    written = parts.mapping(row[index] if row[index:] else None, path, "a row's parameters")
    return {
        key: node.value[1] if isinstance(node.value, list) and len(node.value) == 2 else node
        for key, node in written.items()
    }
