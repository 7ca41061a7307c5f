import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from etlp_ros.motion.driver import DriveOutcome
from etlp_ros.sim.fleet.body import Body
from etlp_ros.sim.fleet.track import Track
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Place, Robot, Scenario

poses = st.builds(Pose, st.floats(-9, 9), st.floats(-9, 9), st.floats(-3, 3))
WALL = np.zeros((6, 6), dtype=bool)
WALL[:5, 3] = True


def body_of(floor=None, places=(), x=0.0, y=0.0, **fields):
    robot = Robot("r", x, y, **fields)
    return Body(robot, Scenario((robot,), floor=floor, places=places), 0.0)


def arrived(body):
    return body.driver.outcome == DriveOutcome("arrived")


def test_an_omni_body_is_at_speed_at_once_and_needs_no_turning():
    body = body_of(speed=2, drive="omni")
    body.wake(0.0).go(Pose(-3, -4, 2))
    body.move(0.5)
    assert (body.x, body.y, arrived(body)) == (pytest.approx(-0.6), pytest.approx(-0.8), False)
    body.move(2.5)
    assert (body.pose, arrived(body), body.driven) == (Pose(-3, -4, 2), True, pytest.approx(5))


def test_an_omni_body_keeps_exactly_to_a_path_as_it_grows():
    body = body_of(speed=1, drive="omni")
    body.wake(0.0).clear(7, [(0, 0), (1, 0)], None)
    body.wake(0.5).clear(7, [(0, 0), (1, 0), (2, 0), (2, 1)], None)
    assert body.time_to(2.5) == pytest.approx(2)
    body.move(5.0)
    assert (body.pose, body.driver.report, body.moving) == (Pose(2, 1), (10, True), False)
    body.wake(5.0).clear(10, [(2, 1), (2, 0)], Pose(2, 0))
    body.move(6.0)
    assert (body.pose, arrived(body)) == (Pose(2, 0), True)


def test_a_differential_body_has_gazebos_inertia_and_coasts_when_its_commands_stop():
    stopped, killed = body_of(speed=1.8), body_of(speed=1.8)
    for body in (stopped, killed):
        body.wake(0.0).go(Pose(20, 0))
        body.move(5.0)
    start = stopped.x
    assert start == pytest.approx(1.8 * 5 - 0.81, abs=0.1)
    stopped.wake(5.0).stop()
    killed.freeze(5.0)
    stopped.move(9.0)
    killed.move(9.0)
    assert (stopped.x - start, killed.x - start) == pytest.approx((0.81, 0.81 + 0.25 * 1.8))
    killed.thaw(9.0)
    killed.move(30.0)
    assert arrived(killed)


def test_a_body_can_be_slowed_and_stalled():
    body = body_of(speed=1, drive="omni")
    body.wake(0.0).go(Pose(9, 0))
    body.slow(0.5, 1.0)
    body.stall(2.0, 3.0)
    body.move(7.0)
    assert body.x == pytest.approx(1 + 0.5 * 4)


@pytest.mark.parametrize("drive", ["omni", "differential"])
def test_a_body_goes_around_a_wall_and_refuses_a_goal_inside_it(drive):
    floor = Floor(WALL, 1.0, Pose(0, 0))
    body = body_of(floor, x=0.5, y=0.5, drive=drive)
    body.wake(0.0).go(Pose(3.5, 0.5))
    body.move(0.0)
    assert "inside a wall" in body.driver.outcome.reason
    body.wake(0.0).go(Pose(5.5, 0.5))
    for time in np.arange(0, 60, 0.1):
        body.move(time)
        assert not floor.obstruction(body.x, body.y)
    assert arrived(body)
    assert body.driven > 10


def test_an_empty_battery_stops_the_body_short():
    body = body_of(speed=1, drive="omni", range=10, battery=0.4)
    body.wake(0.0).go(Pose(9, 0))
    body.move(100.0)
    assert (body.x, body.battery.level) == pytest.approx((4, 0))
    assert not arrived(body)


def test_it_charges_only_while_it_stands_on_a_charger():
    plug = Place("plug", 2, 0, kind="charger")
    body = body_of(places=(plug,), speed=1, drive="omni", range=10, charge_time=100, battery=0.9)
    body.wake(0.0).go(Pose(4, 0))
    body.wake(10.0).go(Pose(2, 0))
    assert (body.battery.level, body.charging) == (pytest.approx(0.5), False)
    body.move(32.0)
    assert (body.battery.level, body.charging) == (pytest.approx(0.5), True)


@given(goals=st.lists(poses, min_size=1, max_size=4), stay=st.floats(0.1, 12))
def test_a_track_of_few_rows_is_within_half_a_centimetre(goals, stay):
    body, rows, truth = body_of(speed=2), [], []
    track = Track(lambda time, pose: rows.append((time, pose.x, pose.y)), 0.0, body.pose)
    body.trace = track.add
    for number, goal in enumerate(goals):
        body.wake(number * stay).go(goal)
        for time in np.linspace(number * stay, (number + 1) * stay, 50):
            body.move(time)
            truth.append((time, body.x, body.y))
    track.flush()
    rows, truth = np.array(rows), np.array(truth)
    drawn = np.array([np.interp(truth[:, 0], rows[:, 0], rows[:, axis]) for axis in (1, 2)])
    assert np.hypot(*(drawn - truth[:, 1:].T)).max() < 0.005
    assert len(rows) <= 50 * len(goals)
