import json
import math
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

from etlp_ros.errors import InputError
from etlp_ros.world import floor as floor_module
from etlp_ros.world.floor import Floor, inflate
from etlp_ros.world.geometry import Pose
from etlp_ros.world.wavefront import Wavefront


def drawn(*rows):
    return Floor(np.array([[cell == "#" for cell in row] for row in rows]), 1.0, Pose(-0.5, -0.5))


@st.composite
def floors(draw):
    shape = draw(st.integers(1, 9)), draw(st.integers(1, 9))
    blocked = np.random.default_rng(draw(st.integers(0, 999))).random(shape) < 0.25
    blocked[0, 0] = False
    return Floor(blocked, 0.05, Pose(-3.2, 1.7, draw(st.sampled_from([0.0, 0.4, -2.0]))))


def distances_by_scipy(blocked):
    cells = list(np.ndindex(blocked.shape))
    steps = np.zeros((len(cells), len(cells)))
    for (i, a), (j, b) in product(enumerate(cells), repeat=2):
        touched = (a, b, (a[0], b[1]), (b[0], a[1]))
        if math.dist(a, b) < 1.5 and not any(blocked[cell] for cell in touched):
            steps[i, j] = math.dist(a, b)
    return dijkstra(steps, indices=0).reshape(blocked.shape)


@given(floors())
def test_paths_are_as_short_as_scipy_finds_and_keep_off_walls(floor):
    start = floor.to_world(0, 0)
    for cell, expected in np.ndenumerate(distances_by_scipy(floor.blocked) * floor.resolution):
        goal = floor.to_world(*cell)
        assert floor.to_cell(*goal) == cell
        assert floor.path_length(start, goal) == pytest.approx(expected)
        path = floor.path(start, goal)
        assert (path is None) == (expected == math.inf)
        if path:
            assert (path[0], path[-1]) == (start, goal)
            assert sum(math.dist(*leg) for leg in pairwise(path)) == pytest.approx(expected)
            passed = (point for leg in pairwise(path) for point in np.linspace(*leg, 9))
            assert not any(floor.obstruction(*point) for point in passed)


@given(floors(), st.sampled_from([0, 0.3, 0.5, 0.6, 0.75, 1.5, 1.6, 2.9, 50]))
def test_inflation_blocks_where_a_disc_would_touch_a_wall(floor, radius):
    walls = np.argwhere(floor.blocked)
    for cell, inflated in np.ndenumerate(inflate(floor.blocked, radius)):
        gaps = np.hypot(*np.maximum(np.abs(walls - cell) - 0.5, 0).T)
        assert inflated == (floor.blocked[cell] or (gaps < radius).any())


@given(floors())
def test_walls_cover_each_blocked_cell_once(floor):
    for cell, blocked in np.ndenumerate(floor.blocked):
        covering = 0
        for wall in floor.walls():
            offset = complex(*floor.to_world(*cell)) - complex(wall.x, wall.y)
            offset *= np.exp(-1j * wall.yaw)
            covering += abs(offset.real) < wall.width / 2 and abs(offset.imag) < wall.height / 2
        assert covering == blocked


def test_a_block_of_cells_is_one_wall():
    assert drawn("....", ".###", ".###").walls() == [(2, 1.5, 3, 2, 0)]


def test_a_wide_robot_cannot_pass_a_narrow_door():
    floor = drawn("...#...", ".......", "...#...")
    assert floor.path_length((0, 1), (6, 1), radius=0.5) == 6
    assert floor.path_length((0, 1), (6, 1), radius=0.6) == math.inf


def test_a_robot_too_near_a_wall_leaves_on_its_own_side():
    floor = drawn("..#......")
    assert floor.path((3, 0), (8, 0), radius=1.2) == [(3, 0), (4, 0), (8, 0)]
    assert floor.path_length((3, 0), (8, 0), radius=1.2) == 5
    assert floor.path((3, 0), (0, 0), radius=1.2) is None
    assert floor.path((8, 0), (3, 0), radius=1.2) is None


def test_a_pose_may_stray_into_a_wall_but_not_far():
    floor = drawn("...###...")
    assert floor.path((2.7, 0), (0, 0)) == [(2.7, 0), (2, 0), (0, 0)]
    with pytest.raises(InputError, match=r"\(4, 0\) is inside a wall"):
        floor.path_length((4, 0), (0, 0))
    with pytest.raises(InputError, match=r"\(-5, 0\) is off the map"):
        floor.path_length((-5, 0), (0, 0))
    assert floor.path_length((0, 0), (-5, 0)) == math.inf


def test_one_search_serves_a_robots_whole_row(monkeypatch):
    starts = []

    def counted(blocked, start):
        starts.append(start)
        return Wavefront(blocked, start)

    monkeypatch.setattr(floor_module, "Wavefront", counted)
    floor = drawn(".....")
    assert [floor.path_length((0, 0), (x, 0)) for x in (2, 4, 1)] == [2, 4, 1]
    assert starts == [(0, 0)]


@given(floors())
def test_a_floor_survives_json(floor):
    copy = Floor.from_json(json.loads(json.dumps(floor.to_json())))
    assert np.array_equal(copy.blocked, floor.blocked)
    assert (copy.resolution, copy.origin) == (floor.resolution, floor.origin)


VERSION_1 = {
    "version": 1,
    "shape": [2, 3],
    "resolution": 0.5,
    "origin": [1.0, 2.0, 0.0],
    "blocked": "eJwzAAAAMQAx",
}


def test_version_1_stays_readable():
    assert Floor.from_json(VERSION_1).blocked.tolist() == [[0, 0, 1], [1, 0, 0]]


@pytest.mark.parametrize("key", VERSION_1)
@pytest.mark.parametrize("junk", [None, "eJw=", -2, math.nan, 10**400, [9, 9], [10**6] * 2, {}])
def test_damaged_json_is_refused(key, junk):
    with pytest.raises(InputError, match="the stored map cannot be read"):
        Floor.from_json(VERSION_1 | {key: junk})


@pytest.mark.parametrize("seed", range(4))
def test_a_line_is_clear_exactly_where_a_disc_along_it_meets_no_wall(seed):
    rng = np.random.default_rng(seed)
    floor = Floor(rng.random((12, 12)) < 0.06, 0.5, Pose(1, -2, seed))
    verdicts = set()
    for _ in range(100):
        a, b = rng.uniform(0, 11, (2, 2))
        b, radius = rng.choice([a, b, b, (a[0], b[1])]), rng.choice([0, 0.1, 0.4])
        offsets = np.abs(np.linspace(a, b, 1500)[:, None] - np.argwhere(floor.blocked))
        gap = 0.5 * np.linalg.norm(np.maximum(offsets - 0.5, 0), axis=-1).min()
        if gap == 0 or abs(gap - radius) > 0.005:
            verdicts.add(clear := floor.is_clear(floor.to_world(*a), floor.to_world(*b), radius))
            assert clear == (gap > radius)
    assert verdicts == {True, False}
