import math
import sys

import numpy as np
import pytest

from etlp_ros.errors import InputError
from etlp_ros.world.costs import cost_function
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Place, Robot, Scenario, Task

ROBOT, TASK = Robot("r1", 0, 0, speed=2), Task("t1", 3, 4)


def cost(name, robot=ROBOT, task=TASK, **settings):
    return cost_function(Scenario((robot,), cost=name, **settings))(robot, task)


def test_distance_and_time():
    assert (cost("distance"), cost("time")) == (5, 2.5)


def test_a_listed_cost_replaces_the_function_for_its_pair_alone():
    listed = {("r1", "t1"): 0.0}
    assert cost("distance", Robot("r1"), listed_costs=listed) == 0
    assert cost("distance", task=Task("new", 0, 1), listed_costs=listed) == 1
    with pytest.raises(InputError, match="robot 'r2' has no x and y"):
        cost("distance", Robot("r2"), listed_costs=listed)


def test_a_path_goes_around_walls_with_the_robots_radius():
    blocked = np.zeros((5, 4), bool)
    blocked[2, :3] = True
    floor = Floor(blocked, 1.0, Pose(-0.5, -0.5))
    assert cost("path", floor=floor) == pytest.approx(5 + math.sqrt(2))
    assert cost("time", floor=floor) == cost("path", floor=floor) / 2
    assert cost("distance", floor=floor) == 5
    assert cost("path", Robot("wide", 0, 0, radius=0.6), floor=floor) == math.inf
    with pytest.raises(InputError, match=r"robot 'lost' at \(9, 9\) is off the map"):
        cost("path", Robot("lost", 9, 9), floor=floor)


@pytest.fixture
def returning(tmp_path, monkeypatch):
    """Writes a cost function into the current folder, and gives its name."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry not in ("", ".")])

    def write(expression):
        source = f"import numpy\ndef mine(robot, task):\n    return {expression}\n"
        (tmp_path / "lab_costs.py").write_text(source)
        return "lab_costs:mine"

    yield write
    sys.modules.pop("lab_costs", None)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("task.y - robot.speed", 2),
        ("numpy.float32(-1)", -1),
        ("None", math.inf),
        ("1e999", math.inf),
    ],
)
def test_a_users_function_is_found_in_the_current_folder(returning, expression, expected):
    assert cost(returning(expression)) == expected


@pytest.mark.parametrize("expression", ["1 / 0", "numpy.nan", "-1e999", "'5'", "False", "[1]"])
def test_a_failure_names_the_function_and_the_pair(returning, expression):
    with pytest.raises(InputError, match=r"lab_costs:mine .* for robot 'r1' and task 't1'"):
        cost(returning(expression))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent:f", "No module named"),
        ("math:absent", "no attribute"),
        ("math:pi", "not a function"),
    ],
)
def test_a_function_that_cannot_be_loaded_is_refused_at_once(returning, name, cause):
    with pytest.raises(InputError, match=f"cost function {name} .*{cause}"):
        cost_function(Scenario((ROBOT,), cost=name))


@pytest.mark.parametrize("start", [(0.25, 0.25), (1.45, 0.55), (2.85, 0.35), (-0.2, 0.5)])
def test_a_named_station_costs_the_same_as_any_other_point(start):
    """The second start is too near the wall, and the last is off the map."""
    walls = np.zeros((20, 30), bool)
    walls[:12, 15] = True
    robot = Robot("r", *start, radius=0.2)
    task = Task("t", 2.55, 0.35)

    def cost(*places):
        floor = Floor(walls, 0.1, Pose(0, 0))
        return cost_function(Scenario((robot,), floor=floor, cost="path", places=places))

    assert cost(Place("desk", task.x, task.y))(robot, task) == pytest.approx(cost()(robot, task))
