"""The platform against the stand-in, on DDS. Most run both by Nav2's actions and by `goal_pose`."""

import math
import subprocess
import sys

import pytest

pytest.importorskip("rclpy")

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid

from etlp_ros.ros.platforms.nav2 import platform
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Nav2Settings, Robot
from support import nav2
from support.nav2 import LATCHED, Nav2StandIn

EXECUTING, ABORTED = GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_ABORTED
CANCELED = GoalStatus.STATUS_CANCELED
only_actions = pytest.mark.parametrize("nav2_actions", ["actions"], indirect=True)
only_goal_pose = pytest.mark.parametrize("nav2_actions", ["goal_pose"], indirect=True)


@pytest.fixture
def new_rig(make_rig, nav2_actions):
    settings = Nav2Settings(actions=nav2_actions)
    return lambda **scenario: make_rig("nav2", Robot("r1"), nav2=settings, **scenario)


@pytest.fixture
def rig(new_rig):
    return new_rig()


def start_nav2(rig, **options):
    return Nav2StandIn(rig.runtime.node("bt_navigator", under="r1"), **options)


def drive_until_taken(rig, x, y):
    rig.platform.drive(Pose(x, y))
    assert not rig.platform.settled()
    rig.wait(lambda: rig.poses and rig.platform.settled())


def says(rig, kind, words):
    return rig.hindrance and rig.hindrance.kind == kind and words in rig.hindrance.cause


def test_a_nav2_in_another_process_that_starts_late_gets_the_goal_and_arrives(rig):
    rig.platform.drive(Pose(2, 1))
    rig.wait(lambda: says(rig, "no_navigation", "nobody serves /r1/navigate_to_pose"))
    with subprocess.Popen([sys.executable, nav2.__file__, "r1:0.5,0"]) as server:
        try:
            rig.wait(lambda: rig.arrivals and not rig.hindrance)
        finally:
            server.terminate()
    assert (rig.arrivals, rig.failures) == (1, [])


@only_goal_pose
def test_the_pose_that_amcl_latched_is_read(rig):
    start_nav2(rig, x=3, y=4)
    rig.wait(lambda: rig.poses == [Pose(3, 4)])


def test_a_late_subscriber_gets_the_goal_though_no_nav2_runs(rig, nav2_actions):
    rig.platform.drive(Pose(2, 1))
    goals = rig.listen(PoseStamped, "sent_goal_pose" if nav2_actions else "goal_pose", LATCHED)
    rig.wait(lambda: goals)
    assert goals[0].pose.position.x == 2


def test_nav2_gets_a_goal_once_and_it_counts_only_when_nav2_and_the_pose_agree(rig):
    server = start_nav2(rig)
    drive_until_taken(rig, 2, 1)
    server.move_to(2, 1)
    rig.wait(lambda: Pose(2, 1) in rig.poses)
    assert rig.arrivals == 0
    server.succeed()
    rig.wait(lambda: rig.arrivals == 1)
    assert set(server.heard) == {(2, 1)}


def test_after_a_success_far_from_the_goal_the_robot_drives_on(rig):
    server = start_nav2(rig)
    drive_until_taken(rig, 2, 1)
    server.claim_success()
    rig.wait(lambda: server.busy)
    assert rig.arrivals == 0
    server.speed = 20
    rig.wait(lambda: rig.arrivals)
    assert math.dist(server.position, (2, 1)) < 0.25 and not rig.failures


def test_a_goal_that_nav2_only_gets_beside_fails_and_says_so(rig):
    server = start_nav2(rig, speed=20)
    server.stops_short = 0.7
    rig.platform.drive(Pose(2, 0))
    rig.wait(lambda: rig.failures)
    assert "stays 0.70 m from the goal" in rig.failures[0] and rig.arrivals == 0


@only_actions
def test_a_larger_arrival_radius_allows_for_a_lax_goal_checker(new_rig):
    rig = new_rig(arrival_radius=0.8)
    start_nav2(rig, speed=20).stops_short = 0.7
    rig.platform.drive(Pose(2, 0))
    rig.wait(lambda: rig.arrivals)


@only_actions
def test_a_goal_just_inside_a_wall_of_nav2s_map_is_not_reached(rig):
    grid = OccupancyGrid(data=[0, 0, 0, 0, 100, 0])
    grid.info.width, grid.info.height, grid.info.resolution = 3, 2, 1.0
    grid.info.origin.position.x = 1.0
    publisher = rig.peer.create_publisher(OccupancyGrid, "map", LATCHED)
    publisher.publish(grid)
    start_nav2(rig, speed=20)
    rig.platform.drive(Pose(2.1, 0.9))
    rig.wait(lambda: rig.arrivals)
    rig.platform.drive(Pose(2.1, 1.1))
    rig.wait(lambda: rig.failures)
    assert "(2.1, 1.1) is inside a wall" in rig.failures[0] and rig.arrivals == 1


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (Nav2StandIn.abort, "Nav2 gave up"),
        (Nav2StandIn.cancel, "somebody else cancelled"),
        (lambda server: server.accept(9, 9), "somebody else sent"),
    ],
    ids=["abort", "cancel", "replace"],
)
def test_a_goal_that_ends_otherwise_fails_with_its_cause(rig, event, reason, nav2_actions):
    server = start_nav2(rig)
    drive_until_taken(rig, 2, 1)
    event(server)
    rig.wait(lambda: rig.failures and rig.platform.settled())
    assert reason in rig.failures[0] and rig.arrivals == 0
    assert ("no path (error 208)" in rig.failures[0]) == (nav2_actions and "gave up" in reason)
    assert server.busy == ("sent" in reason)


def test_a_controller_that_the_navigator_leaves_driving_is_stopped(rig):
    server = start_nav2(rig)
    drive_until_taken(rig, 2, 1)
    server.time_out()
    rig.wait(lambda: server.controller.having(CANCELED))


@only_actions
def test_an_abort_that_blames_neither_goal_nor_way_fails_only_if_it_keeps_coming(rig, monkeypatch):
    monkeypatch.setattr(platform, "_MOST_TRANSIENT_ABORTS", 3)
    server = start_nav2(rig)
    drive_until_taken(rig, 2, 1)
    for _ in range(3):
        rig.wait(lambda: server.busy and rig.platform.settled())
        assert not rig.failures
        server.abort(code=0)
    rig.wait(lambda: rig.failures)


@pytest.mark.parametrize("stopped_first", [True, False])
def test_a_redirect_waits_until_the_old_goal_is_cancelled(rig, stopped_first):
    server = start_nav2(rig)
    drive_until_taken(rig, 0.4, 0)
    if stopped_first:
        rig.platform.stop()
    drive_until_taken(rig, 5, 5)
    server.speed = 20
    rig.wait(lambda: rig.arrivals)
    assert server.statuses[-2:] == [CANCELED, GoalStatus.STATUS_SUCCEEDED]
    assert math.dist(server.position, (5, 5)) < 0.25 and not rig.failures


@pytest.mark.parametrize("taken", [True, False], ids=["taken", "still on its way"])
def test_a_withdrawn_goal_is_cancelled_by_its_id(rig, taken):
    server = start_nav2(rig)
    drive_until_taken(rig, 2, 1)
    if not taken:
        server.succeed()
        rig.wait(lambda: rig.arrivals)
        rig.platform.drive(Pose(5, 5))
    rig.platform.stop()
    rig.wait(lambda: rig.platform.settled() and server.statuses[-1] == CANCELED)
    assert bytes(16) not in server.cancel_requests and not rig.failures


def test_a_success_latched_before_we_started_is_no_arrival(runtime, new_rig):
    server = Nav2StandIn(runtime.node("bt_navigator", under="r1"))
    server.accept(2, 1)
    server.succeed()
    rig = new_rig()
    drive_until_taken(rig, 2, 1)
    assert (server.statuses[-1], rig.arrivals) == (EXECUTING, 0)


@only_actions
def test_a_strangers_goal_from_before_our_start_is_left_alone(runtime, new_rig):
    server = Nav2StandIn(runtime.node("bt_navigator", under="r1"))
    server.accept(7, 7)
    server.active = False
    rig = new_rig()
    rig.wait(lambda: says(rig, "no_navigation", "inactive"))
    server.active = True
    rig.wait(lambda: not rig.hindrance)
    assert server.busy and not server.cancel_requests


@pytest.mark.parametrize("aborted", [True, False], ids=["shut down", "killed"])
def test_a_restarted_nav2_gets_the_goal_again(rig, aborted):
    node = rig.runtime.node("bt_navigator", under="r1")
    old = Nav2StandIn(node)
    drive_until_taken(rig, 2, 1)
    if aborted:
        old.pause()
        rig.wait(lambda: not rig.platform.settled())
    rig.runtime.discard(node)
    server = start_nav2(rig, speed=50)
    rig.wait(lambda: rig.arrivals)
    assert math.dist(server.position, (2, 1)) < 0.25 and not rig.failures


@pytest.mark.parametrize(
    ("lifecycle", "cause"), [(True, "bt_navigator is inactive"), (False, "takes no goal")]
)
def test_a_pause_of_nav2_is_named_and_is_no_failure(rig, lifecycle, cause):
    server = start_nav2(rig, lifecycle=lifecycle)
    drive_until_taken(rig, 2, 1)
    taken = len(server.heard)
    server.pause()
    rig.wait(lambda: says(rig, "no_navigation", cause) and len(server.heard) > taken)
    server.active, server.speed = True, 20
    rig.wait(lambda: rig.arrivals and not rig.hindrance)
    assert not rig.failures


@pytest.mark.parametrize("any_yaw", [True, False])
def test_the_robot_turns_at_its_goal_only_if_that_has_a_heading(rig, any_yaw):
    server = start_nav2(rig, speed=20)
    rig.wait(lambda: rig.poses)
    rig.platform.drive(Pose(-3, 0, any_yaw=any_yaw))
    rig.wait(lambda: rig.arrivals)
    assert server.turned_at_goals == pytest.approx(0 if any_yaw else math.pi)


def test_a_goal_with_no_heading_gets_the_one_that_the_robot_comes_in_with(rig):
    server = start_nav2(rig)
    rig.wait(lambda: rig.poses)
    rig.platform.drive(Pose(4, 0, any_yaw=True))
    rig.wait(rig.platform.settled)
    taken = len(server.heard)
    server.move_to(4, 1.2)  # It has had to go round something.
    rig.wait(lambda: len(server.heard) > taken)
    server.speed = 5
    rig.wait(lambda: rig.arrivals)
    assert server.turned_at_goals == 0


BENT = [(0, 0), (0.5, 0), (1, 0), (1.5, 0), (1.5, 0.5), (1.5, 1), (2, 1.5), (2.5, 2)]


def follow(rig, points, goal):
    rig.wait(lambda: rig.poses)
    rig.platform.drive(goal, guided=True)
    rig.platform.follow(0, points, goal if points[-1] == (goal.x, goal.y) else None)


@only_actions
def test_with_traffic_a_bent_path_is_followed_with_no_halt_and_no_turn_at_its_end(new_rig):
    rig = new_rig(traffic=True)
    server = start_nav2(rig, speed=2)
    follow(rig, BENT, Pose(2.5, 2, any_yaw=True))
    rig.wait(lambda: rig.arrivals)
    assert (server.halts, server.turned_at_goals, server.statuses, rig.faults) == (1, 0, [], [])


@only_actions
def test_with_traffic_nav2_gets_only_what_is_cleared(new_rig):
    rig = new_rig(traffic=True)
    server = start_nav2(rig, speed=2)
    follow(rig, BENT[:3], Pose(2.5, 2))
    rig.wait(lambda: rig.progress[-1:] == [(2, True)])
    assert math.dist(server.position, (1, 0)) < 0.25 and not (server.busy or rig.arrivals)


@only_actions
def test_with_traffic_a_path_that_comes_back_is_driven_to_its_far_end(new_rig):
    rig = new_rig(traffic=True)
    start_nav2(rig, speed=2)
    follow(rig, [(0, 0), (0.5, 0), (1, 0), (1.5, 0), (1, 0), (0.5, 0), (0, 0.1)], Pose(0, 0.1))
    rig.wait(lambda: rig.arrivals)
    assert max(pose.x for pose in rig.poses) > 1.2


@only_actions
def test_with_traffic_a_controller_that_hangs_at_the_end_of_its_path_is_set_going(new_rig):
    rig = new_rig(traffic=True)
    start_nav2(rig, speed=2).hangs_at_ends = True
    follow(rig, BENT, Pose(2.5, 2, any_yaw=True))
    rig.wait(lambda: rig.arrivals)
    assert not (rig.failures or rig.hindrance)


@only_actions
def test_with_traffic_a_path_that_is_sent_again_begins_where_the_robot_now_is(new_rig):
    rig = new_rig(traffic=True)
    server = start_nav2(rig, speed=4)
    server.person = 5.5, 0
    follow(rig, [(x, 0) for x in range(8)], Pose(7, 0))
    rig.wait(lambda: says(rig, "blocked", "something is in the way"))
    server.person = None
    rig.wait(lambda: rig.arrivals)


@only_actions
def test_with_traffic_the_robot_waits_for_a_person_and_says_so(new_rig):
    rig = new_rig(traffic=True)
    server = start_nav2(rig, speed=2)
    server.person = 1.5, 0
    follow(rig, BENT, Pose(2.5, 2))
    rig.wait(lambda: says(rig, "blocked", "something is in the way"))
    server.person = None
    rig.wait(lambda: rig.arrivals and not rig.hindrance)
    assert not rig.failures
