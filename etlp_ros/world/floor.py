"""A map of the floor: where the walls are, and how far it is around them."""

import base64
import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from etlp_ros import limits
from etlp_ros.arrays import Bools
from etlp_ros.errors import InputError
from etlp_ros.world.geometry import Point, Pose, nearest_on_segments
from etlp_ros.world.wavefront import Cell, Wavefront

JSON_VERSION = 1
POSE_ERROR = 0.5
"""How far into a wall, or off the map, a live pose may stray and still be given a way out."""
_CACHED_CELLS = 8_000_000
"""Of finished searches, at eight bytes a cell. The last search is always kept."""


class Wall(NamedTuple):
    """A rectangle by its centre. Its width lies along its yaw."""

    x: float
    y: float
    width: float
    height: float
    yaw: float


class _Departure(NamedTuple):
    """How a robot gets clear of the walls' margin, and the search from there."""

    way_out: list[Cell]
    length: float
    search: Wavefront


@dataclass(frozen=True, eq=False)
class Floor:
    """A grid laid out as in nav_msgs/OccupancyGrid: columns run along x, and rows along y."""

    blocked: Bools
    resolution: float
    origin: Pose
    """The outer corner of cell (0, 0)."""

    def to_cell(self, x: float, y: float) -> Cell:
        """The row and column under a position, which may be off the map."""
        row, column = self._in_cells(x, y)
        # 0.3 / 0.1 falls just short of 3, and must not land in cell 2.
        return math.floor(row + 1e-9), math.floor(column + 1e-9)

    def to_world(self, row: float, column: float) -> Point:
        """The centre of a cell."""
        cos, sin = math.cos(self.origin.yaw), math.sin(self.origin.yaw)
        dx, dy = (column + 0.5) * self.resolution, (row + 0.5) * self.resolution
        return self.origin.x + cos * dx - sin * dy, self.origin.y + sin * dx + cos * dy

    def obstruction(self, x: float, y: float) -> str | None:
        """Why nothing can stand here, as in "(1, 2) is off the map", or None on free floor."""
        cell = self.to_cell(x, y)
        if not self._holds(cell):
            return f"({x:g}, {y:g}) is off the map"
        if self.blocked[cell]:
            return f"({x:g}, {y:g}) is inside a wall or in unknown space"
        return None

    def has_room(self, x: float, y: float, radius: float) -> bool:
        """Whether a path for this radius may end at a position."""
        cell = self.to_cell(x, y)
        return self._holds(cell) and not self._inflated(radius / self.resolution)[cell]

    def is_clear(self, start: Point, end: Point, radius: float = 0.0) -> bool:
        """Whether a robot can drive straight, and come no nearer to a wall than its radius."""
        if self.obstruction(*start) or self.obstruction(*end):
            return False
        a, b = ends = np.array([self._in_cells(*start), self._in_cells(*end)])
        # Most ways that are not clear go right through a wall, which is quick to see.
        shares = np.arange(0.0, 1.0, 1 / (1 + math.dist(a, b)))
        rows, columns = (a[:, None] + (b - a)[:, None] * shares).astype(int)
        if self.blocked[rows, columns].any():
            return False
        reach = max(radius / self.resolution - 1e-9, 1e-9)
        low = np.maximum(np.floor(ends.min(0) - reach), 0).astype(int)
        high = np.floor(ends.max(0) + reach).astype(int) + 1
        centres = np.argwhere(self.blocked[low[0] : high[0], low[1] : high[1]]) + low + 0.5
        if not len(centres):
            return True
        offsets = nearest_on_segments(centres, a, b) - centres
        # Where a line misses a square, they are nearest at one's end or at the other's corner.
        centres = centres[np.hypot(*offsets.T) < reach + 1][:, None]
        corners = centres + np.array([(-0.5, -0.5), (-0.5, 0.5), (0.5, -0.5), (0.5, 0.5)])
        sides = (corners - a) @ np.array([a[1] - b[1], b[0] - a[0]])
        between = np.abs(centres[:, 0] - (a + b) / 2) < np.abs(b - a) / 2 + 0.5
        crossed = (sides.min(1) < 0) & (sides.max(1) > 0) & between.all(1)
        from_corners = np.linalg.norm(nearest_on_segments(corners, a, b) - corners, axis=-1)
        from_ends = np.linalg.norm(np.maximum(np.abs(ends - centres) - 0.5, 0), axis=-1)
        return not (crossed.any() or (from_corners < reach).any() or (from_ends < reach).any())

    def path_length(self, start: Point, goal: Point, radius: float = 0.0) -> float:
        """Metres from cell to cell, or infinity where a robot of this radius cannot get there.

        A start too near a wall leaves by the shortest way out. One deep in a wall is an InputError.
        """
        first, last = self._footing(start), self.to_cell(*goal)
        if self.obstruction(*goal):
            return math.inf
        if first == last:
            return 0.0
        departure = self._departures(first, radius)
        if departure is None:
            return math.inf
        return (departure.length + departure.search.distance(last)) * self.resolution

    @property
    def searches_kept(self) -> int:
        """For so many starts and radii, a later `path_length` goes on with the same search."""
        return min(max(_CACHED_CELLS // self.blocked.size, 1), 256)

    def path(self, start: Point, goal: Point, radius: float = 0.0) -> list[Point] | None:
        """The path that `path_length` measures: the start, the corners to drive by, the goal."""
        if self.path_length(start, goal, radius) == math.inf:
            return None
        first, last = self._footing(start), self.to_cell(*goal)
        departure = None if first == last else self._departures(first, radius)
        cells = departure.way_out + departure.search.corners(last) if departure else []
        points = [start, *(self.to_world(*cell) for cell in cells), goal]
        return [start, *(b for a, b in pairwise(points) if a != b)]

    def walls(self) -> list[Wall]:
        """Rectangles that cover each blocked cell once: runs along a row, stacked where equal."""
        edges = np.diff(np.pad(self.blocked, ((0, 1), (1, 1))).astype(np.int8), axis=1)
        walls = []
        first_rows: dict[tuple[int, int], int] = {}
        for row, changes in enumerate(edges):
            ends = np.flatnonzero(changes).tolist()
            runs = {
                run: first_rows.pop(run, row) for run in zip(ends[::2], ends[1::2], strict=True)
            }
            for (left, right), first in first_rows.items():
                centre = self.to_world((first + row - 1) / 2, (left + right - 1) / 2)
                size = (right - left) * self.resolution, (row - first) * self.resolution
                walls.append(Wall(*centre, *size, self.origin.yaw))
            first_rows = runs
        return walls

    def to_json(self) -> dict[str, Any]:
        """A JSON object, with the cells at a bit each, compressed."""
        packed = zlib.compress(np.packbits(self.blocked).tobytes())
        return {
            "version": JSON_VERSION,
            "shape": list(self.blocked.shape),
            "resolution": self.resolution,
            "origin": [self.origin.x, self.origin.y, self.origin.yaw],
            "blocked": base64.b64encode(packed).decode("ascii"),
        }

    @classmethod
    def from_json(cls, body: Any) -> "Floor":
        """Undo `to_json`. Anything that it could not have written is an InputError."""
        try:
            if body["version"] != JSON_VERSION:
                raise ValueError(f"only version {JSON_VERSION} is known")
            resolution, (x, y, yaw) = float(body["resolution"]), map(float, body["origin"])
            in_range = all(abs(value) <= limits.COORDINATE for value in (resolution, x, y, yaw))
            if not in_range or resolution < limits.FINEST_RESOLUTION:
                raise ValueError("its resolution or origin is out of range")
            return cls(_unpack(body["blocked"], *body["shape"]), resolution, Pose(x, y, yaw))
        except (KeyError, TypeError, ValueError, OverflowError, zlib.error) as error:
            raise InputError(f"the stored map cannot be read: {error}") from error

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy the map without its caches."""
        return Floor, (self.blocked, self.resolution, self.origin)

    def _in_cells(self, x: float, y: float) -> tuple[float, float]:
        cos, sin = math.cos(self.origin.yaw), math.sin(self.origin.yaw)
        dx, dy = (x - self.origin.x) / self.resolution, (y - self.origin.y) / self.resolution
        return cos * dy - sin * dx, cos * dx + sin * dy

    def _holds(self, cell: Cell) -> bool:
        return 0 <= cell[0] < self.blocked.shape[0] and 0 <= cell[1] < self.blocked.shape[1]

    def _footing(self, start: Point) -> Cell:
        """The free cell under a position, or the nearest one if the position has strayed."""
        row, column = self.to_cell(*start)
        problem = self.obstruction(*start)
        if problem is None:
            return row, column
        reach = math.ceil(POSE_ERROR / self.resolution)
        top, left = max(row - reach, 0), max(column - reach, 0)
        around = self.blocked[top : max(row + reach + 1, 0), left : max(column + reach + 1, 0)]
        free = [(top + down, left + across) for down, across in np.argwhere(~around).tolist()]
        if not free:
            raise InputError(problem)
        return min(free, key=lambda cell: math.dist(self.to_world(*cell), start))

    @cached_property
    def _inflated(self) -> Callable[[float], Bools]:
        return lru_cache(maxsize=4)(partial(inflate, self.blocked))

    @cached_property
    def _departures(self) -> Callable[[Cell, float], _Departure | None]:
        return lru_cache(maxsize=self.searches_kept)(self._depart)

    def _depart(self, cell: Cell, radius: float) -> _Departure | None:
        inflated = self._inflated(radius / self.resolution)
        if not inflated[cell]:
            return _Departure([], 0.0, Wavefront(inflated, cell))
        escape = Wavefront(self.blocked, cell)
        clear = escape.nearest_outside(inflated)
        if clear is None:
            return None
        return _Departure(escape.corners(clear), escape.distance(clear), Wavefront(inflated, clear))


def inflate(blocked: Bools, radius: float) -> Bools:
    """The cells whose centre is less than `radius` cells from the edge of a blocked one."""
    radius -= 1e-9
    inflated, widened, width = blocked.copy(), blocked.copy(), 0
    # From the furthest row that matters to the wall's own, the disc only gets wider.
    for rows in range(min(math.ceil(radius - 0.5), len(blocked) - 1), -1, -1):
        half_chord = math.sqrt(max(radius**2 - max(rows - 0.5, 0) ** 2, 0))
        while width < min(half_chord - 0.5, blocked.shape[1] - 1):
            width += 1
            widened[:, width:] |= blocked[:, :-width]
            widened[:, :-width] |= blocked[:, width:]
        kept = len(blocked) - rows
        inflated[rows:] |= widened[:kept]
        inflated[:kept] |= widened[rows:]
    return inflated


def _unpack(text: str, rows: int, columns: int) -> Bools:
    sides = all(type(side) is int and side > 0 for side in (rows, columns))
    if not sides or rows * columns > limits.MAP_CELLS:
        raise ValueError(f"its shape must have 1 to {limits.MAP_CELLS:,} cells")
    size = (rows * columns + 7) // 8
    packed = zlib.decompressobj().decompress(base64.b64decode(text, validate=True), size + 1)
    if len(packed) != size:
        raise ValueError("its cells do not match its shape")
    bits = np.unpackbits(np.frombuffer(packed, np.uint8), count=rows * columns)
    return bits.reshape(rows, columns).astype(bool)
