import cmath
import copy
import math
import random
from itertools import pairwise

import numpy as np
import pytest

from etlp_ros.motion.driver import Driver
from etlp_ros.motion.steering import cruise
from etlp_ros.motion.unicycle import Velocity, advance
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Pose, distance, wrap
from etlp_ros.world.model import Robot, Scenario
from support.base import Base, off_path

PERIOD = 0.04
BODIES = {
    "gazebo": ("gazebo", "differential", 0.05),
    "real": ("cmd_vel", "differential", 0.1),
    "real omni": ("cmd_vel", "omni", 0.1),
}


class Rig:
    def __init__(self, body="gazebo", speed=1.8, pose=None, noise=0.0, **scenario):
        platform, drive, lag = BODIES[body]
        robot = Robot("r", speed=speed, drive=drive)
        self.driver = Driver(robot, Scenario((robot,), platform=platform, **scenario))
        self.base = Base(pose or Pose(0, 0), self.driver.handling, lag)
        self.trace, self.speeds = [], []
        self._noise, self._rng = noise, random.Random(0)

    def step(self):
        x, y, yaw = (self._rng.gauss(0, self._noise) for _ in range(3))
        pose = self.base.pose
        seen = Pose(pose.x + x, pose.y + y, pose.yaw + yaw)
        if command := self.driver.command(seen, self.base.time):
            self.base.send(*command)
        self.base.run(PERIOD)
        self.trace.append(self.base.pose)
        self.speeds.append(abs(self.base.velocity))

    def until(self, condition):
        end = self.base.time + 200
        while not condition():
            assert self.base.time < end
            self.step()

    def finish(self):
        self.until(lambda: self.driver.outcome and self.driver.outcome.kind != "strayed")
        assert (self.base.velocity, self.base.spin) == (0, 0)
        return self.driver.outcome


def random_path(rng):
    points, heading = [0j], rng.uniform(-3, 3)
    for _ in range(rng.randint(1, 7)):
        step = cmath.rect(rng.choice((0.02, 0.1, 0.25, 1)), heading)
        points += [points[-1] + step * (n + 1) for n in range(rng.choice((1, 1, 6)))]
        heading += rng.choice((0, 0.03, 0.15, 0.34, 0.8, 1.57, 2.5, math.pi)) * rng.choice((1, -1))
    return [(round(point.real, 3), round(point.imag, 3)) for point in points]


def worst_if_killed(seed, body):
    """The share of its margin that a base uses, at most, if its commands stop at any time."""
    rng = random.Random(seed)
    path, cleared, worst = random_path(rng), 1, 0.0
    rig = Rig(body, rng.choice((0.3, 1.0, 1.8, 4.0)))
    rig.driver.clear(0, path[:1], None)
    while not rig.driver.outcome:
        assert rig.base.time < 200
        reached, _ = rig.driver.report
        if rng.random() < 0.004:
            rig.driver.stop()
        elif rng.random() < rng.choice((0.01, 0.2)):
            cleared = min(cleared + rng.choice((1, 10)), len(path))
            goal = Pose(*path[-1], 1.0) if cleared == len(path) else None
            rig.driver.clear(reached, path[reached:cleared], goal)
        rig.step()
        dead = copy.deepcopy(rig.base) if rng.random() < 0.1 else None
        while dead and not dead.still:
            dead.run(0.1)
            worst = max(worst, off_path(dead.point, path[rig.driver.report[0] : cleared]))
    assert rig.finish().kind == "arrived"
    assert distance(rig.base.pose, Pose(*path[-1])) <= rig.driver.handling.tolerance
    assert abs(wrap(rig.base.yaw - 1.0)) <= 2 * rig.driver.handling.yaw_tolerance
    return worst / rig.driver.handling.margin


def test_a_quarter_circle_in_one_step_is_exact():
    pose = advance(Pose(0, 0), Velocity(1, 1), math.pi / 2)
    assert (pose.x, pose.y, pose.yaw) == pytest.approx((1, 1, math.pi / 2))


@pytest.mark.parametrize("body", BODIES)
def test_a_base_whose_commands_stop_rests_within_its_margin_of_what_was_cleared(body):
    assert 0.3 < max(worst_if_killed(seed, body) for seed in range(12)) <= 1


def test_a_path_that_grows_in_time_or_bends_a_little_costs_no_speed():
    rig = Rig()
    path = [(x / 2, 0.0001 * x**2) for x in range(41)]
    for last in range(5, 42):
        rig.until(lambda last=last: rig.base.point.real > path[last - 1][0] - 2.2)
        rig.driver.clear(0, path[:last], Pose(*path[-1]) if last == 41 else None)
    rig.finish()
    assert {v for v, pose in zip(rig.speeds, rig.trace, strict=True) if 2 < pose.x < 18} == {1.8}


@pytest.mark.parametrize("body", BODIES)
@pytest.mark.parametrize("speed", [0.5, 1.8])
def test_a_drive_takes_about_as_long_as_planners_are_told(body, speed):
    rig, path = Rig(body, speed), [(0, 0), (6, 0), (6, 5), (1, 10)]
    rig.driver.clear(0, path, Pose(1, 10, 0.75 * math.pi))
    rig.finish()
    handling = rig.driver.handling
    told = sum(math.dist(*leg) / speed for leg in pairwise(path))
    told += sum(handling.turn_time(angle) for angle in (math.pi / 2, math.pi / 4, 0.4))
    assert rig.base.time == pytest.approx(told, rel=0.15)


@pytest.mark.parametrize("radius", [0.15, 0.01])
def test_a_robot_that_passes_its_new_goal_at_speed_comes_back_and_rests_on_it(radius):
    rig = Rig(arrival_radius=radius)
    rig.driver.go(Pose(20, 0))
    rig.until(lambda: rig.base.point.real > 4.9)
    rig.driver.go(Pose(5, 0))
    assert rig.finish().kind == "arrived"
    assert max(pose.x for pose in rig.trace) > 5.5
    assert distance(rig.base.pose, Pose(5, 0)) <= min(radius, 0.05)


@pytest.mark.parametrize("upset", ["redirected", "reset"])
def test_a_robot_plans_again_from_where_it_comes_to_rest(upset):
    blocked = np.zeros((30, 100), bool)
    blocked[10:20, 52:90] = True
    rig = Rig(floor=(floor := Floor(blocked, 0.1, Pose(0, 0))), pose=Pose(0.5, 0.5))
    rig.driver.go(goal := Pose(9.5, 0.5))
    rig.until(lambda: rig.base.point.real > 4.8)
    if upset == "reset":
        rig.base.point, rig.base.velocity = 6 + 2.5j, 0j
    else:
        rig.driver.go(goal := Pose(4.8, 2.5))
    assert rig.finish().kind == "arrived"
    assert not any(floor.obstruction(pose.x, pose.y) for pose in rig.trace)
    assert distance(rig.base.pose, goal) <= 0.05


@pytest.mark.parametrize("jump", [-0.5, 0.2j, 9], ids=["back", "aside", "past the end"])
def test_a_robot_that_leaves_a_path_which_it_was_given_halts_and_says_why(jump):
    rig = Rig()
    rig.driver.clear(0, [(0, 0), (8, 0)], None)
    rig.until(lambda: rig.base.point.real > 3)
    rig.base.point += jump
    rig.step()
    assert "off its path" in rig.driver.outcome.reason
    assert rig.driver.report == (None, False)
    rig.driver.clear(0, [(0, 0), (8, 0), (9, 0)], None)
    rig.until(lambda: rig.driver.report == (None, True))
    assert rig.base.velocity == 0


def test_a_noisy_pose_does_not_keep_a_robot_from_arriving():
    rig = Rig("real", 0.5, noise=0.005)
    rig.driver.clear(0, [(0, 0), (2, 0), (2, 2)], Pose(2, 2))
    assert rig.finish().kind == "arrived"
    assert distance(rig.base.pose, Pose(2, 2)) <= 0.1
    assert rig.base.time < 20


@pytest.mark.parametrize("body", BODIES)
def test_a_speed_limit_holds_until_the_next_clearance(body):
    rig = Rig(body)
    path = [(0, 0), (30, 0)]
    rig.driver.clear(0, path, None)
    rig.until(lambda: rig.base.point.real > 6)
    braked_by = rig.base.point.real + rig.driver.handling.coast(1.8)
    rig.driver.clear(0, path, None, speed_limit=0.4)
    assert rig.driver.handling.speed == 0.4
    rig.until(lambda: rig.base.point.real > 14)
    rig.driver.clear(0, path, Pose(30, 0))
    assert rig.finish().kind == "arrived"
    speeds = list(zip(rig.speeds, rig.trace, strict=True))
    assert max(speed for speed, pose in speeds if braked_by < pose.x < 14) == pytest.approx(0.4)
    assert max(speed for speed, pose in speeds if pose.x > 14) == pytest.approx(1.8)


def test_a_speed_limit_above_the_top_speed_changes_nothing():
    driver = Rig().driver
    driver.clear(0, [(0, 0), (30, 0)], None, speed_limit=5.0)
    assert driver.handling.speed == 1.8


def test_a_body_cruises_only_once_it_has_slowed_to_its_speed_limit():
    driver = Rig().driver
    driver.clear(0, [(0, 0), (30, 0)], None, speed_limit=0.4)
    assert cruise(driver.path, Pose(1, 0), driver.handling, Velocity(1.8)) == 0
    assert cruise(driver.path, Pose(1, 0), driver.handling, Velocity(0.4)) > 60
