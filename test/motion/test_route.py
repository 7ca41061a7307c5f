import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from etlp_ros.errors import InputError
from etlp_ros.formats.scenes.scenario import read_scenario
from etlp_ros.motion.route import corners
from etlp_ros.share import config_file
from etlp_ros.sim.fleet.body import Body
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Pose, distance
from etlp_ros.world.model import Robot, Scenario


def drive(floor, pose, goal, speed):
    robot = Robot("r", pose.x, pose.y, speed=speed)
    body, trace = Body(robot, Scenario((robot,), floor=floor, arrival_radius=0.01), 0.0), [pose]
    body.trace = lambda time, pose: trace.append(pose)
    body.wake(0.0).go(goal)
    for step in range(1, 10_000):
        body.move(step * 0.05)
        if body.driver.outcome:
            return trace
    raise AssertionError("it never arrived")


@given(st.integers(0, 10**6), st.sampled_from([0.05, 1.0]), st.sampled_from([0.5, 5.0]))
def test_a_robot_never_enters_a_wall_and_drives_no_further_than_its_cost(seed, resolution, speed):
    random = np.random.default_rng(seed)
    floor = Floor(random.random((20, 20)) < 0.2, resolution, Pose(1, -2, random.uniform(-3, 3)))
    cells = random.choice(np.argwhere(~floor.blocked), 2) + random.uniform(-0.25, 0.25, (2, 2))
    start, goal = (floor.to_world(*cell) for cell in cells)
    cost = floor.path_length(start, goal)
    assume(cost < math.inf)
    trace = drive(floor, Pose(*start), Pose(*goal), speed)
    assert not any(floor.obstruction(pose.x, pose.y) for pose in trace)
    assert sum(distance(*step) for step in pairwise(trace)) <= 1.02 * cost + resolution


def test_a_robot_does_not_turn_back_to_the_centre_of_its_cell():
    floor = Floor(np.zeros((1, 5), bool), 1.0, Pose(-0.5, -0.5))
    assert corners(Scenario((), floor=floor), Pose(0.3, 0), Pose(3.8, 0.1), 0.0) == []


def test_no_path_is_an_error_that_says_why():
    floor = Floor(np.array([[False, True, False]]), 1.0, Pose(-0.5, -0.5))
    with pytest.raises(InputError, match=r"no path from \(0, 0\) to \(2, 0\)"):
        corners(Scenario((), floor=floor), Pose(0, 0), Pose(2, 0), 0.0)
    with pytest.raises(InputError, match="inside a wall"):
        corners(Scenario((), floor=floor), Pose(0, 0), Pose(1, 0), 0.0)


def test_each_robot_of_the_warehouse_demo_can_reach_each_of_its_tasks():
    scenario = read_scenario(config_file("warehouse.yaml"))
    for robot in scenario.robots:
        for task in filter(lambda task, robot=robot: task.accepts(robot), scenario.tasks):
            start, goal = (robot.x, robot.y), (task.x, task.y)
            assert scenario.floor.path_length(start, goal, robot.radius) < math.inf
