"""Small random floors, on which up to five robots can all get everywhere if they cooperate."""

import cmath
from collections.abc import Callable
from itertools import pairwise
from random import Random
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from etlp_ros.world.building import Zone
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Point, Pose
from etlp_ros.world.lanes import Lanes


class Ground(NamedTuple):
    spots: list[Point]
    """At least 1 m apart, and 0.5 m from the walls."""
    goals: list[Point]
    floor: Floor | None = None
    lanes: Lanes | None = None


def _open(rng: Random) -> Ground:
    """Goals are anywhere, so some are too near each other for two robots."""
    spots = [(1.2 * x + rng.uniform(0, 0.2), 1.2 * y) for x in range(5) for y in range(4)]
    return Ground(spots, [(rng.uniform(0, 5), rng.uniform(0, 4)) for _ in range(10)])


def _doors(rng: Random) -> Ground:
    """Two or three rooms in a row, with one or two doors in each wall."""
    free = np.ones((4, rng.choice((7, 8))), bool)
    for wall in (3,) if free.shape[1] == 7 else (2, 5):
        free[:, wall] = False
        free[rng.sample(range(4), rng.choice((1, 1, 2))), wall] = True
    return _mapped(free, rng)


def _dead_ends(rng: Random) -> Ground:
    """Aisles one robot wide, and up to three deep, off a hall."""
    free = np.zeros((5, 5), bool)
    free[:2] = True
    for aisle in (0, 2, 4):
        free[: 2 + rng.randint(1, 3), aisle] = True
    return _mapped(free, rng)


def _corridor(rng: Random) -> Ground:
    """Two rooms, and between them a corridor one robot wide."""
    free = np.ones((3, 5 + rng.randint(2, 4)), bool)
    free[:, 3:-2] = False
    free[rng.randrange(3)] = True
    return _mapped(free, rng)


def _mapped(free: np.ndarray, rng: Random) -> Ground:
    """From squares of 1 m. The map has a random resolution and origin, and may be turned."""
    fine = rng.choice((1, 2, 4, 10))
    blocked = np.pad(~free, 1, constant_values=True).repeat(fine, 0).repeat(fine, 1)
    origin = Pose(rng.uniform(-9, 9), rng.uniform(-9, 9), rng.choice((0, 0, rng.uniform(-3, 3))))
    floor = Floor(blocked, 1 / fine, origin)
    centres = (np.argwhere(free) + 1.5) * fine - 0.5
    spots = [floor.to_world(*centre) for centre in centres.tolist()]
    return Ground(spots, rng.sample(spots, 10), floor)


def _lanes(rng: Random, one_way: float = 0.0) -> Ground:
    """A ring of ten points, with ways across it that may cross at no point, and dead ends."""
    points = [cmath.rect(rng.uniform(2.7, 3.1), n * cmath.tau / 10) for n in range(10)]
    pairs = [*pairwise(range(10)), (9, 0)]
    for start in rng.sample(range(5), rng.randint(0, 2)):
        pairs.append((start, start + rng.choice((4, 5))))
    for root in rng.sample(range(10), rng.randint(1, 3)):
        outwards = 1.3 * points[root] / abs(points[root])
        for _ in range(rng.randint(1, 2)):
            pairs.append((root, len(points)))
            points.append(points[root] + outwards)
            root = len(points) - 1
    edges = pairs + [(b, a) for a, b in pairs]
    for edge in rng.sample(edges, round(one_way * len(edges))):
        rest = [other for other in edges if other != edge]
        graph = coo_matrix((np.ones(len(rest)), np.transpose(rest)), (len(points),) * 2)
        if edge[::-1] in rest and connected_components(graph, connection="strong")[0] == 1:
            edges = rest
    midway = [(points[a] + points[b]) / 2 for a, b in rng.sample(pairs, 2)]
    beside = [1.2 * point for point in midway if abs(point) < 3.1]
    spots = [(point.real, point.imag) for point in points]
    goals = rng.sample(spots, 7) + [(point.real, point.imag) for point in midway + beside]
    return Ground(spots, goals, lanes=Lanes(np.array(spots), np.array(sorted(edges))))


def random_zones(ground: Ground, rng: Random) -> tuple[Zone, ...]:
    """A third of all floors have up to three, which may overlap."""
    count = rng.randint(1, 3) if rng.random() < 1 / 3 else 0
    return tuple(_zone(f"zone_{number}", ground, rng) for number in range(count))


def _zone(name: str, ground: Ground, rng: Random) -> Zone:
    """A triangle, a box or a pentagon, round one spot or a few."""
    centre = complex(*rng.choice(ground.spots))
    sides = rng.randint(3, 5)
    angles = [rng.uniform(0, 0.5) + cmath.tau * n / sides for n in range(sides)]
    corners = [centre + cmath.rect(rng.uniform(0.3, 1.3), angle) for angle in angles]
    points = tuple((corner.real, corner.imag) for corner in corners)
    return Zone(name, points, rng.choice((1, 1, 2)))


FLOORS: dict[str, Callable[[Random], Ground]] = {
    "open_floor": _open,
    "rooms_with_doors": _doors,
    "dead_ends": _dead_ends,
    "corridor": _corridor,
    "two_way_lanes": _lanes,
    "one_way_lanes": lambda rng: _lanes(rng, rng.choice((0.3, 1.0))),
}
