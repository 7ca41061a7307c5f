"""Traffic between real processes on DDS, as a program outside the fleet sees it."""

import bisect
import math
from itertools import combinations

import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Odometry

from support.commands import is_alive
from support.nav2 import LATCHED, STOPS_SHORT, Nav2StandIn
from support.wheeled import Wheeled

RADIUS = 0.3
AISLES = (
    "............",
    "............",
    "...@@@@@@...",
    "............",
    "...@@@@@@...",
    "............",
    "............",
)
"""In squares of a metre. The aisle at y = 3 is too narrow for two."""


def robots(places, **fields):
    return [{"name": n, "x": x, "y": y, "radius": RADIUS, **fields} for n, (x, y) in places.items()]


def pinned(goals):
    return [{"name": f"for_{n}", "x": x, "y": y, "robot": n} for n, (x, y) in goals.items()]


def timed_point(odometry):
    stamp, point = odometry.header.stamp, odometry.pose.pose.position
    return stamp.sec + stamp.nanosec / 1e9, complex(point.x, point.y)


def least_distance(one, other):
    """Between each pose of one track, and the poses of the other just before and after it."""
    times = [time for time, _ in other]
    nearby = ((point, bisect.bisect(times, time)) for time, point in one)
    return min(abs(point - each) for point, n in nearby for _, each in other[max(n - 1, 0) : n + 1])


def from_racks(point):
    return min(
        math.hypot(max(abs(point.real - 5.5) - 3, 0), max(abs(point.imag - y) - 0.5, 0))
        for y in (2, 4)
    )


def test_nobody_touches_while_one_robot_is_killed_in_an_aisle_and_the_others_finish(etlp, outsider):
    header = f"type octile\nheight {len(AISLES)}\nwidth {len(AISLES[0])}\nmap\n"
    (etlp.folder / "aisles.map").write_text(header + "\n".join(AISLES))
    starts = {"victim": (2, 3), "follower": (0, 3), "oncoming": (11, 3), "crossing": (10, 0)}
    path = etlp.scenario(robots(starts, speed=1.8), map="aisles.map", cost="path", lease=3)
    tracks = {
        name: outsider.listen(Odometry, f"{name}/odom", convert=timed_point) for name in starts
    }
    run = etlp.start("run", path, "--processes", len(starts))
    victim = run.robot("victim")
    outsider.status(lambda status: [r["state"] for r in status["robots"]] == ["idle"] * 4)
    outsider.wait(lambda: all(tracks.values()), "every robot's pose")
    # Its task keeps it in the aisle, however late the kill comes.
    outsider.submit("orphan", 7, 3, robot="victim", dwell=1000)
    outsider.event(task="orphan", state="assigned")
    goals = {"follower": (11, 4), "oncoming": (0, 2), "crossing": (1, 6)}
    for task in pinned(goals):
        outsider.send("submit", task=task)
    outsider.wait(lambda: tracks["victim"][-1][1].real > 4.5, "the victim to be in the aisle")
    victim.kill()
    for task in pinned(goals):
        outsider.event(task=task["name"], state="done")
    outsider.event(event="robot", robot="victim", state="absent")
    outsider.catch_up()

    assert 4.5 < tracks["victim"][-1][1].real < 7.1
    for name, goal in goals.items():
        assert abs(tracks[name][-1][1] - complex(*goal)) < 0.05
    for one, other in combinations(tracks.values(), 2):
        assert min(least_distance(one, other), least_distance(other, one)) > 2 * RADIUS
    assert min(from_racks(point) for track in tracks.values() for _, point in track) > RADIUS


def swap(etlp, outsider, positions, fields=None, near=0.15, **settings):
    """Robots a and b change places. Returns the least distance between them."""
    fleet = robots({"a": (0, 0), "b": (3, 0)}, speed=1.5, **(fields or {}))
    path = etlp.scenario(fleet, pinned({"a": (3, 0), "b": (0, 0)}), **settings)
    distances = []
    outsider.node.create_timer(0.02, lambda: distances.append(math.dist(*positions())))
    etlp.start("run", path, "--processes", 1)
    for task in ("for_a", "for_b"):
        outsider.event(task=task, state="done")
    assert max(map(math.dist, positions(), [(3, 0), (0, 0)])) <= near
    return min(distances)


def test_real_bases_swap_places_by_tf_which_they_wait_for(etlp, outsider, tf_message):
    bases = Wheeled(outsider.node, "a"), Wheeled(outsider.node, "b", 3, 0, math.pi)
    reports = outsider.listen(DiagnosticArray, "/diagnostics")

    def broadcast(name, base):
        publisher = outsider.node.create_publisher(tf_message, f"{name}/tf", 10)

        def report(pose):
            link = TransformStamped(child_frame_id="base_link")
            located = any("tf leads from base_link to odom" in r.status[0].message for r in reports)
            link.header.frame_id, link.header.stamp = "map" if located else "odom", base.stamp()
            link.transform.translation.x = pose.position.x
            link.transform.translation.y = pose.position.y
            link.transform.rotation = pose.orientation
            publisher.publish(tf_message(transforms=[link]))

        base.report = report

    for name, base in zip("ab", bases, strict=True):
        broadcast(name, base)
    fields = {"base_frame": "base_link", "acceleration": 2, "turn_rate": 3}

    def positions():
        return [(base.point.real, base.point.imag) for base in bases]

    assert swap(etlp, outsider, positions, fields, platform="cmd_vel") > 2 * RADIUS


class Glider:
    """A robot for `platform: topics`, which goes straight to each goal."""

    def __init__(self, node, x, y):
        self.position = self._goal = x, y
        self._poses = node.create_publisher(PoseStamped, "odom", 1)
        node.create_subscription(PoseStamped, "goal_pose", self._on_goal, LATCHED)
        node.create_timer(0.05, self._step)

    def _on_goal(self, message):
        self._goal = message.pose.position.x, message.pose.position.y

    def _step(self):
        here, message = complex(*self.position), PoseStamped()
        way = complex(*self._goal) - here
        here += way * min(1, 0.075 / (abs(way) or 1))
        message.pose.position.x, message.pose.position.y = self.position = here.real, here.imag
        self._poses.publish(message)


def steered_by(platform, node, x, y):
    return Nav2StandIn(node, x, y, speed=1.5) if platform == "nav2" else Glider(node, x, y)


NEAR = {"nav2": STOPS_SHORT + 0.01, "topics": 0.15}


@pytest.fixture(params=["topics", "nav2 by goal_pose", "nav2 by actions"])
def steering(request, use_package):
    """The keys of a scenario in which somebody else drives, with traffic."""
    actions = request.param.endswith("actions")
    if actions:
        use_package("nav2_msgs")
    return {"platform": request.param.split()[0], "traffic": True, "nav2": {"actions": actions}}


def test_robots_that_others_drive_swap_places(etlp, outsider, steering):
    platform = steering["platform"]
    pair = [steered_by(platform, outsider.robot_node(n), x, 0) for n, x in (("a", 0), ("b", 3))]

    def positions():
        return [each.position for each in pair]

    assert swap(etlp, outsider, positions, near=NEAR[platform], **steering) > 2 * RADIUS
    assert outsider.status()["problems"] == []


def test_a_robot_that_leaves_its_lane_is_reported_and_goes_on_from_there(etlp, outsider, steering):
    platform = steering["platform"]
    robot = steered_by(platform, outsider.robot_node("a"), 0, 0)
    path = etlp.scenario(robots({"a": (0, 0)}), {"far": (4, 0)}, **steering)
    run = etlp.start("run", path)
    outsider.wait(lambda: robot.position[0] > 0.5, "it to set out")
    robot.position = robot.position[0], 1.0
    status = outsider.status(lambda status: status["problems"])
    assert "a has lately left its path" in status["problems"][0]
    outsider.event(task="far", state="done")
    assert "has left its margin of 0.3 m" in run.err
    assert math.dist(robot.position, (4, 0)) <= NEAR[platform]


@pytest.mark.parametrize("victim", ["the robot", "the whole command"])
def test_a_base_in_gazebo_is_stopped_when_its_process_is_killed(etlp, outsider, victim):
    base = Wheeled(outsider.node, "a", timeout=math.inf)
    base.keep_time()
    path = etlp.scenario({"a": (0, 0)}, {"far": (900, 0)}, platform="gazebo")
    run = etlp.start("run", path, "--until", "done")
    outsider.wait(lambda: outsider.node.count_subscribers("/a/cmd_vel") == 2, "the watchdog")
    outsider.wait(lambda: base.velocity.real > 1, "it to gather speed")
    watchdog = run.child("watchdog")
    (run.robot("a") if victim == "the robot" else run).kill()
    outsider.wait(lambda: base.still, "it to stop")
    outsider.wait(lambda: not is_alive(watchdog), "the watchdog to end")
