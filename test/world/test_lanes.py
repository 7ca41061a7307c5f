import copy
import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.sparse.csgraph import floyd_warshall

from etlp_ros.world import lanes as module
from etlp_ros.world.costs import cost_function
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Pose
from etlp_ros.world.lanes import Lanes
from etlp_ros.world.model import Robot, Scenario, Task

SQUARE = np.array([(0, 0), (10, 0), (10, 10), (0, 10)], float)
RING = Lanes(SQUARE, np.array([(0, 1), (1, 2), (2, 3), (3, 0)]))


def length(path):
    return sum(math.dist(*leg) for leg in pairwise(path))


def walls(*rows):
    """Cells of 1 m, with whole coordinates at their centres, and y counted down."""
    return Floor(np.array([[cell == "#" for cell in row] for row in rows]), 1.0, Pose(-0.5, -0.5))


@pytest.mark.parametrize(
    ("start", "goal", "corners"),
    [
        ((0, 0), (10, 0), []),
        ((10, 0), (0, 0), [(10, 10), (0, 10)]),
        ((2, 0), (7, 0), []),
        ((7, 0), (2, 0), [(10, 0), (10, 10), (0, 10), (0, 0)]),
        ((2, -1), (12, 4), [(2, 0), (10, 0), (10, 4)]),
        ((7.1, 0), (7, 0), []),
        ((5, -3), (5, -3), []),
        ((5, -1), (5, -3), []),
    ],
)
def test_a_path_joins_the_nearest_lane_and_keeps_its_direction(start, goal, corners):
    path = RING.path(start, goal)
    assert np.array(path) == pytest.approx(np.array([start, *corners, goal]))
    assert RING.path_length(start, goal) == pytest.approx(length(path))


def test_a_robot_that_overshot_a_fork_may_still_take_it():
    fork = Lanes(SQUARE, np.array([(0, 1), (0, 3)]))
    assert fork.path((0.1, 0), (0, 10)) == [(0.1, 0), (0, 0), (0, 10)]
    assert fork.path((1, 0), (0, 10)) is None
    assert fork.path_length((1, 0), (0, 10)) == math.inf


@pytest.mark.parametrize("seed", range(5))
def test_lengths_between_points_are_the_shortest_and_any_path_is_as_long_as_it_costs(seed):
    rng = np.random.default_rng(seed)
    points = np.array([(x, y) for x in range(4) for y in range(4)]) * 3 + rng.random((16, 2))
    gaps = np.linalg.norm(points[:, None] - points, axis=-1)
    joined = (gaps > 0) & (gaps < 4.5) & (rng.random(gaps.shape) < 0.6)
    lanes, shortest = Lanes(points, np.argwhere(joined)), floyd_warshall(gaps * joined)
    used = np.unique(lanes.edges)
    for a in used:
        found = [lanes.path_length(tuple(points[a]), tuple(points[b])) for b in used]
        assert found == pytest.approx(shortest[a, used])
    for start, goal in rng.uniform(-1, 11, (100, 2, 2)).tolist():
        path = lanes.path(tuple(start), tuple(goal))
        cost = lanes.path_length(tuple(start), tuple(goal))
        assert cost == pytest.approx(length(path) if path else math.inf)


def test_points_that_coincide_are_joined_by_a_lane_of_no_length():
    points = np.array([(0, 0), (5, 0), (5, 0), (9, 0)], float)
    assert Lanes(points, np.array([(0, 1), (1, 2), (2, 3)])).path((0, 0), (9, 0)) == [
        (0, 0),
        (5, 0),
        (9, 0),
    ]


def test_walls_close_lanes_that_are_too_narrow_and_hide_those_behind_them():
    floor = walls(".......", ".......", "..###..", ".......", "..###..", "..#.#..", ".......")
    points = np.array([(0, 3), (6, 3), (6, 0), (0, 0)], float)
    lanes = Lanes(points, np.array([(0, 1), (0, 3), (3, 2), (2, 1)]), floor)
    assert lanes.path_length((0, 3), (6, 3), 0.5) == 6
    assert lanes.path_length((0, 3), (6, 3), 0.6) == 12
    assert lanes.path_length((0, 3), (6, 3), 3) == math.inf
    for goal in [(3, 5), (3, 1.4)]:
        path = lanes.path((0, 3), goal, 0.1)
        assert all(floor.is_clear(*leg, 0.1) for leg in pairwise(path))
        assert lanes.path_length((0, 3), goal, 0.1) == pytest.approx(length(path))
    for too_near_a_wall in [(3, 4), (3, 3.45), (90, 0)]:
        assert lanes.path((0, 3), too_near_a_wall, 0.1) is None
    assert copy.deepcopy(lanes).path_length((0, 3), (6, 3), 0.6) == 12


@pytest.mark.parametrize(("cost", "expected"), [("distance", 30), ("path", 30), ("time", 15)])
def test_every_built_in_cost_follows_the_lanes(cost, expected):
    robot = Robot("r", 10, 0, speed=2)
    price = cost_function(Scenario((robot,), cost=cost, lanes=RING))
    assert price(robot, Task("t", 0, 0)) == expected


def test_a_long_queue_takes_one_search(monkeypatch):
    searches, search = [], module.dijkstra
    monkeypatch.setattr(module, "dijkstra", lambda *a, **k: searches.append(1) or search(*a, **k))
    lanes = Lanes(RING.points, RING.edges)
    assert len({lanes.path_length((3, 1), (11, y / 50)) for y in range(500)}) == 500
    assert len(searches) == 1
