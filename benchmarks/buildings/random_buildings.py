"""Small random buildings of one to three levels, each of which has a map, lanes or both.

A level is drawn in squares. It has two rooms, a hall and up to two lifts:

    #L###L#
    .......     The hall is one or two squares deep.
    .......
    #D##D#D     Each doorway has a door, or is always open.
    ...#...     The rooms may have a doorway between them too.
    ...D...
"""

import cmath
from random import Random
from typing import NamedTuple

import numpy as np

from etlp_ros.world.building import Building, Door, Level, Lift, Zone
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Point, Pose
from etlp_ros.world.lanes import Lanes
from etlp_ros.world.site import LevelMap

SQUARE = 1.4
_COLUMNS = 7
_ROOM_ROWS = 2
_ROOM_COLUMNS = (0, 1, 2), (4, 5, 6)
_WALL_BETWEEN_ROOMS = 3
_LIFT_ROW = 5

Square = tuple[int, int]
"""A column and a row."""


class Spot(NamedTuple):
    x: float
    y: float
    level: str


class RandomBuilding(NamedTuple):
    building: Building
    maps: tuple[LevelMap, ...]
    spots: list[Spot]
    """The centre of each square of the rooms and halls."""
    kinds: list[str]
    """Of the levels' maps."""


def random_building(rng: Random) -> RandomBuilding:
    levels = tuple(f"L{n + 1}" for n in range(rng.choice((1, 2, 2, 2, 3))))
    lift_columns = rng.sample((0, 2, 4, 6), rng.choice((1, 2)) if len(levels) > 1 else 0)
    # The first lift stops everywhere.
    stops = levels, tuple(sorted(rng.sample(levels, min(len(levels), rng.choice((2, 3))))))
    lifts = [_lift(n, column, stops[n], rng) for n, column in enumerate(lift_columns)]
    doors: list[Door] = []
    maps, spots, kinds = [], [], []
    for level in levels:
        rooms = {(c, r) for columns in _ROOM_COLUMNS for c in columns for r in range(_ROOM_ROWS)}
        hall_rows = rng.choice(((3, 4), (3, 4), (4,)))
        hall = {(column, row) for column in range(_COLUMNS) for row in hall_rows}
        doorways = _doorways(rng)
        # Where the hall is narrow, a short corridor leads from each doorway to it.
        corridors = {(column, 3) for column, row in doorways if row == _ROOM_ROWS}
        cabins = {(lift_columns[n], _LIFT_ROW) for n, x in enumerate(lifts) if level in x.levels}
        for square in doorways:
            if rng.random() < 0.7:
                doors.append(_door(f"door_{len(doors)}", square, level, rng))
        free = sorted(rooms | hall | set(doorways) | corridors | cabins)
        kinds.append(kind := rng.choice(("map", "lanes", "lanes", "map_and_lanes")))
        floor = _floor(free, rng) if "map" in kind else None
        maps.append(LevelMap(floor, _lanes(free) if "lanes" in kind else None))
        spots += [Spot(*_centre(square), level) for square in sorted(rooms | hall)]
    zones = [_zone(f"zone_{n}", rng.choice(spots), rng) for n in range(rng.choice((0, 1, 2)))]
    building = Building(tuple(map(Level, levels)), tuple(doors), tuple(lifts), tuple(zones))
    return RandomBuilding(building, tuple(maps), spots, kinds)


def outline_round(spot: Spot, rng: Random) -> tuple[Point, ...]:
    """A triangle, a box or a pentagon, round one square's centre or a few."""
    sides = rng.randint(3, 5)
    angles = [rng.uniform(0, 0.5) + cmath.tau * n / sides for n in range(sides)]
    corners = [complex(spot.x, spot.y) + cmath.rect(rng.uniform(0.4, 1.7), a) for a in angles]
    return tuple((corner.real, corner.imag) for corner in corners)


def _doorways(rng: Random) -> list[Square]:
    doorways = []
    for left, middle, right in _ROOM_COLUMNS:
        columns = rng.choice(((left,), (middle,), (right,), (left, right)))
        doorways += [(column, _ROOM_ROWS) for column in columns]
    return doorways + [(_WALL_BETWEEN_ROOMS, 0)] * (rng.random() < 0.4)


def _door(name: str, square: Square, level: str, rng: Random) -> Door:
    x, y = _centre(square)
    half = SQUARE / 2
    shift = rng.choice((0.0, rng.uniform(-0.6, 0.6)))
    ends = (x - half, y + shift), (x + half, y + shift)
    if square[0] == _WALL_BETWEEN_ROOMS:
        ends = (x + shift, y - half), (x + shift, y + half)
    return Door(name, ends, level, opening_time=rng.choice((0.2, 0.5, 1.0)))


def _lift(number: int, column: int, levels: tuple[str, ...], rng: Random) -> Lift:
    return Lift(
        f"lift_{number}",
        *_centre((column, _LIFT_ROW)),
        size=(SQUARE, SQUARE),
        levels=levels,
        yaw=rng.choice((0.0, cmath.pi / 2)),
        opening_time=rng.choice((0.2, 0.5)),
        travel_time=rng.choice((0.3, 1.0)),
    )


def _zone(name: str, spot: Spot, rng: Random) -> Zone:
    speed_limit = rng.choice((None, 0.7))
    max_robots = rng.choice((1, 1, 2, None if speed_limit else 1))
    return Zone(name, outline_round(spot, rng), max_robots, spot.level, speed_limit)


def _centre(square: Square) -> Point:
    return SQUARE * square[0], SQUARE * square[1]


def _floor(free: list[Square], rng: Random) -> Floor:
    blocked = np.ones((_LIFT_ROW + 3, _COLUMNS + 2), bool)
    for column, row in free:
        blocked[row + 1, column + 1] = False
    fine = rng.choice((1, 4, 7))
    origin = Pose(-1.5 * SQUARE, -1.5 * SQUARE)
    return Floor(blocked.repeat(fine, 0).repeat(fine, 1), SQUARE / fine, origin)


def _lanes(free: list[Square]) -> Lanes:
    """Both ways, between all squares that share a side."""
    edges = [
        (a, b)
        for a, one in enumerate(free)
        for b, other in enumerate(free)
        if abs(one[0] - other[0]) + abs(one[1] - other[1]) == 1
    ]
    return Lanes(np.array([_centre(square) for square in free]), np.array(edges))
