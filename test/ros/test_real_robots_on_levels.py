"""A robot on `topics` in a building, whose upper map is shifted and turned."""

import cmath
import json
import math

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped
from std_msgs.msg import String

import etlp_ros
from support.outsider import qos

pytestmark = pytest.mark.usefixtures("ros_domain")

HALL = "type octile\nheight 7\nwidth 7\nmap\n" + ".......\n" * 7
UPPER_FRAME = {"x": 6, "y": 0, "yaw": math.pi / 2}
"""It lays the square hall onto itself, so a pose that is misread is still on free floor."""
WARD = 4 + 1j
CABIN = 1 + 1j


class Rider:
    """Drives straight to its goals, on the map that `change_level` last gave it."""

    def __init__(self, outsider):
        self.map_level = "L1"
        self.answers = True
        self.error = None
        self.stride = 0.1
        self.track = []
        """Where it has truly been, in the fleet's frame."""
        self._point = self._goal = 1 + 4j
        self._yaw = 0.0
        node = outsider.robot_node("r1")
        self._poses = node.create_publisher(PoseStamped, "odom", 1)
        self._results = node.create_publisher(String, "action_result", 10)
        node.create_subscription(PoseStamped, "goal_pose", self._go, qos(latched=True))
        node.create_subscription(String, "action_request", self._change_level, qos(latched=True))
        node.create_timer(0.05, self._step)

    def _go(self, goal):
        self._goal = complex(goal.pose.position.x, goal.pose.position.y)

    def _change_level(self, message):
        request = json.loads(message.data)
        args = request["args"]
        if self.error:
            result = {"id": request["id"], "ok": False, "error": self.error}
            self._results.publish(String(data=json.dumps(result)))
            return
        self.map_level = args["level"]
        self._point = self._goal = complex(args["x"], args["y"])
        self._yaw = args["yaw"]
        if self.answers:
            self._results.publish(String(data=json.dumps({"id": request["id"], "ok": True})))

    def _step(self):
        onward = self._goal - self._point
        self._point += cmath.rect(min(abs(onward), self.stride), cmath.phase(onward))
        self.track.append(6 + 1j * self._point if self.map_level == "L2" else self._point)
        message = PoseStamped()
        message.pose.position.x = self._point.real
        message.pose.position.y = self._point.imag
        message.pose.orientation.z = math.sin(self._yaw / 2)
        message.pose.orientation.w = math.cos(self._yaw / 2)
        self._poses.publish(message)


@pytest.fixture
def scenario(etlp):
    (etlp.folder / "hall.map").write_text(HALL)
    lift = {"name": "east", "x": 1, "y": 1, "size": [2, 2], "levels": ["L1", "L2"]}
    return etlp.scenario(
        [{"name": "r1", "level": "L1", "radius": 0.2, "speed": 2}],
        platform="topics",
        levels=[
            {"name": "L1", "map": "hall.map"},
            {"name": "L2", "map": "hall.map", "map_frame": UPPER_FRAME},
        ],
        lifts=[{**lift, "opening_time": 0.3, "travel_time": 0.5}],
    )


@pytest.fixture
def lift():
    """It is at once wherever it is called."""
    state = {"level": "L1", "door": "open"}
    with etlp_ros.Client() as client:
        client.serve_lift(
            "east",
            read=lambda: dict(state),
            move=lambda level: state.update(level=level or state["level"]),
        )
        yield


def test_a_node_that_restarts_upstairs_reads_the_pose_on_that_map(etlp, outsider, scenario, lift):
    rider = Rider(outsider)
    words = "run", scenario, "--state-dir", "state"
    run = etlp.start(*words)
    outsider.submit("ward", WARD.real, WARD.imag, level="L2")
    outsider.event(task="ward", state="done")
    run.kill()

    rider.track.clear()
    again = etlp.start(*words)
    outsider.submit("desk", 4, 4, level="L2")
    outsider.event(task="desk", state="done")
    assert all(abs(point.real - 4) < 0.5 for point in rider.track)
    assert abs(rider.track[-1] - (4 + 4j)) < 0.5
    assert "off its path" not in again.err
    assert "not kept on disk" not in again.err


def test_a_node_that_dies_during_a_change_of_map_finds_the_robot_in_the_lift(
    etlp, outsider, scenario, lift
):
    rider = Rider(outsider)
    rider.answers = False
    words = "run", scenario, "--state-dir", "state"
    run = etlp.start(*words)
    outsider.submit("ward", WARD.real, WARD.imag, level="L2")
    outsider.wait(lambda: rider.map_level == "L2", "the change of map")
    run.kill()

    rider.answers = True
    rider.track.clear()
    etlp.start(*words)
    outsider.event(task="ward", state="done")
    assert rider.map_level == "L2"
    assert all(abs(point.imag - CABIN.imag) < 0.6 for point in rider.track)
    assert abs(rider.track[-1] - WARD) < 0.5


def test_status_says_why_a_robot_stays_in_the_lift_until_it_gets_its_map(
    etlp, outsider, scenario, lift
):
    rider = Rider(outsider)
    rider.error = "no such map"
    run = etlp.start("run", scenario)
    outsider.submit("ward", WARD.real, WARD.imag, level="L2")
    status = outsider.status(lambda status: "no such map" in str(status["problems"]))
    assert status["robots"][0]["state"] == "no_navigation"
    assert abs(rider.track[-1] - CABIN) < 0.5
    rider.error = None
    outsider.event(task="ward", state="done")
    assert abs(rider.track[-1] - WARD) < 0.5
    assert run.err.count("no such map") <= 3


def test_a_door_is_held_until_the_robot_is_clear_of_it_by_its_margin(etlp, outsider):
    """Its pose may be off by that much, and it reports each spot somewhat early."""
    (etlp.folder / "hall.map").write_text(HALL)
    rider = Rider(outsider)
    rider.stride = 0.01
    door = {"name": "gate", "ends": [[2, -0.5], [2, 6.5]], "opening_time": 0.3}
    robot = {"name": "r1", "radius": 0.2, "tracking": 0.3}
    given_back_at = []

    def move(wanted):
        if not wanted:
            given_back_at.append(rider.track[-1])

    with etlp_ros.Client() as client:
        client.serve_door("gate", read=lambda: "open", move=move)
        etlp.start("run", etlp.scenario([robot], platform="topics", map="hall.map", doors=[door]))
        outsider.submit("ward", 5, 4)
        outsider.wait(lambda: given_back_at, "the door to be given back")
    assert given_back_at[0].real >= 2 + 0.2 + 0.3


def test_a_real_robot_with_no_disk_warns_that_it_may_forget_its_level(etlp, scenario):
    etlp.start("run", scenario).says("its level is not kept on disk")
