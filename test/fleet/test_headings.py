"""A robot turns at a place only if the user gave that a yaw."""

import math

import pytest

from etlp_ros.fleet.ledger.records import scenario_key
from etlp_ros.fleet.operator.requests import submit_request
from etlp_ros.formats.scenes.scenario import read_scenario
from etlp_ros.world.model import Step, Task
from support.fleet import Fleet

SITE = """
traffic: {traffic}
places: [{{name: free, x: 0, y: 3}}, {{name: facing, x: 0, y: 3, yaw: 0}}]
robots: [{{name: r1, x: 0, y: 0, speed: 2}}]
tasks: {tasks}
"""
AS_IT_CAME = math.pi / 2


def read(folder, tasks=(), traffic=False):
    (folder / "site.yaml").write_text(SITE.format(traffic=traffic, tasks=list(tasks)))
    return read_scenario(folder / "site.yaml")


@pytest.mark.parametrize(("listed", "traffic"), [(True, False), (False, False), (False, True)])
@pytest.mark.parametrize(
    ("keys", "yaw"),
    [
        ({"x": 0, "y": 3}, AS_IT_CAME),
        ({"x": 0, "y": 3, "yaw": 0}, 0),
        ({"at": "free"}, AS_IT_CAME),
        ({"at": "free", "yaw": 0}, 0),
        ({"at": "facing"}, 0),
        ({"steps": [{"x": 0, "y": 1, "yaw": 0}, {"x": 0, "y": 3}]}, AS_IT_CAME),
        ({"steps": [{"x": 0, "y": 1}, {"at": "facing"}]}, 0),
    ],
)
def test_the_heading_that_a_robot_ends_with(tmp_path, keys, yaw, listed, traffic):
    task = {"name": "t", **keys}
    fleet = Fleet(read(tmp_path, [task] if listed else [], traffic))
    assert listed or fleet.answer(submit_request(task))["ok"]
    fleet.wait(fleet.done)
    assert fleet.machines["r1"].body.yaw == pytest.approx(yaw, abs=0.1)


def test_a_listed_task_keeps_the_key_that_an_earlier_release_stored(tmp_path):
    tasks = [{"name": "a", "x": 1, "y": 2}, {"name": "b", "steps": [{"x": 1, "y": 2}]}]
    stored = Task("a", 1, 2), Task("b", 1, 2, steps=(Step(1, 2),))
    assert [*map(scenario_key, read(tmp_path, tasks).tasks)] == [*map(scenario_key, stored)]
