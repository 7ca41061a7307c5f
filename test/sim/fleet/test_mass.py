"""The faults that Gazebo showed, in whole fleets on the built-in body that has its inertia."""

import math
from dataclasses import replace

import pytest

from etlp_ros.fleet.operator.requests import cancel_request
from etlp_ros.formats.scenes.scenario import read_scenario
from etlp_ros.share import config_file
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Robot, Task
from support.traffic import TrackedFleet, on_floor

pytestmark = pytest.mark.parametrize("traffic", [False, True], ids=["alone", "with traffic"])

RADIUS, CHASSIS = 0.35, 0.19


@pytest.fixture(scope="module")
def racks():
    return read_scenario(config_file("warehouse.yaml")).floor


def fleet_of(traffic, start, *tasks, speed=1.8, **fields):
    robot = Robot("a", *start, speed=speed, radius=RADIUS)
    return TrackedFleet(on_floor([robot], tasks, traffic=traffic, **fields))


def drive_until(fleet, condition):
    while not condition(*fleet.position("a")):
        assert fleet.time < 60
        fleet.run(0.02)


def assert_done_at_rest(fleet, task):
    fleet.wait(fleet.done)
    there = fleet.position("a")
    fleet.run(3)
    assert (fleet.done(), fleet.position("a")) == ([(task.name, "a")], there)
    assert math.dist(there, (task.x, task.y)) <= 0.02


def assert_clear_of_walls(fleet, traffic, since=0.0):
    """Without traffic the radius is kept only to a cell of the map, which Gazebo's chassis fits."""
    robot = replace(fleet.scenario.robots[0], radius=RADIUS if traffic else CHASSIS)
    fleet.scenario = replace(fleet.scenario, robots=(robot,))
    assert fleet.clearance(since) > 0


@pytest.mark.parametrize("speed", [1.8, 4.0])
@pytest.mark.parametrize("cancel_at", [4.2, 4.6, 4.9, 5.1])
def test_a_robot_that_passes_its_goal_at_speed_is_done_only_at_rest_on_it(
    traffic, speed, cancel_at
):
    near = Task("near", 5, 0)
    fleet = fleet_of(traffic, (0, 0), Task("far", 20, 0, priority=1), near, speed=speed)
    drive_until(fleet, lambda x, y: x > cancel_at)
    fleet.ask(cancel_request("far"))
    assert_done_at_rest(fleet, near)
    assert max(x for _, x, _ in fleet.tracks["a"]) > cancel_at + 0.7


@pytest.mark.parametrize("cancel_at", [13.2, 12.4, 11.6, 10.8, 8.0])
def test_a_robot_that_is_redirected_at_speed_touches_no_rack(traffic, racks, cancel_at):
    tasks = Task("west", 4, 9.6, priority=1), Task("next", 11.4, 12.6)
    fleet = fleet_of(traffic, (18, 9.6, math.pi), *tasks, floor=racks, cost="path")
    drive_until(fleet, lambda x, y: x < cancel_at)
    fleet.ask(cancel_request("west"))
    assert_done_at_rest(fleet, tasks[1])
    assert_clear_of_walls(fleet, traffic)


@pytest.mark.parametrize("reset_at", [7.5, 9.5, 11.0, 12.2])
def test_after_a_reset_of_the_world_a_robot_plans_from_its_start(traffic, racks, reset_at):
    task = Task("far", 7, 12.4)
    fleet = fleet_of(traffic, (16.5, 6.5), task, floor=racks, cost="path")
    drive_until(fleet, lambda x, y: y > reset_at)
    fleet.displace("a", Pose(16.5, 6.5))
    reset = fleet.time
    fleet.world_time = lambda: fleet.time - reset
    assert_done_at_rest(fleet, task)
    assert_clear_of_walls(fleet, traffic, since=reset + 0.01)


@pytest.mark.parametrize("seconds", range(1, 12, 2))
def test_a_robot_that_is_killed_comes_to_rest_clear_of_the_walls(traffic, racks, seconds):
    fleet = fleet_of(traffic, (16.5, 6.5), Task("far", 1, 12.4), floor=racks, cost="path")
    drive_until(fleet, lambda x, y: (x, y) != (16.5, 6.5))
    fleet.run(seconds)
    fleet.kill("a")
    killed = fleet.position("a")
    fleet.run(60)
    assert math.dist(killed, fleet.position("a")) <= 1.8 * 0.3 + 0.81
    assert_clear_of_walls(fleet, traffic)


def test_robots_that_meet_head_on_both_finish(traffic):
    robots = [Robot("a", 0, 0, 0.0, 1.8, RADIUS), Robot("b", 8, 0, math.pi, 1.8, RADIUS)]
    tasks = Task("east", 8, 0, robot="a"), Task("west", 0, 0, robot="b")
    fleet = TrackedFleet(on_floor(robots, tasks, traffic=traffic))
    fleet.settle()
    assert sorted(fleet.done()) == [("east", "a"), ("west", "b")]
    assert not traffic or fleet.clearance() > 0
