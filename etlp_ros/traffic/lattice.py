"""Ways for a floor that has no lanes: a lattice whose nodes are joined to their eight neighbours.

On a map, each square of the lattice has a node for each piece of free floor in it. Neighbours that
cannot see each other are joined cell by cell. So the lattice may be coarse, and misses no door.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from etlp_ros.arrays import Bools, Floats, Ints
from etlp_ros.world.floor import Floor, inflate
from etlp_ros.world.wavefront import Cell, Wavefront

_MOST_NODES = 6_000
_MOST_SPLIT_CELLS = 2_000_000
_FOUR_NEIGHBOURS = ndimage.generate_binary_structure(2, 1)


class Box(NamedTuple):
    """A part of an open floor, in spacings of its lattice."""

    left: int
    bottom: int
    right: int
    top: int


def open_lattice(box: Box, spacing: float) -> tuple[Floats, Ints]:
    """Points and edges that fill the box. In a large one, they lie further apart."""
    left, bottom, right, top = box
    step = math.ceil(math.sqrt((right - left + 1) * (top - bottom + 1) / _MOST_NODES))
    grid = np.mgrid[left : right + step : step, bottom : top + step : step].reshape(2, -1).T
    pairs = cKDTree(grid).query_pairs(1.5 * step, output_type="ndarray")
    return grid * spacing, np.concatenate([pairs, pairs[:, ::-1]])


def map_lattice(floor: Floor, radius: float, spacing: float) -> tuple[Floats, Ints]:
    """Points and edges that keep a robot of this radius off the walls."""
    floor = _fine_enough(floor, radius)
    blocked = inflate(floor.blocked, radius / floor.resolution)
    side = max(spacing / floor.resolution, math.sqrt((~blocked).sum() / _MOST_NODES))
    side = math.ceil(side - 0.1) or 1
    pieces, cells = _pieces(blocked, side)
    points = [floor.to_world(*cell) for cell in cells.tolist()]
    if not points:
        return np.zeros((0, 2)), np.zeros((0, 2), int)

    pairs = cKDTree(cells // side).query_pairs(1.5, output_type="ndarray")
    # Most neighbours are so far from any wall that the way between them needs no closer look.
    room = cKDTree(np.argwhere(_wall_faces(floor.blocked))).query(cells)[0] - math.sqrt(0.5)
    halves = np.hypot(*(cells[pairs[:, 0]] - cells[pairs[:, 1]]).T) / 2
    roomy = room[pairs].min(1) ** 2 >= halves**2 + (radius / floor.resolution + 1) ** 2
    edges = [
        (a, b)
        for (a, b), is_roomy in zip(pairs.tolist(), roomy.tolist(), strict=True)
        if is_roomy or floor.is_clear(points[a], points[b], radius)
    ]

    # Pieces that touch, but are not joined directly or by a third, get a way with corners.
    neighbours: list[set[int]] = [{node} for node in range(len(points))]
    for a, b in edges:
        neighbours[a].add(b)
        neighbours[b].add(a)
    for a, b in _touching(pieces):
        if neighbours[a].isdisjoint(neighbours[b]):
            corners = _corners_between(blocked, cells[[a, b]], side)
            chain = [a, *range(len(points), len(points) + len(corners)), b]
            points += [floor.to_world(*cell) for cell in corners]
            edges += pairwise(chain)
    return np.array(points), np.array(edges + [(b, a) for a, b in edges], int).reshape(-1, 2)


def _fine_enough(floor: Floor, radius: float) -> Floor:
    """The map with its cells split, if a door that fits would have no cell's centre that does.

    That happens where the narrowest such door is an even number of cells wide.
    """
    cells = math.ceil(2 * radius / floor.resolution)
    spare = cells / 2 - radius / floor.resolution
    parts = next((each for each in (3, 5, 7) if 1 / (2 * each) <= spare), 9)
    needs_split = cells % 2 == 0 and 0 < cells <= 8
    if not needs_split or floor.blocked.size * parts**2 > _MOST_SPLIT_CELLS:
        return floor
    blocked = floor.blocked.repeat(parts, 0).repeat(parts, 1)
    return Floor(blocked, floor.resolution / parts, floor.origin)


def _wall_faces(blocked: Bools) -> Bools:
    """The blocked cells that lie beside a free one."""
    faces: Bools = blocked & ndimage.binary_dilation(~blocked)
    return faces


def _pieces(blocked: Bools, side: int) -> tuple[Ints, Ints]:
    """Each cell's piece, counted from 1, and each piece's cell nearest the middle of its square."""
    free = np.pad(~blocked, [(0, -length % side) for length in blocked.shape])
    squares = free.reshape(len(free) // side, side, -1, side)
    within = np.zeros((3, 3, 3, 3), bool)
    within[1, :, 1, :] = _FOUR_NEIGHBOURS
    pieces, count = ndimage.label(squares, within)
    cells = np.zeros((count + 1, 2), int)
    # From a square's rim to its middle, so that the last cell to be written is the best.
    for row, column in sorted(np.ndindex(side, side), key=lambda cell: -_off_centre(cell, side)):
        labels = pieces[:, row, :, column]
        cells[labels[labels > 0]] = np.argwhere(labels) * side + (row, column)
    return pieces.reshape(free.shape), cells[1:]


def _off_centre(cell: tuple[int, ...], side: int) -> float:
    return math.dist(cell, (side // 2, side // 2))


def _touching(pieces: Ints) -> list[list[int]]:
    """The pairs of nodes whose pieces share a side."""
    pairs = []
    for a, b in (pieces[1:], pieces[:-1]), (pieces[:, 1:], pieces[:, :-1]):
        border = (a != b) & (a > 0) & (b > 0)
        pairs.append(np.stack([a[border], b[border]], axis=1) - 1)
    return list(np.unique(np.concatenate(pairs), axis=0).tolist())


def _corners_between(blocked: Bools, ends: Ints, side: int) -> list[Cell]:
    """Where a shortest path turns that keeps to the two cells' squares."""
    low = ends.min(0) // side * side
    high = (ends.max(0) // side + 1) * side
    start, goal = ((row, column) for row, column in (ends - low).tolist())
    search = Wavefront(blocked[low[0] : high[0], low[1] : high[1]], start)
    search.distance(goal)
    return [(row + low[0], column + low[1]) for row, column in search.corners(goal)[1:-1]]
