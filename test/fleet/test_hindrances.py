"""Robots whose navigator is away or is blocked, and goals in walls, in the simulated fleet."""

from dataclasses import replace

import pytest

from etlp_ros.fleet.effects import Act
from etlp_ros.motion.hindrance import Hindrance
from etlp_ros.world.model import Policy, Step, Task
from support.fleet import Fleet, row_of_robots
from support.traffic import TrackedFleet, drawn_floor, on_floor, robots_at

NO_NAV2 = Hindrance("no_navigation", "Nav2 is not running")
PERSON = Hindrance("blocked", "somebody is in the way")
ONE_TRY = Policy(max_tries=1, progress_timeout=8)


def hinder(fleet, name, hindrance):
    body = fleet.machines[name].body
    body.move(fleet.time)
    body.stuck = hindrance is not None
    fleet.tell(name, "observe_hindrance", hindrance)


@pytest.mark.parametrize("traffic", [False, True])
def test_a_robot_with_no_navigator_gives_its_task_back_and_that_is_no_try(traffic):
    fleet = Fleet(replace(row_of_robots(2, max_tries=1, progress_timeout=4), traffic=traffic))
    fleet.submit("held", 0, 5)
    fleet.run(1)
    hinder(fleet, "r1", NO_NAV2)
    fleet.submit("mine", 1, -5, robot="r1")
    fleet.run(60)
    assert (fleet.done(), fleet.robot("r1")["state"]) == ([("held", "r2")], "no_navigation")
    assert fleet.task("mine")["reason"] == "waiting for r1, which cannot drive: Nav2 is not running"
    hinder(fleet, "r1", None)
    fleet.settle()
    assert ("mine", "r1") in fleet.done()


def test_a_robot_that_loses_its_navigator_ends_its_action_and_keeps_its_load():
    steps = Step(1, 0, action="pick", dwell=5), Step(5, 0)
    fleet = Fleet(row_of_robots(2, [Task("t", steps=steps)], max_tries=1, progress_timeout=4))
    fleet.wait(lambda: fleet.of_kind(Act))
    hinder(fleet, "r1", NO_NAV2)
    fleet.run(30)
    assert (fleet.task("t")["step"], fleet.done()) == (1, [])
    hinder(fleet, "r1", None)
    fleet.settle()
    assert fleet.done() == [("t", "r1")]


def test_nobody_counts_on_a_robot_with_no_navigator_to_make_way():
    floor = drawn_floor("####.###", "........", "########")
    fleet = TrackedFleet(on_floor(robots_at((0, 1), (3, 1)), floor=floor))
    hinder(fleet, "r2", NO_NAV2)
    fleet.run(2)
    fleet.submit("t", 7, 1)
    fleet.run(2)
    assert "r1 is blocked by r2, which does not move" in fleet.status()["problems"]
    hinder(fleet, "r2", None)
    assert fleet.finish() == ["t"]


def blocked_at_two_metres(floor):
    fleet = TrackedFleet(on_floor(robots_at((0, 0), speed=1.0), policy=ONE_TRY, floor=floor))
    fleet.submit("t", 8, 0)
    fleet.wait(lambda: fleet.position("r1")[0] >= 2)
    hinder(fleet, "r1", PERSON)
    fleet.run(2)
    assert fleet.robot("r1")["state"] == "blocked"
    assert fleet.task("t")["reason"] == "r1 is blocked: somebody is in the way"
    return fleet


def test_a_blocked_robot_waits_and_then_takes_another_aisle():
    fleet = blocked_at_two_metres(drawn_floor(".........", ".#######.", "........."))
    assert not any("going round" in line for line in fleet.logs())
    fleet.wait(lambda: any("going round" in line for line in fleet.logs()))
    hinder(fleet, "r1", None)
    assert fleet.finish() == ["t"]
    assert not any(2.6 < x < 7 and y < 1 for _, x, y in fleet.tracks["r1"])
    assert max(y for _, _, y in fleet.tracks["r1"]) > 1.5


def test_a_blocked_robot_with_no_way_round_fails_its_try_with_that_reason():
    fleet = blocked_at_two_metres(drawn_floor("........."))
    fleet.wait(lambda: fleet.task("t")["state"] == "failed")
    assert "no progress for 8 s: somebody is in the way" in fleet.task("t")["reason"]


@pytest.mark.parametrize("traffic", [False, True])
def test_a_goal_inside_a_wall_is_not_done_from_beside_it(traffic):
    robots = robots_at((1.3, 0), radius=0.1, drive="differential")
    keys = {"floor": drawn_floor("..#"), "arrival_radius": 0.5, "traffic": traffic}
    fleet = Fleet(on_floor(robots, policy=ONE_TRY, **keys))
    fleet.submit("t", 1.55, 0)
    fleet.settle()
    assert not fleet.done() and "inside a wall" in fleet.task("t")["reason"]
