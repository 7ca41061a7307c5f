"""A whole fleet on the stand-in for Nav2, as its operator sees it."""

import math

import pytest

pytest.importorskip("rclpy")

from support.nav2 import Nav2StandIn


def robot_in(status):
    return status["robots"][0]


@pytest.fixture
def site(etlp, nav2_actions):
    """Writes a scenario of one robot, in which a single failed try fails a task."""
    keys = {"platform": "nav2", "nav2": {"actions": nav2_actions}, "max_tries": 1}
    return lambda **more: etlp.scenario([{"name": "a", "radius": 0.2}], **keys, **more)


def test_no_goal_outlives_the_process_that_sent_it(etlp, outsider, site):
    nav2 = Nav2StandIn(outsider.robot_node("a"), speed=0.5)
    run = etlp.start("run", site())
    outsider.submit("far", 900, 0)
    outsider.wait(lambda: nav2.busy, "it to set out")
    run.kill()
    etlp.start("run", site())
    outsider.wait(lambda: not nav2.busy, "the old goal to be cancelled")


def test_an_inactive_nav2_is_named_and_costs_no_try_and_no_turn_is_wasted(etlp, outsider, site):
    nav2 = Nav2StandIn(outsider.robot_node("a"), speed=0.5)
    etlp.start("run", site())
    outsider.submit("west", -60, 0)
    outsider.wait(lambda: nav2.busy, "it to set out")
    nav2.pause()
    status = outsider.status(lambda s: robot_in(s)["task"] is None)
    assert robot_in(status)["state"] == "no_navigation"
    assert "bt_navigator is inactive" in status["problems"][0]
    assert "bt_navigator is inactive" in status["tasks"][0]["reason"]
    nav2.active, nav2.speed = True, 100
    outsider.event(task="west", state="done")
    assert nav2.turned_at_goals == 0
    outsider.submit("facing", -70, 0, yaw=0)
    outsider.event(task="facing", state="done")
    assert nav2.turned_at_goals == pytest.approx(math.pi)


@pytest.mark.parametrize("nav2_actions", ["actions"], indirect=True)
def test_a_robot_waits_for_a_person_says_so_and_goes_round(etlp, outsider, site):
    nav2 = Nav2StandIn(outsider.robot_node("a"), speed=1.5)
    nav2.person = 2, 0
    etlp.start("run", site(traffic=True, progress_timeout=8))
    outsider.submit("beyond", 4.5, 0)
    status = outsider.status(lambda s: robot_in(s)["state"] == "blocked")
    assert "something is in the way" in status["tasks"][0]["reason"]
    outsider.event(task="beyond", state="done")
    assert math.dist(nav2.position, (4.5, 0)) < 0.25
