"""A fleet has one site. A robot whose scenario has another works on the fleet's, and is told."""

from dataclasses import replace

import numpy as np
import pytest

from etlp_ros import limits
from etlp_ros.fleet.effects import UseSite
from etlp_ros.fleet.operator.requests import submit_request
from etlp_ros.protocol import packed_map, scenario_record
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Pose
from etlp_ros.world.lanes import Lanes
from etlp_ros.world.model import Place, Robot, Scenario, Step, Task
from support.fleet import Fleet

WALL_X = 10
PLACES = (Place("store", 3.5, 1.5), Place("ward", 16.5, 1.5))


def hall(*doors):
    """20 m by 12 m, with a wall across it that has a door at each of these y."""
    blocked = np.zeros((12, 20), bool)
    blocked[:, WALL_X] = True
    for y in doors:
        blocked[y - 1 : y + 2, WALL_X] = False
    return Floor(blocked, 1.0, Pose(0, 0))


def site(floor, places=PLACES, **keys):
    robots = tuple(Robot(f"r{n}", 1.5, 2.5 * n, speed=2.0, radius=0.2) for n in (1, 2, 3))
    return Scenario(robots, floor=floor, places=places, cost="path" if floor else "time", **keys)


def fleet_with(scenario, odd_one, **options):
    """r1 and r2 are started from the scenario, and r3 from the odd one."""
    fleet = Fleet(scenario, start=False, **options)
    for name, own in (("r1", scenario), ("r2", scenario), ("r3", odd_one)):
        fleet.start(name, own)
    fleet.wait(fleet.whole)
    fleet.run(1)
    return fleet


def y_at_wall(fleet, name):
    """Where a robot crosses the wall, on its way to the ward."""
    assert fleet.answer(submit_request({"at": "ward", "robot": name}))["ok"]
    body = fleet.machines[name].body
    poses = []
    body.trace = lambda time, pose: poses.append(pose)
    fleet.wait(lambda: fleet.done())
    return float(np.interp(WALL_X + 0.5, [pose.x for pose in poses], [pose.y for pose in poses]))


@pytest.mark.parametrize("traffic", [True, False])
@pytest.mark.parametrize("own_map", [hall(2), hall(), None], ids=["other_door", "no_door", "none"])
def test_a_robot_with_another_map_or_none_drives_by_the_fleets(own_map, traffic):
    fleet = fleet_with(site(hall(10), traffic=traffic), site(own_map, traffic=traffic))
    assert 9 < y_at_wall(fleet, "r3") < 12


def test_a_robot_with_another_map_is_told_and_so_is_the_operator():
    fleet = fleet_with(site(hall(10)), site(hall(2)))
    (problem,) = fleet.status()["problems"]
    assert "the scenario of r3 has another map" in problem
    assert "etlp site apply" in problem
    assert f"r3: {problem}" in fleet.logs("warning")


def test_equal_maps_from_different_files_are_one_site():
    fleet = fleet_with(site(hall(10)), site(hall(10)))
    assert (fleet.status()["problems"], fleet.of_kind(UseSite)) == ([], [])


def test_a_robot_that_only_leaves_the_site_out_is_no_problem():
    fleet = fleet_with(site(hall(10)), site(None, places=()))
    assert (fleet.status()["problems"], fleet.logs("warning")) == ([], [])


def test_a_robot_follows_the_fleets_lanes():
    points = np.array([(1.5, 7.5), (1.5, 11.0), (16.5, 11.0), (16.5, 1.5)])
    lanes = Lanes(points, np.array([(0, 1), (1, 2), (2, 3)]))
    fleet = fleet_with(site(None, lanes=lanes, traffic=False), site(None, traffic=False))
    assert y_at_wall(fleet, "r3") == pytest.approx(11, abs=0.2)


def test_in_a_fleet_with_no_map_a_robot_keeps_off_the_walls_of_its_own():
    fleet = fleet_with(site(None), site(hall(10)))
    assert "only this robot follows" in fleet.status()["problems"][0]
    assert 9 < y_at_wall(fleet, "r3") < 12


def test_places_that_the_fleet_lacks_or_has_elsewhere_are_named():
    own = Place("store", 4.5, 6.5), Place("ward", 16.5, 1.5), Place("xray", 8.5, 4.5)
    fleet = fleet_with(site(None), site(None, places=own))
    (problem,) = fleet.status()["problems"]
    assert "places that the fleet lacks (xray), and places that differ (store)" in problem
    assert [place["name"] for place in fleet.status()["places"]] == ["store", "ward"]


def test_a_task_that_a_robot_brings_goes_to_the_fleets_place_of_that_name():
    own = Place("store", 4.5, 6.5), Place("xray", 8.5, 4.5)
    tasks = Task("one", at="store"), Task("two", steps=(Step(at="store"), Step(at="xray")))
    fleet = fleet_with(site(None), site(None, places=own, tasks=tasks))
    routes = {name: record.task.route for name, record in fleet.ledger.tasks.items()}
    assert [(step.x, step.y) for step in routes["one"]] == [(3.5, 1.5)]
    assert [(step.x, step.y) for step in routes["two"]] == [(3.5, 1.5), (8.5, 4.5)]


def test_the_site_outlasts_its_founder_and_is_what_dashboards_are_sent():
    fleet = fleet_with(site(hall(10)), site(hall(2)), durable=True)
    for name in ("r1", "r2"):
        fleet.kill(name)
        fleet.run(5)
        fleet.start(name, site(hall(2)))
        fleet.wait(fleet.whole)
    record = fleet.answer({"version": 1, "id": "floor", "op": "scenario"})["scenario"]
    assert (scenario_record.decode(record).floor.blocked == hall(10).blocked).all()
    assert 9 < y_at_wall(fleet, "r1") < 12


def test_the_site_changes_when_all_robots_stop_and_start_with_a_new_one():
    fleet = fleet_with(site(hall(10)), site(hall(2)), durable=True)
    for name in list(fleet.processes):
        fleet.kill(name)
    for name in fleet.machines:
        fleet.start(name, site(hall(2)))
    fleet.wait(fleet.whole)
    assert fleet.status()["problems"] == []
    assert 1 < y_at_wall(fleet, "r3") < 4


@pytest.fixture
def no_room_for_a_map(monkeypatch):
    monkeypatch.setattr(limits, "PACKED_MAP_BYTES", 8)


@pytest.mark.usefixtures("no_room_for_a_map")
def test_a_robot_that_lacks_a_map_too_large_to_send_gets_no_work_and_says_why():
    scenario = site(hall(10))
    task = Task("near_r3", 2.5, 8.5)
    fleet = fleet_with(replace(scenario, tasks=(task,)), site(hall(2)))
    fleet.wait(lambda: fleet.done())
    assert [name for _, name in fleet.drives("near_r3")] == ["r2"]
    (problem,) = fleet.status()["problems"]
    assert "r3" in problem
    assert "the fleet's map, which is too large to send" in problem


@pytest.mark.usefixtures("no_room_for_a_map")
def test_a_robot_with_its_own_copy_of_a_map_too_large_to_send_works():
    fleet = fleet_with(site(hall(10)), site(hall(10)))
    assert fleet.ledger.settings.map == packed_map.PackedMap(fleet.ledger.settings.map.digest)
    assert 9 < y_at_wall(fleet, "r3") < 12


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("odd_map", [hall(2), None], ids=["other", "none"])
def test_a_power_cut_does_not_leave_the_site_to_whichever_robot_then_leads(odd_map, seed):
    odd_one = site(odd_map, places=())
    fleet = fleet_with(site(hall(10)), odd_one, durable=True, seed=seed)
    before = fleet.ledger.settings.site.version
    for name in list(fleet.processes):
        fleet.cut_power(name)
    fleet.start("r3")
    fleet.run(0.6)  # So it is the first to ask for votes.
    for name in ("r1", "r2"):
        fleet.start(name)
    fleet.wait(fleet.whole)
    assert fleet.ledger.settings.site.version == before
