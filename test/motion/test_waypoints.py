import random

import pytest

from etlp_ros.motion.handling import handling
from etlp_ros.motion.waypoints import Waypoints
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Robot, Scenario
from support.base import off_path


def steered(arrival_radius=0.15):
    robot = Robot("r")
    return handling(robot, Scenario((robot,), platform="topics", arrival_radius=arrival_radius))


@pytest.mark.parametrize("arrival_radius", [0.05, 0.25, 0.6])
@pytest.mark.parametrize("seed", range(10))
def test_a_robot_that_drives_straight_to_each_goal_keeps_to_what_is_cleared(seed, arrival_radius):
    rng, points = random.Random(seed), [0j]
    for _ in range(8):
        step = rng.choice((1, 1 + 1j, 1j, -1, 1 + 0.2j)) * rng.choice((0.1, 0.5))
        points += [points[-1] + step * (n + 1) for n in range(rng.randint(1, 6))]
    path, body = [(point.real, point.imag) for point in points], steered(arrival_radius)
    waypoints, here, target, cleared, reached = Waypoints(body), 0j, 0j, 1, 0
    for time in range(5000):
        if rng.random() < 0.1:
            cleared = min(cleared + rng.randint(1, 4), len(path))
            end = Pose(*path[-1]) if cleared == len(path) else None
            waypoints.clear(reached, path[reached:cleared], end)
        if goal := waypoints.goal:
            target = complex(goal.x, goal.y)
        here += (target - here) * min(1, 0.05 / (abs(target - here) or 1))
        assert waypoints.observe(Pose(here.real, here.imag), time) is None
        if waypoints.goal == goal and abs(target - here) <= arrival_radius and waypoints.arrive():
            break
        reached = waypoints.report(time)[0] or 0
        assert off_path(here, path[reached:cleared]) <= body.margin
    assert abs(here - points[-1]) <= arrival_radius and time < 4999


def test_a_point_that_is_repeated_holds_nobody_up():
    waypoints = Waypoints(steered())
    waypoints.clear(0, [(0, 0), (0, 0), (1, 0), (1, 0), (2, 0)], end := Pose(2, 0, 1.0))
    assert (waypoints.observe(Pose(1, 0), 0.0), waypoints.goal) == (None, end)
    assert waypoints.report(0.0) == (3, False)
