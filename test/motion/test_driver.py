import math
from collections import deque
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from etlp_ros.motion.driver import WHEELED, Driver, Handling
from etlp_ros.motion.unicycle import LONGEST_STEP, STILL, Velocity, advance
from etlp_ros.world.geometry import Pose, distance, wrap

coordinates = st.floats(-3, 3)
poses = st.builds(Pose, coordinates, coordinates, st.floats(-7, 7))


def off_path(pose, path):
    def off_leg(start, end):
        leg, here = (complex(p.x - start.x, p.y - start.y) for p in (end, pose))
        along = min(max((here / leg).real, 0), 1) if abs(leg) > 1e-9 else 0
        return abs(here - along * leg)

    return min(off_leg(*leg) for leg in pairwise(path))


def test_a_quarter_circle_in_one_step_is_exact():
    pose = advance(Pose(0, 0), Velocity(1, 1), math.pi / 2)
    assert (pose.x, pose.y, pose.yaw) == pytest.approx((1, 1, math.pi / 2))


@given(
    path=st.lists(poses, min_size=2, max_size=5),
    speed=st.sampled_from([0.5, 5, 100]),
    steps=st.lists(st.floats(0.03, LONGEST_STEP), min_size=1, max_size=4),
)
def test_any_robot_keeps_to_its_path_and_speed_however_uneven_its_steps(path, speed, steps):
    pose, goal = path[0], path[-1]
    driver = Driver(path[1:-1], goal, speed, Handling())
    elapsed = count = 0
    while command := driver.command(pose):
        step = steps[count % len(steps)]
        pose, elapsed, count = advance(pose, command, step), elapsed + step, count + 1
        assert 0 <= command.linear <= speed
        assert off_path(pose, path) <= 0.02
        assert elapsed <= sum(distance(*leg) / speed + 1.5 for leg in pairwise(path)) + 1
    assert distance(pose, goal) <= 0.01
    assert abs(wrap(pose.yaw - goal.yaw)) <= 0.02


@given(path=st.lists(poses, min_size=2, max_size=3), speed=st.sampled_from([0.5, 5]))
def test_a_body_with_inertia_and_a_late_link_stops_at_its_goal(path, speed):
    step, pose, goal = 0.04, path[0], path[-1]
    driver = Driver(path[1:-1], goal, speed, WHEELED)
    velocity, link, elapsed = STILL, deque([STILL, STILL]), 0
    while (command := driver.command(pose)) or velocity != STILL or any(c != STILL for c in link):
        link.append(command or STILL)
        wanted = link.popleft()
        change = Velocity(wanted.linear - velocity.linear, wanted.angular - velocity.angular)
        reachable = change.limited(2 * step, 6 * step)
        if reachable != change:
            wanted = Velocity(
                velocity.linear + reachable.linear, velocity.angular + reachable.angular
            )
        velocity = wanted
        pose, elapsed = advance(pose, velocity, step), elapsed + step
        assert off_path(pose, path) <= 0.1
        assert elapsed <= sum(distance(*leg) / 0.5 + 6 for leg in pairwise(path)) + 5
    assert distance(pose, goal) <= WHEELED.precision


@given(path=st.lists(poses, min_size=2, max_size=5), speed=st.sampled_from([0.5, 5]))
def test_an_omni_robot_keeps_to_its_path_and_turns_only_at_the_goal(path, speed):
    pose, goal = path[0], path[-1]
    driver = Driver(path[1:-1], goal, speed, Handling(omni=True))
    while command := driver.command(pose):
        before, pose = pose, advance(pose, command, 0.05)
        assert distance(before, pose) <= 0.05 * speed + 1e-9
        assert off_path(pose, path) <= 0.0101
        assert command.angular == 0 or distance(pose, goal) <= 0.01
    assert distance(pose, goal) <= 0.01
    assert abs(wrap(pose.yaw - goal.yaw)) <= 0.02
