"""Closing and opening, the alarm, and a new site, while robots work."""

from dataclasses import replace

import pytest

from benchmarks.buildings.checks import check_kept_out
from etlp_ros.fleet.operator import requests
from etlp_ros.world.building import Building, Level, Zone
from etlp_ros.world.model import Place, Robot, Scenario, Task
from etlp_ros.world.site import LevelMap
from support.buildings import (
    CORRIDOR,
    EAST,
    RING,
    WEST,
    BuildingFleet,
    door_at,
    one_level,
    three_levels,
)
from support.traffic import drawn_lanes, robots_at

SPILL = Zone("spill", ((4.5, -0.5), (7.5, -0.5), (7.5, 0.5), (4.5, 0.5)))


def close_spill(fleet):
    return fleet.order(requests.close_request("spill", corners=SPILL.corners))


def test_a_robot_on_its_way_keeps_out_of_an_area_that_is_closed():
    fleet = BuildingFleet(one_level(RING, robots_at((0, 0)), [Task("across", 11, 0)]))
    fleet.wait(lambda: fleet.body("r1").x > 3)
    close_spill(fleet)
    assert fleet.finish() == {"across": "r1"}
    check_kept_out(SPILL, fleet.stays(), 0, fleet.time)


@pytest.mark.parametrize("tasks", [[], [Task("wipe", 6, 0, dwell=600)]])
def test_a_robot_inside_an_area_that_is_closed_leaves_it(tasks):
    fleet = BuildingFleet(one_level(RING, robots_at((6, 0)), tasks))
    fleet.run(2)
    close_spill(fleet)
    fleet.wait(lambda: not 4.5 <= fleet.body("r1").x <= 7.5, 10)


@pytest.mark.parametrize("name", ["door", "spill"])
def test_a_task_that_is_cut_off_says_so_and_spends_no_tries_over_a_restart(name):
    scenario = one_level(CORRIDOR, robots_at((0, 0)), doors=(door_at(6),), zones=(SPILL,))
    fleet = BuildingFleet(scenario, durable=True)
    fleet.order(requests.close_request(name))
    fleet.submit("across", 11)
    fleet.run(30)
    fleet.restart_all()
    fleet.run(90)
    task = fleet.task("across")
    assert (task["state"], task["reason"]) == ("open", f"cut off by {name}, which is closed")
    assert [each["name"] for each in fleet.status()["closed"]] == [name]
    fleet.order(requests.open_request(name))
    assert fleet.finish() == {"across": "r1"}
    assert fleet.status()["closed"] == []


def test_a_closure_names_the_tasks_that_it_strands():
    fleet = BuildingFleet(one_level(CORRIDOR, robots_at((0, 0))))
    fleet.submit("later", 11, not_before=600)
    assert "later" in close_spill(fleet)["warning"]


@pytest.mark.parametrize(
    ("request_", "error"),
    [
        (requests.close_request("nothing"), "there is no zone, door or lift named nothing"),
        (requests.open_request("nothing"), "there is no zone, door, lift or closed area"),
        (requests.close_request("west", corners=SPILL.corners, level="L1"), "is the name of a"),
        (requests.close_request("new", corners=SPILL.corners), "needs a level: one of L1, L2, L3"),
    ],
)
def test_a_request_for_what_the_site_lacks_is_refused(request_, error):
    fleet = BuildingFleet(three_levels([(3, 2, "L1")]))
    assert error in fleet.answer(request_)["error"]


def test_in_an_alarm_each_robot_parks_on_its_own_level_and_keeps_its_task():
    bays = tuple(Place(f"bay_{level}", 9, 3, kind="parking", level=level) for level in ("L1", "L2"))
    tasks = [Task("up", 3, 2, robot="r1", level="L2"), Task("on", 3, 2, robot="r2", level="L3")]
    scenario = three_levels([(1, 1, "L1"), (5, 2, "L1")], tasks, places=bays)
    fleet = BuildingFleet(scenario, durable=True)
    fleet.wait(lambda: fleet.device("west").phase == "travelling")
    fleet.order(requests.alarm_request(True))
    fleet.run(20)
    states = [(robot["state"], robot["task"]) for robot in fleet.status()["robots"]]
    assert states == [("alarm", "up"), ("alarm", "on")]
    fleet.restart_all()
    fleet.run(20)
    assert (fleet.where("r1"), fleet.where("r2")) == ((9, 3, "L2"), (9, 3, "L1"))
    fleet.order(requests.alarm_request(False))
    assert fleet.finish(2) == {"up": "r1", "on": "r2"}


def test_in_an_alarm_a_robot_leaves_a_lift_where_fire_mode_has_brought_it():
    fleet = BuildingFleet(three_levels([(1, 1, "L2")], [Task("up", 3, 2, level="L3")]))
    fleet.wait(lambda: fleet.where("r1")[:2] == (0, 0) and fleet.device("west").phase != "open")
    fleet.spoil("west", "fire_mode", "L1")
    fleet.order(requests.alarm_request(True))
    fleet.wait(lambda: fleet.body("r1").y > 0.9, 30)
    assert fleet.where("r1")[2] == fleet.robot("r1")["level"] == "L1"
    fleet.check()


def test_a_new_site_brings_lanes_places_and_doors_with_no_restart_and_survives_one():
    fleet = BuildingFleet(one_level(CORRIDOR, robots_at((0, 0))), durable=True)
    new = one_level(RING, (), places=(Place("xray", 6, 2),), doors=(door_at(3, 2),))
    fleet.order(requests.site_request(new.site))
    fleet.restart_all()
    fleet.order(requests.submit_request({"name": "scan", "at": "xray"}))
    fleet.finish()
    assert (fleet.where("r1")[:2], fleet.opened()) == ((6, 2), [("door", None)])


def test_a_new_site_names_the_task_that_it_strands():
    scenario = one_level(CORRIDOR, robots_at((0, 0)))
    fleet = BuildingFleet(scenario)
    fleet.submit("later", 11, not_before=600)
    split = replace(scenario.site, maps=(LevelMap(lanes=drawn_lanes(".....#......")),))
    assert "later" in fleet.order(requests.site_request(split))["warning"]


def test_a_new_site_that_lacks_a_robots_level_is_refused():
    fleet = BuildingFleet(three_levels([(3, 2, "L3")]))
    answer = fleet.answer(requests.site_request(one_level(RING, ()).site))
    assert (answer["ok"], answer["error"][:11]) == (False, "r1 is on L3")


def test_a_task_behind_a_lost_robot_goes_to_a_robot_that_can_reach_it():
    robots = robots_at((5, 0), (4, 0), (3, 0), (2, 0), (11, 1))
    fleet = BuildingFleet(one_level(CORRIDOR, robots))
    fleet.kill("r1")
    fleet.wait(lambda: fleet.leader and not fleet.ledger.robots["r1"].present)
    fleet.submit("behind", 6)
    assert fleet.finish() == {"behind": "r5"}


def test_no_robot_rides_into_an_area_that_is_closed_round_a_cabin():
    fleet = BuildingFleet(three_levels([(1, 1, "L1")], lifts=(WEST, EAST)))
    corners = (-1, -1), (1, -1), (1, 0.3), (-1, 0.3)
    fleet.order(requests.close_request("wet", corners=corners, level="L2"))
    fleet.submit("up", 1, 1, level="L2")
    fleet.finish()
    assert {name for name, _ in fleet.opened()} == {"east"}


def test_in_an_alarm_a_robot_with_no_bay_goes_to_a_dead_end_and_not_to_a_lifts_door():
    fleet = BuildingFleet(three_levels([(0, 2, "L1")]))
    fleet.order(requests.alarm_request(True))
    fleet.run(20)
    assert fleet.where("r1") == (10, 0, "L1")


def test_a_robot_takes_the_nearest_way_out_of_an_area_that_closes_round_it():
    fleet = BuildingFleet(one_level(RING, robots_at((0, 0)), [Task("across", 12, 0)]))
    fleet.wait(lambda: fleet.body("r1").x > 2)
    fleet.order(requests.close_request("long", corners=((1.5, -1), (11, -1), (11, 1), (1.5, 1))))
    fleet.finish()
    assert max(x for _, x, y, _ in fleet.rows["r1"] if y < 0.5 and x < 11) < 3


def test_a_new_site_may_not_put_a_level_below_the_only_one():
    only = three_levels([(3, 2, "L2")], lifts=())
    site = only.site
    building = replace(site.building, levels=site.building.levels[1:2])
    fleet = BuildingFleet(only.with_site(replace(site, maps=site.maps[:1], building=building)))
    assert fleet.answer(requests.site_request(site))["error"].startswith("r1 is on L2")


@pytest.mark.parametrize(("level", "begins_on"), [("L2", "L2"), (None, "L1")])
def test_a_newcomer_begins_on_its_level_and_is_warned_if_it_names_none(level, begins_on):
    fleet = BuildingFleet(three_levels([(3, 2, "L1")]))
    robot = Robot("new", 6, 2, radius=0.3, level=level)
    building = Building((Level(level),) if level else ())
    fleet.start("new", Scenario((robot,), layout="compact", building=building))
    fleet.wait(fleet.whole)
    fleet.run(5)
    assert fleet.robot("new")["level"] == begins_on
    assert ("none of the fleet's levels" in fleet.problems()) == (level is None)
