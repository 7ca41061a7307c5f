"""Platforms in a building of two levels. The upper one's map is shifted, and turned to the left."""

import json
import math
import time
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from etlp_ros.formats.scenes.site.alignment import in_fleet_frame
from etlp_ros.protocol.actions import ActionResult
from etlp_ros.ros.platforms import level_change
from etlp_ros.ros.platforms.poses import from_message, to_message
from etlp_ros.world.building import Building, Level
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Pose, distance, turn_between
from etlp_ros.world.model import Robot
from etlp_ros.world.site import LevelMap, Place, Site
from support.nav2 import LATCHED, Nav2StandIn
from support.wheeled import Wheeled

GROUND = Level("L1")
UPPER = Level("L2", map_frame=(10.0, 0.0, math.pi / 2))
MAP_FILES = {"L1": "/maps/ground.yaml", "L2": "/maps/upper.yaml"}
FLOORS = {
    MAP_FILES["L1"]: Floor(np.zeros((10, 10), bool), 1.0, Pose(0, 0)),
    MAP_FILES["L2"]: Floor(np.eye(10, k=9, dtype=bool), 1.0, Pose(0, 0)),
}
CABIN = Pose(4, 1)
CABIN_ON_UPPER_MAP = Pose(1, 6, -math.pi / 2)
SUCCESS = ActionResult("ride", ok=True)


@pytest.fixture
def in_building(make_rig, monkeypatch):
    monkeypatch.setattr(level_change, "_RETRY", 0.1)

    def make(platform, robot=None, map_files=MAP_FILES, **scenario):
        return make_rig(
            platform,
            robot or Robot("r1", level="L1"),
            building=Building((GROUND, UPPER)),
            floor=FLOORS[MAP_FILES["L1"]],
            upper_maps=(LevelMap(in_fleet_frame(FLOORS[MAP_FILES["L2"]], UPPER.map_frame)),),
            map_files=map_files,
            **scenario,
        )

    return make


def same(first, second):
    return distance(first, second) + turn_between(first, second) < 1e-6


def ride_up(rig, pose=CABIN):
    rig.platform.use_level(UPPER)
    rig.platform.change_level("ride", UPPER, pose)


def stream_poses(rig, pose):
    """The robot gives `rig.own_pose` again and again."""
    rig.own_pose = pose
    publisher = rig.peer.create_publisher(PoseStamped, "odom", 1)
    rig.peer.create_timer(
        0.02, lambda: publisher.publish(PoseStamped(pose=to_message(rig.own_pose)))
    )
    rig.wait_for_poses(1)


class ActionsByHand:
    def __init__(self, rig):
        self._rig = rig
        self._requests = rig.listen(String, "action_request", LATCHED)
        self._results = rig.peer.create_publisher(String, "action_result", 10)
        self._seen = set()

    def next_request(self):
        def new():
            requests = (json.loads(message.data) for message in self._requests)
            return [request for request in requests if request["id"] not in self._seen]

        self._rig.wait(lambda: new() and self._results.get_subscription_count())
        request = new()[0]
        self._seen.add(request["id"])
        return request

    def answer(self, request, **result):
        self._results.publish(String(data=json.dumps({"id": request["id"], **result})))


def test_a_robot_is_asked_to_change_level_and_seems_to_stand_still_meanwhile(in_building):
    rig = in_building("topics")
    actions = ActionsByHand(rig)
    goals = rig.listen(PoseStamped, "goal_pose", LATCHED)
    stream_poses(rig, CABIN)
    ride_up(rig)
    rig.platform.stop()

    request = actions.next_request()
    assert request["action"] == "change_level"
    assert request["args"] == pytest.approx(
        {"level": "L2", "x": 1, "y": 6, "yaw": -math.pi / 2, "map": "/maps/upper.yaml"}
    )
    # Poses on the old map still come after the answer.
    actions.answer(request, ok=True)
    rig.wait_for_poses(15)
    assert (rig.action_results, goals) == ([], [])

    rig.own_pose = CABIN_ON_UPPER_MAP
    rig.wait(lambda: rig.action_results and goals)
    rig.wait_for_poses(2)
    assert (rig.action_results, rig.faults) == ([SUCCESS], [])
    assert all(same(pose, CABIN) for pose in rig.poses)
    assert same(from_message(goals[0].pose), CABIN_ON_UPPER_MAP)

    rig.platform.change_level("ride", UPPER, CABIN)
    rig.wait(lambda: rig.action_results == [SUCCESS, SUCCESS])


def test_a_failed_change_is_asked_for_again_under_a_new_id(in_building, monkeypatch):
    monkeypatch.setattr(level_change, "_POSE_WAIT", 0.2)
    rig = in_building("topics")
    actions = ActionsByHand(rig)
    stream_poses(rig, CABIN)
    ride_up(rig)
    actions.answer(actions.next_request(), ok=False, error="no such map")
    actions.answer(actions.next_request(), ok=True)
    third = actions.next_request()
    rig.own_pose = CABIN_ON_UPPER_MAP
    actions.answer(third, ok=True)
    rig.wait(lambda: SUCCESS in rig.action_results)
    refused, misplaced, _ = rig.action_results
    assert refused == ActionResult("ride", ok=False, error="no such map")
    assert "from where it stands in the lift" in misplaced.error


def test_a_base_that_we_drive_stays_in_the_lift_until_it_is_on_the_new_map(in_building):
    rig = in_building("cmd_vel", Robot("r1", level="L1", speed=1.0, acceleration=2.0))
    actions = ActionsByHand(rig)
    base = Wheeled(rig.peer, "r1")
    rig.wait_for_poses(1)
    cabin = Pose(10, 0, math.pi / 2)
    ride_up(rig, cabin)
    rig.platform.follow(0, [(10, 0), (10, 0.5)], replace(cabin, y=0.5))
    request = actions.next_request()
    rig.wait_for_poses(20)
    assert base.pose == Pose(0, 0)
    actions.answer(request, ok=True)
    rig.wait(lambda: rig.arrivals)
    assert distance(base.pose, Pose(0.5, 0)) <= 0.1


def test_a_latched_pose_is_read_again_when_the_level_or_its_frame_is_another(in_building):
    """As after a restart on an upper level, and after a change of site."""
    rig = in_building("nav2")
    Nav2StandIn(rig.runtime.node("bt_navigator", under="r1"), x=1, y=6)
    rig.wait(lambda: rig.poses == [Pose(1, 6)])
    rig.platform.use_level(UPPER)
    rig.wait(lambda: same(rig.poses[-1], Pose(4, 1, math.pi / 2)))
    moved = Building((GROUND, Level("L2", map_frame=(2.0, 0.0, 0.0))))
    rig.platform.use_site(Site((LevelMap(), LevelMap()), building=moved))
    rig.wait(lambda: same(rig.poses[-1], Pose(3, 6)))


@pytest.fixture
def nav2_in_cabin(in_building, use_package):
    use_package("nav2_msgs")
    from support.map_server import MapServerStandIn

    rig = in_building("nav2")
    node = rig.runtime.node("bt_navigator", under="r1")
    nav2 = Nav2StandIn(node, CABIN.x, CABIN.y, speed=2)
    maps = MapServerStandIn(node, nav2, FLOORS)
    rig.wait_for_poses(1)
    return rig, nav2, maps


def test_nav2_gets_the_map_then_a_pose_then_clear_costmaps_and_then_paths_on_it(nav2_in_cabin):
    rig, nav2, maps = nav2_in_cabin
    ride_up(rig)
    rig.wait(lambda: rig.action_results)
    assert maps.calls[:2] == ["/maps/upper.yaml", "initialpose"]
    assert set(maps.calls[-2:]) == {"local_costmap", "global_costmap"}
    assert same(Pose(*nav2.position, nav2.yaw), CABIN_ON_UPPER_MAP)
    assert all(same(pose, CABIN) for pose in rig.poses)

    rig.platform.follow(0, [(4, 1), (5, 1), (6, 1)], Pose(6, 1))
    rig.wait(lambda: rig.arrivals)
    assert math.dist(nav2.position, (1, 4)) < 0.25
    assert (rig.action_results, rig.faults) == ([SUCCESS], [])


def test_a_change_of_nav2s_map_succeeds_only_with_the_map_and_amcls_pose(nav2_in_cabin):
    rig, _, maps = nav2_in_cabin
    maps.files = {}
    maps.takes_poses = False
    ride_up(rig)
    rig.wait(lambda: rig.action_results)
    assert "cannot load /maps/upper.yaml" in rig.action_results[0].error
    assert "initialpose" not in maps.calls

    maps.files = FLOORS
    rig.wait(lambda: maps.calls.count("initialpose") == 2)
    assert SUCCESS not in rig.action_results
    maps.takes_poses = True
    rig.wait(lambda: SUCCESS in rig.action_results)


def test_a_robot_stays_in_the_lift_until_amcls_new_transform_applies(nav2_in_cabin):
    """AMCL dates it ahead, and until then Nav2 looks up the one of the old map."""
    rig, _, maps = nav2_in_cabin
    maps.transform_tolerance = 2.0
    rig.wait(lambda: rig.peer.count_clients("/r1/amcl/get_parameters"))
    ride_up(rig)
    rig.wait(lambda: "initialpose" in maps.calls)
    given_at = time.monotonic()
    rig.wait(lambda: "local_costmap" in maps.calls or rig.action_results)
    assert time.monotonic() - given_at >= 2.0


def test_a_nav2_robot_in_a_building_prints_nothing(capfd, nav2_in_cabin):
    """Stdout may be the JSON of `etlp run`."""
    rig, _, _ = nav2_in_cabin
    rig.platform.follow(0, [(4, 1), (5, 1)], Pose(5, 1), speed_limit=0.2)
    rig.wait(lambda: rig.arrivals)
    assert capfd.readouterr().out == ""


def test_an_amcl_that_keeps_its_first_map_stays_in_the_lift(nav2_in_cabin):
    rig, _, maps = nav2_in_cabin
    maps.first_map_only = True
    rig.wait(lambda: rig.peer.count_clients("/r1/amcl/get_parameters"))
    ride_up(rig)
    rig.wait(lambda: rig.action_results)
    assert "first_map_only" in rig.action_results[0].error
    maps.first_map_only = False
    rig.wait(lambda: SUCCESS in rig.action_results)


def test_a_nav2_that_restarts_upstairs_gets_that_map_and_no_path_until_it_has_a_pose(nav2_in_cabin):
    rig, nav2, maps = nav2_in_cabin
    ride_up(rig)
    rig.wait(lambda: rig.action_results)
    maps.calls.clear()
    maps.show(MAP_FILES["L1"])
    rig.wait(lambda: rig.hindrance and "initialpose" in rig.hindrance.cause)
    assert maps.calls == [MAP_FILES["L2"]]
    assert rig.faults == ["its pose may be on another level's map"]

    nav2.move_to(8, 8)  # The pose in its launch file
    rig.platform.follow(0, [(4, 1), (5, 1), (6, 1)], Pose(6, 1))
    assert not rig.runtime.spin_until(lambda: nav2.controller.goals, 1.5)
    assert all(same(pose, CABIN) for pose in rig.poses)

    given = PoseWithCovarianceStamped()
    given.header.frame_id = "map"
    given.pose.pose = to_message(CABIN_ON_UPPER_MAP)
    operator = rig.peer.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
    rig.wait(lambda: operator.get_subscription_count() == 2)
    operator.publish(given)
    rig.wait(lambda: rig.arrivals and rig.hindrance is None)
    assert set(maps.calls[-2:]) == {"local_costmap", "global_costmap"}


def test_a_node_that_restarts_upstairs_leaves_nav2_its_map(nav2_in_cabin):
    rig, nav2, maps = nav2_in_cabin
    maps.show(MAP_FILES["L2"])
    nav2.move_to(1, 6)
    rig.wait(lambda: rig.poses[-1] == Pose(1, 6))
    rig.platform.use_level(UPPER)
    rig.level_frame.is_certain = True
    rig.platform.follow(0, [(4, 1), (5, 1), (6, 1)], Pose(6, 1))
    rig.wait(lambda: rig.arrivals)
    assert (maps.calls, rig.faults) == ([], [])


def test_a_robot_stands_if_its_fleet_has_forgotten_that_it_is_upstairs(nav2_in_cabin):
    rig, _, maps = nav2_in_cabin
    maps.show(MAP_FILES["L2"])
    rig.level_frame.is_certain = True
    rig.wait(lambda: rig.faults and rig.hindrance)
    assert "Nav2 has the map of L2, but the robot is on L1" in rig.hindrance.cause
    assert maps.calls == []


def test_a_stop_just_after_a_new_level_is_where_the_robot_stands(in_building):
    rig = in_building("topics")
    goals = rig.listen(PoseStamped, "goal_pose", LATCHED)
    stream_poses(rig, CABIN_ON_UPPER_MAP)
    rig.platform.use_level(UPPER)
    rig.platform.stop()
    rig.wait(lambda: goals)
    assert same(from_message(goals[0].pose), CABIN_ON_UPPER_MAP)


def test_a_nav2_robot_is_asked_for_the_action_where_the_scenario_has_no_maps(in_building):
    rig = in_building("nav2", map_files={})
    actions = ActionsByHand(rig)
    ride_up(rig)
    assert set(actions.next_request()["args"]) == {"level", "x", "y", "yaw"}


def test_a_simulated_body_changes_level_at_once_and_charges_only_on_its_own(in_building):
    robot = Robot("r1", 4.0, 1.0, level="L1", range=4.0, charge_time=100.0, battery=0.5)
    rig = in_building("sim", robot, places=(Place("plug", 4, 1, kind="charger", level="L2"),))
    heard = rig.listen(BatteryState, "battery_state")
    rig.wait(lambda: heard)
    assert heard[-1].power_supply_status == BatteryState.POWER_SUPPLY_STATUS_DISCHARGING
    ride_up(rig)
    rig.wait(lambda: heard[-1].power_supply_status == BatteryState.POWER_SUPPLY_STATUS_CHARGING)
    rig.wait(lambda: rig.action_results == [SUCCESS])
    assert set(rig.poses) == {CABIN}
