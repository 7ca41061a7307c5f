import subprocess
import sys

import pytest

pytest.importorskip("rclpy")

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped

from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Robot
from support import nav2
from support.nav2 import LATCHED, Nav2StandIn

EXECUTING, ABORTED = GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_ABORTED


@pytest.fixture
def rig(make_rig):
    return make_rig("nav2", Robot("r1"))


def start_nav2(rig, **options):
    return Nav2StandIn(rig.runtime.node("bt_navigator", under="r1"), **options)


def drive_until_taken(rig, x, y):
    rig.platform.drive(Pose(x, y))
    assert not rig.platform.settled()
    rig.wait(rig.platform.settled)


def test_a_nav2_in_another_process_that_starts_late_gets_the_goal_and_arrives(rig):
    rig.platform.drive(Pose(2, 1))
    with subprocess.Popen([sys.executable, nav2.__file__, "r1:0.5,0"]) as server:
        try:
            rig.wait(lambda: rig.arrivals and Pose(2, 1) in rig.poses)
        finally:
            server.terminate()
    assert (rig.arrivals, rig.failures) == (1, [])


def test_the_pose_that_amcl_latched_is_read(rig):
    start_nav2(rig, x=3, y=4)
    rig.wait(lambda: rig.poses == [Pose(3, 4)])


def test_a_late_subscriber_gets_the_goal_though_no_nav2_runs(rig):
    rig.platform.drive(Pose(2, 1))
    goals = rig.listen(PoseStamped, "goal_pose", LATCHED)
    rig.wait(lambda: goals)
    assert goals[0].pose.position.x == 2


def test_the_goal_is_sent_until_an_inactive_nav2_takes_it(rig):
    server = start_nav2(rig, active=False)
    rig.platform.drive(Pose(2, 1))
    rig.wait(lambda: server.heard)
    assert not rig.platform.settled()
    server.active = True
    rig.wait(rig.platform.settled)
    assert server.statuses[-1] == EXECUTING
    assert set(server.heard) == {(2, 1)}


def test_arrival_comes_from_the_status_and_not_from_the_pose(rig):
    server = start_nav2(rig)
    drive_until_taken(rig, 2, 1)
    server.move_to(2, 1)
    rig.wait(lambda: Pose(2, 1) in rig.poses)
    assert rig.arrivals == 0
    server.succeed()
    rig.wait(lambda: rig.arrivals == 1)


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (Nav2StandIn.abort, "Nav2 gave up"),
        (Nav2StandIn.cancel, "somebody else cancelled"),
        (lambda server: server.accept(9, 9), "somebody else sent"),
    ],
)
def test_a_goal_that_ends_otherwise_fails_with_its_cause(rig, event, reason):
    server = start_nav2(rig)
    drive_until_taken(rig, 2, 1)
    event(server)
    rig.wait(lambda: rig.failures)
    assert reason in rig.failures[0]
    assert rig.arrivals == 0


def test_a_goal_that_we_replaced_is_no_failure(rig):
    server = start_nav2(rig)
    drive_until_taken(rig, 2, 1)
    drive_until_taken(rig, 5, 5)
    assert server.statuses[0] == ABORTED
    server.succeed()
    rig.wait(lambda: rig.arrivals)
    assert (server.position, rig.failures) == ((5, 5), [])


@pytest.mark.parametrize("taken", [True, False], ids=["taken", "still on its way"])
def test_a_withdrawn_goal_is_cancelled_by_its_id(rig, taken):
    server = start_nav2(rig)
    drive_until_taken(rig, 2, 1)
    if not taken:
        rig.platform.drive(Pose(5, 5))
    rig.platform.stop()
    rig.wait(rig.platform.settled)
    assert server.statuses[-1] == GoalStatus.STATUS_CANCELED
    assert bytes(16) not in server.cancel_requests
    assert (rig.arrivals, rig.failures) == (0, [])


def test_a_success_latched_before_we_started_is_no_arrival(runtime, make_rig):
    server = Nav2StandIn(runtime.node("bt_navigator", under="r1"))
    server.accept(7, 7)
    server.succeed()
    rig = make_rig("nav2", Robot("r1"))
    drive_until_taken(rig, 2, 1)
    assert (server.statuses[-1], rig.arrivals) == (EXECUTING, 0)


def test_a_restarted_nav2_gets_the_goal_again(rig):
    node = rig.runtime.node("bt_navigator", under="r1")
    Nav2StandIn(node)
    drive_until_taken(rig, 2, 1)
    rig.runtime.discard(node)
    server = start_nav2(rig, speed=50)
    rig.wait(lambda: rig.arrivals)
    assert (server.position, rig.failures) == ((2, 1), [])
