"""A ROS domain that others use too, as real processes on DDS."""

import json
import math
import random
import struct
from fnmatch import fnmatchcase
from xml.etree import ElementTree

import pytest

pytestmark = pytest.mark.usefixtures("ros_domain")

PAIR = {"a": (0, 0), "b": (4, 0)}


def not_utf8(kind):
    from rclpy.serialization import serialize_message

    message = kind()
    message.header.frame_id = "zzz"
    return serialize_message(message).replace(b"zzz", b"\xff\xfe\xfd")


def junk():
    """By topic: its type, and messages that no robot could have sent."""
    from geometry_msgs.msg import Point, Pose, PoseStamped, PoseWithCovariance
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import BatteryState
    from std_msgs.msg import Float64MultiArray, Header, String, UInt8MultiArray

    rng = random.Random(0)
    request = {"id": "x", "op": "submit", "task": {"x": 1, "y": 1}}
    texts = ["", "{", "[]", "null", "[" * 50_000, '{"version": NaN}', "{}", "x" * 100_000]
    texts += [json.dumps({"version": version, **request}) for version in (0, 2, "1", None)]
    strings = [String(data=text) for text in texts]
    strings.append(b"\0\1\0\0" + struct.pack("<I", 4) + b"\xff\xfe\xfd\0")
    blobs = [b"", b"\2" + bytes(24), *(b"\1" + rng.randbytes(n) for n in range(60))]
    states = [[], [1.0] * 7, [2.0] * 8, [1.0] * 7 + [math.nan], [1.0, -5.0] + [1.0] * 6]
    poses = [
        PoseStamped(header=Header(frame_id="map"), pose=Pose(position=Point(x=x)))
        for x in (math.nan, math.inf, 1e300)
    ]
    poses += [PoseStamped(header=Header(frame_id="moon")), not_utf8(PoseStamped)]
    lost = PoseWithCovariance(pose=Pose(position=Point(x=math.nan)))
    return {
        **{f"etlp/{name}": (String, strings) for name in ("ledger", "liveliness", "requests")},
        "etlp/rounds": (UInt8MultiArray, [UInt8MultiArray(data=blob) for blob in blobs]),
        "etlp/constraints/task_0": (Float64MultiArray, [Float64MultiArray(data=s) for s in states]),
        "etlp/tasks/submit": (PoseStamped, poses),
        "a/odom": (
            Odometry,
            [not_utf8(Odometry), Odometry(header=Header(frame_id="map"), pose=lost)],
        ),
        "a/battery_state": (BatteryState, [BatteryState(percentage=-math.inf)]),
    }


def test_junk_is_dropped_and_counted_and_moves_no_robot(etlp, outsider):
    from diagnostic_msgs.msg import DiagnosticArray
    from geometry_msgs.msg import PoseStamped

    goals = [outsider.listen(PoseStamped, f"/{robot}/goal_pose", True) for robot in PAIR]
    reports = outsider.listen(DiagnosticArray, "/diagnostics", convert=lambda m: m.status[0])
    run = etlp.start("run", etlp.scenario(PAIR, {"first": (0, 1)}))
    outsider.event(task="first", state="done")

    def counted(topic):
        ours = (report for report in reports if report.hardware_id == "a")
        return any(topic in value.key for report in ours for value in report.values)

    publishers = {t: outsider.publisher(kind, t, latched=True) for t, (kind, _) in junk().items()}

    def all_counted():
        for topic, (_, messages) in junk().items():
            for message in () if counted(topic) else messages:
                publishers[topic].publish(message)
        outsider.spin(0.5)
        return all(map(counted, publishers))

    outsider.wait(all_counted, "a count for each topic")
    assert [task["name"] for task in outsider.status()["tasks"]] == ["first"]
    outsider.wait(lambda: goals[0], "the first task's goal")
    outsider.catch_up()
    assert list(map(len, goals)) == [1, 0]
    outsider.submit("second", 4, 1)
    assert outsider.event(task="second", state="done")["robot"] == "b"
    assert len(run.survivors()) == 3 and "Traceback" not in run.err


def test_two_fleets_under_different_namespaces_do_not_mix(etlp):
    for space in ("north", "south/wing"):
        path = etlp.scenario(PAIR, {space: (900, 0)}, name=f"{space[:5]}.yaml")
        etlp.start("run", path, "--namespace", space)
    for run in etlp.started[:2]:
        run.says("waiting for 1 of 1 tasks")
    etlp("submit", 1, 1, "--name", "extra", "--namespace", "north")
    for space, names in (("north", ["north", "extra"]), ("south/wing", ["south/wing"])):
        assert [task["name"] for task in etlp("status", "--namespace", space)["tasks"]] == names


def test_two_processes_that_claim_one_name_are_reported(etlp, outsider):
    from diagnostic_msgs.msg import DiagnosticArray

    reports = outsider.listen(DiagnosticArray, "/diagnostics", convert=lambda m: m.status[0])
    path = etlp.scenario(PAIR)
    etlp.start("run", path)
    outsider.status()
    twin = etlp.start("run", path, "--robot", "b")
    report = outsider.wait(lambda: next((r for r in reports if r.level == r.ERROR), None))
    assert "name" in report.message and "b" in report.message
    twin.says(report.message.split(";")[0])


@pytest.mark.parametrize("platform", ["sim", "nav2"])
def test_the_sros2_policy_covers_the_real_graph_and_no_other_robots_topics(
    etlp, outsider, platform, request
):
    """Robot a runs by itself, as on a real fleet, so its observer has no operator's key."""
    from support.nav2 import Nav2StandIn

    path = etlp.scenario(PAIR, {"far": (900, 0)}, namespace="lab", platform=platform)
    policy = ElementTree.fromstring(etlp("policy", path)["policy"])
    if platform == "nav2":
        for package in ("tf2_msgs", "nav2_msgs"):
            request.getfixturevalue("use_package")(package)
        for robot in PAIR:
            Nav2StandIn(outsider.robot_node(f"lab/{robot}"))
    etlp.start("run", path, "--robot", "b", "--use-sim-time", "--record", "bag")
    etlp.start("run", path, "--robot", "a").says("waiting for 1 of 1 tasks")

    def allows(enclave, verb, name):
        rules = policy.findall(f".//enclave[@path='{enclave}']//*[@{verb}='ALLOW']/*")
        return any(fnmatchcase(name, rule.text) for rule in rules)

    graph = outsider.node
    outsider.wait(lambda: {"broker_a_0", "broker_b_0", "virtual_task_0"} <= {*outsider.nodes()})

    def uses():
        used = set()
        for name, space, enclave in graph.get_node_names_and_namespaces_with_enclaves():
            for verb, found in (
                ("publish", graph.get_publisher_names_and_types_by_node(name, space)),
                ("subscribe", graph.get_subscriber_names_and_types_by_node(name, space)),
                ("reply", graph.get_service_names_and_types_by_node(name, space)),
                ("request", graph.get_client_names_and_types_by_node(name, space)),
            ):
                used |= {(enclave, verb, topic) for topic, _ in found if enclave != "/"}
        return used

    # A node may be discovered before its topics are.
    expected = {
        (f"/lab/etlp/robots/{robot}", verb, f"/lab/{name}")
        for robot in PAIR
        for verb, name in (
            ("publish", f"{robot}/sent_goal_pose" if platform == "nav2" else f"{robot}/goal_pose"),
            ("publish", "etlp/constraints/task_0"),
            ("subscribe", "etlp/events"),
            ("reply", f"etlp_{robot}/set_parameters_atomically"),
        )
    }
    outsider.wait(lambda: expected <= uses(), "both robots' topics")
    # The recorder is refused the other robot's topics, and goes on without them.
    denied = {(enclave, name) for enclave, verb, name in uses() if not allows(enclave, verb, name)}
    assert [(e, name) for e, name in denied if not (e.endswith("/b") and "/lab/a/" in name)] == []
    for topic in (
        "b/goal_pose",
        "b/cmd_vel",
        "b/odom",
        "etlp/constraints/robot_b",
        "etlp/requests",
    ):
        assert not allows("/lab/etlp/robots/a", "publish", f"/lab/{topic}")
    assert not allows("/lab/etlp/operator", "publish", "/lab/etlp/ledger")
    for verb, topic in (("publish", "rounds"), ("subscribe", "rounds"), ("publish", "markers")):
        assert allows("/lab/etlp/robots/a", verb, f"/lab/etlp/{topic}/_buf_cpu")
