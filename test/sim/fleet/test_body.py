import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from etlp_ros.errors import InputError
from etlp_ros.motion.driver import Driver, Handling
from etlp_ros.motion.unicycle import advance
from etlp_ros.sim.fleet.body import Body
from etlp_ros.sim.fleet.track import Track
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Pose, distance
from etlp_ros.world.model import Place, Robot, Scenario

poses = st.builds(Pose, st.floats(-9, 9), st.floats(-9, 9), st.floats(-3, 3))
WALL = np.zeros((6, 6), dtype=bool)
WALL[:5, 3] = True


def body_of(floor=None, places=(), x=0.0, y=0.0, **fields):
    robot = Robot("r", x, y, **fields)
    return Body(robot, Scenario((robot,), floor=floor, places=places), 0.0)


def test_an_omni_body_is_at_speed_at_once_and_needs_no_turning():
    body = body_of(speed=2, drive="omni")
    body.drive(Pose(-3, -4, 2), 0.0)
    body.move(0.5)
    assert (body.x, body.y, body.arrived) == (pytest.approx(-0.6), pytest.approx(-0.8), False)
    body.move(2.5)
    assert (body.pose, body.arrived, body.driven) == (Pose(-3, -4, 2), True, pytest.approx(5))


@given(goal=poses.filter(lambda pose: math.hypot(pose.x, pose.y) > 0.15), speed=st.floats(0.3, 5))
def test_a_differential_body_goes_as_the_driver_takes_it(goal, speed):
    body, pose, time = body_of(speed=speed), Pose(0, 0), 0.0
    body.drive(goal, 0.0)
    driver, planned = Driver([], goal, speed, Handling()), body.stops_in
    while command := driver.command(pose):
        pose, time = advance(pose, command, 0.05), time + 0.05
    assert planned == pytest.approx(time, abs=0.11)
    body.move(planned)
    assert body.arrived
    assert distance(body.pose, goal) <= 0.01


@pytest.mark.parametrize("drive", ["omni", "differential"])
def test_a_body_goes_around_a_wall_and_refuses_a_goal_inside_it(drive):
    floor = Floor(WALL, 1.0, Pose(0, 0))
    body = body_of(floor, x=0.5, y=0.5, drive=drive)
    with pytest.raises(InputError):
        body.drive(Pose(3.5, 0.5), 0.0)
    body.drive(Pose(5.5, 0.5), 0.0)
    for time in np.arange(0, body.stops_in + 0.1, 0.1):
        body.move(time)
        assert not floor.obstruction(body.x, body.y)
    assert body.arrived
    assert body.driven > 10


def test_an_empty_battery_stops_the_body_short():
    body = body_of(speed=1, drive="omni", range=10, battery=0.4)
    body.drive(Pose(9, 0), 0.0)
    body.move(100.0)
    assert (body.x, body.battery.level) == pytest.approx((4, 0))
    assert not body.arrived


def test_it_charges_only_while_it_stands_on_a_charger():
    plug = Place("plug", 2, 0, kind="charger")
    body = body_of(places=(plug,), speed=1, drive="omni", range=10, charge_time=100, battery=0.9)
    body.drive(Pose(4, 0), 0.0)
    body.drive(Pose(2, 0), 10.0)
    assert (body.battery.level, body.charging) == (pytest.approx(0.5), False)
    body.move(32.0)
    assert (body.battery.level, body.charging) == (pytest.approx(0.5), True)


@given(goals=st.lists(poses, min_size=1, max_size=4), stay=st.floats(0.1, 12))
def test_a_track_of_few_rows_is_within_half_a_centimetre(goals, stay):
    body, rows, truth = body_of(speed=2), [], []
    track = Track(lambda time, pose: rows.append((time, pose.x, pose.y)), 0.0, body.pose)
    body.trace = track.add
    for number, goal in enumerate(goals):
        body.drive(goal, number * stay)
        for time in np.linspace(number * stay, (number + 1) * stay, 50):
            body.move(time)
            truth.append((time, body.x, body.y))
    track.flush()
    rows, truth = np.array(rows), np.array(truth)
    drawn = np.array([np.interp(truth[:, 0], rows[:, 0], rows[:, axis]) for axis in (1, 2)])
    assert np.hypot(*(drawn - truth[:, 1:].T)).max() < 0.005
    assert len(rows) <= 20 * len(goals)
