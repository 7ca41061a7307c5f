from dataclasses import replace

import pytest

pytest.importorskip("rclpy")

from rclpy.qos import DurabilityPolicy, QoSProfile
from visualization_msgs.msg import Marker, MarkerArray

from etlp_ros.formats.scenes.scenario import read_scenario
from etlp_ros.protocol.devices import DoorState, LiftState
from etlp_ros.ros.nodes.markers import LABELLED_TASKS, Markers
from etlp_ros.ros.transport.clock import WorldClock
from etlp_ros.ros.transport.runtime import Runtime
from etlp_ros.share import config_file
from etlp_ros.world.building import Closure
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Place, Robot, Scenario, Task
from support.two_levels import two_levels


class Viewer:
    """Keeps markers by namespace and id, as RViz does."""

    def __init__(self, runtime):
        self.shown, self.messages = {}, 0
        qos = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        runtime.node("rviz").create_subscription(MarkerArray, "/etlp/markers", self._show, qos)

    def _show(self, message):
        self.messages += 1
        keys = [(marker.ns, marker.id) for marker in message.markers]
        assert len(set(keys)) == len(keys)
        for key, marker in zip(keys, message.markers, strict=True):
            self.shown.pop(key, None)
            if marker.action == Marker.ADD:
                self.shown[key] = marker

    @property
    def texts(self):
        return {marker.text for marker in self.shown.values() if marker.text}

    def points(self, group):
        return [(point.x, point.y) for point in self.shown[group, 0].points]


@pytest.fixture
def runtime(ros_domain):
    with Runtime() as runtime:
        yield runtime


@pytest.fixture(scope="module")
def scenario():
    return read_scenario(config_file("warehouse.yaml"))


@pytest.fixture
def markers_of(runtime, scenario):
    clock = WorldClock(runtime, use_sim_time=False)
    return lambda name: Markers(runtime.node(name), runtime, scenario, name, clock)


def task(name, state="open", robot=None, **more):
    plain = {"x": 4, "step": 0, "steps": 1, "route": [[4, 1]], "action": None, "late": False}
    row = {"name": name, "state": state, "robot": robot, **plain, **more}
    return {"route_levels": [None] * len(row["route"]), **row}


def test_a_late_viewer_sees_robots_tasks_assignments_and_walls(runtime, markers_of, scenario):
    early, ada, joiner = Viewer(runtime), markers_of("ada"), markers_of("joiner")
    ada.show_tasks([task("<script>", "assigned", "ada"), task("old", "done")])
    ada.update(Pose(1, 2), "driving", Task("<script>", 4, 1))
    joiner.update(Pose(3, 3), "idle", None)
    assert runtime.spin_until(lambda: early.messages == 4, 30)
    late = Viewer(runtime)
    assert runtime.spin_until(lambda: late.messages == 4, 30)
    assert late.texts == {"ada\ndriving", "joiner\nidle", "<script>"}
    assert late.points("assignments/ada") == [(1, 2), (4, 1)]
    assert late.points("tasks") == [(4, 1)]
    assert len(late.points("walls")) == 6 * len(scenario.floor.walls())
    assert (min(late.points("walls")), max(late.points("walls"))) == ((0, 0), (24, 14))
    assert {marker.header.frame_id for marker in late.shown.values()} == {"map"}


def test_places_steps_lateness_and_charge_are_shown(runtime):
    places = Place("shelf", 1, 1), Place("plug", 2, 2, kind="charger")
    scenario, viewer = Scenario((Robot("ada"),), places=places), Viewer(runtime)
    ada = Markers(runtime.node("ada"), runtime, scenario, "ada", WorldClock(runtime, False))
    route = [[1, 1], [5, 0], [6, 0]]
    ada.show_tasks([task("t"), task("o", step=1, steps=3, route=route, action="drop", late=True)])
    ada.update(Pose(2, 2), "charging", None, 0.25)
    assert runtime.spin_until(lambda: viewer.messages == 3, 30)
    assert viewer.texts == {"shelf", "plug", "t", "o\n2/3 drop late", "ada\ncharging 25%"}
    assert viewer.points("places") == [(1, 1), (2, 2)]
    assert (viewer.points("tasks"), viewer.points("steps")) == ([(4, 1), (5, 0)], [(5, 0), (6, 0)])
    for group in ("tasks", "places"):
        first, second = viewer.shown[group, 0].colors
        assert first != second


def test_a_burst_is_one_message_and_a_robot_at_rest_sends_none(runtime, markers_of):
    viewer, ada, bo = Viewer(runtime), markers_of("ada"), markers_of("bo")
    for x in range(10):
        ada.update(Pose(x, 0), "idle", None)
    ada.show_tasks([task("t")])
    assert runtime.spin_until(lambda: viewer.messages == 3, 30)
    assert viewer.shown["robots/ada", 0].pose.position.x == 9
    ada.update(Pose(9.001, 0, 0.001), "idle", None)
    ada.show_tasks([task("t"), task("gone", "cancelled")])
    bo.update(Pose(0, 0), "idle", None)
    assert runtime.spin_until(lambda: "bo\nidle" in viewer.texts, 30)
    assert viewer.messages == 4


def test_finished_tasks_and_a_relieved_robots_line_go_away(runtime, markers_of):
    viewer, ada, bo = Viewer(runtime), markers_of("ada"), markers_of("bo")
    bo.update(Pose(0, 0), "driving", Task("held", 4, 1))
    ada.show_tasks([*(task(f"t{n}") for n in range(500)), task("held", "assigned", "bo")])
    assert runtime.spin_until(lambda: {"held", "bo\ndriving"} <= viewer.texts, 30)
    assert (len(viewer.points("tasks")), len(viewer.texts)) == (501, LABELLED_TASKS + 1)
    ada.show_tasks([task("held", "failed")])
    assert runtime.spin_until(lambda: "held" not in viewer.texts, 30)
    assert {group for group, _ in viewer.shown} == {"robots/bo", "walls"}


def test_a_robot_that_takes_over_the_tasks_leaves_none_stale(runtime, markers_of):
    early, ada, bo = Viewer(runtime), markers_of("ada"), markers_of("bo")
    ada.show_tasks([task("first"), task("second")])
    assert runtime.spin_until(lambda: early.texts == {"first", "second"}, 30)
    ada.show_tasks(None)
    bo.show_tasks([task("third")])
    assert runtime.spin_until(lambda: early.texts == {"third"}, 30)
    late = Viewer(runtime)
    bo.update(Pose(0, 0), "idle", None)
    assert runtime.spin_until(lambda: {"third", "bo\nidle"} <= late.texts & early.texts, 30)
    assert runtime.spin_until(lambda: late.messages >= 3, 30)
    assert (late.messages, late.shown.keys()) == (3, early.shown.keys())


def test_a_building_is_stacked_and_follows_its_devices_closures_and_site(runtime):
    scenario, viewer = read_scenario(config_file("building.yaml")), Viewer(runtime)
    r1 = Markers(runtime.node("r1"), runtime, scenario, "r1", WorldClock(runtime, False))

    def heights(group):
        return sorted({point.z for point in viewer.shown[group, 0].points})

    r1.show_tasks([task("t", route_levels=["second"])])
    r1.update(Pose(2, 8.5, level="ground"), "driving", None)
    assert runtime.spin_until(lambda: viewer.messages == 6, 30)
    ground, first, second = heights("walls")
    assert ground == 0 and second == 2 * first > 8
    assert (heights("doors"), heights("lifts")) == ([ground, second], [ground, first, second])
    assert (heights("zones"), heights("tasks")) == ([first], [second])
    assert {"ground", "second", "intensive_care\nmax 1 robot, 0.4 m/s", "west"} <= viewer.texts

    r1.update(Pose(2, 8.5, level="first"), "driving", None)
    r1.show_device(DoorState("lab_door", "open"))
    r1.show_device(LiftState("west", "first", "closed"))
    spill = Closure("spill", ((1, 1), (2, 1), (2, 2)), "first")
    r1.use_site(replace(scenario.site, closures=(spill, Closure("pharmacy_door"))))
    news = {"lab_door\nopen", "west\nshut", "spill\nclosed"}
    assert runtime.spin_until(lambda: news <= viewer.texts and viewer.messages == 9, 30)
    assert viewer.shown["robots/r1", 0].pose.position.z == first
    assert heights("closures") == [ground, first]
    pharmacy, _, lab, _ = viewer.shown["doors", 0].colors
    assert pharmacy != lab

    r1.use_site(replace(scenario.site, building=replace(scenario.building, zones=(), doors=())))
    gone = {"closures", "closure_names", "zones", "zone_names", "doors", "door_names"}
    assert runtime.spin_until(lambda: not gone & {group for group, _ in viewer.shown}, 30)


def test_a_fleet_draws_its_robot_on_the_level_to_which_it_rides(runtime, etlp):
    viewer = Viewer(runtime)
    tasks = [{"name": "t", "x": 4, "y": 4, "level": "L2"}]
    etlp.start("run", two_levels(etlp, {"a": (4.5, 1.5, "L1")}, tasks, lift_time=1))
    assert runtime.spin_until(lambda: "a\ndriving, at east" in viewer.texts, 90)
    assert viewer.shown["assignments/a", 0].points[-1].z > 0
    assert runtime.spin_until(lambda: viewer.shown["robots/a", 0].pose.position.z > 0, 90)
    assert runtime.spin_until(lambda: "east\nshut" in viewer.texts, 90)
