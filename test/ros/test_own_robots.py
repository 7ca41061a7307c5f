"""The command beside a user's own robots and ROS tools, on DDS."""

import re
import sys

import pytest

from support.commands import CONFIG, ROOT, wait_for

pytestmark = pytest.mark.usefixtures("ros_domain")


def test_a_run_names_what_it_could_not_do_and_strict_exits_with_1(etlp):
    tasks = [{"name": "dock", "x": 1, "y": 0}, {"name": "weld", "x": 1, "y": 0, "requires": ["w"]}]
    path = etlp.scenario([{"name": "a"}, {"name": "b"}], tasks, platform="nav2", retry_delay=0.1)
    nav2 = ("a:0,0", "b:4,0", "--abort", "a", "--abort", "b")
    etlp.start(*nav2, program=(sys.executable, ROOT / "test/support/nav2.py"))
    run = etlp.start("run", path, "--until", "done", "--strict")
    assert run.wait() == 1
    assert "done, but of 2 tasks, 1 failed and 1 could not be done" in run.out
    assert re.search(r"Failed: dock .*Nav2 gave up.*Not done: weld \(needs w,", run.err)


def test_the_wait_names_the_pose_topic_and_the_clock(etlp):
    path = etlp.scenario([{"name": "a"}], platform="topics")
    run = etlp.start("run", path, "--ros-args", "-p", "use_sim_time:=true")
    run.says("a: no pose yet: nobody publishes /a/odom); use_sim_time is on, and /clock is awaited")
    problems = " ".join(etlp("status")["problems"])
    assert "/a/odom" in problems and "/clock" in problems


def test_the_manuals_topics_example_works_with_poses_as_sparse_as_amcls(etlp, outsider):
    from geometry_msgs.msg import PoseStamped

    from support.nav2 import LATCHED

    example = re.search(
        r"# scenario\nplatform: topics.*?(?=```)", (ROOT / "docs/robots.md").read_text(), re.S
    )
    (etlp.folder / "example.yaml").write_text(example[0])
    pose = PoseStamped()
    topics = ("/r1/odom", "/r2/amcl_pose", "/mocap/r3")
    publishers = [outsider.node.create_publisher(PoseStamped, each, LATCHED) for each in topics]
    for publisher, x in zip(publishers, (-9.0, 0.0, -9.0), strict=True):
        pose.pose.position.x = x
        publisher.publish(pose)
    etlp.start("run", "example.yaml")
    task = outsider.event(state="assigned", robot="r2")
    # The driver stops 0.2 m short, which is just under a step past AMCL's last word.
    pose.pose.position.x, pose.pose.position.y = task["x"] - 0.2 - 0.249, float(task["y"])
    publishers[1].publish(pose)
    outsider.event(state="done", robot="r2")


def test_use_sim_time_is_honoured_and_every_listed_node_answers_for_it(etlp, outsider):
    from rcl_interfaces.srv import GetParameters, ListParameters
    from rosgraph_msgs.msg import Clock

    (etlp.folder / "p.yaml").write_text("/**: {ros__parameters: {use_sim_time: true}}")
    path = etlp.scenario({"a": (0, 0), "b": (4, 0)}, {"t": (1, 0)})
    etlp.start("run", path, "--ros-args", "--params-file", "p.yaml")
    wanted = {"etlp_a", "body", "driver", "broker_a_0", "broker_b_0", "virtual_task_0"}
    outsider.wait(lambda: wanted <= {*outsider.nodes()})

    def call(kind, service, **request):
        client = outsider.node.create_client(kind, service)
        outsider.wait(client.service_is_ready, service)
        # A reply is lost if the server has yet to discover this client, so ask again and again.
        futures = []

        def answer():
            futures.append(client.call_async(kind.Request(**request)))
            return next((future.result() for future in futures if future.done()), None)

        return outsider.wait(answer, service)

    for name, space in outsider.node.get_node_names_and_namespaces():
        if name != "outsider" and not name.startswith("_"):
            node = f"{space.rstrip('/')}/{name}"
            assert call(ListParameters, f"{node}/list_parameters").result.names == ["use_sim_time"]
    (value,) = call(GetParameters, "/etlp_a/get_parameters", names=["use_sim_time"]).values
    assert value.bool_value
    assert not outsider.history(state="done")
    clock, message = outsider.node.create_publisher(Clock, "/clock", 1), Clock()

    def tick():
        message.clock.sec += 1
        clock.publish(message)

    outsider.node.create_timer(0.02, tick)
    outsider.event(state="done")


def test_submit_gives_the_cause_at_once_and_a_command_finds_a_fleet_in_a_namespace(etlp):
    robots = [{"name": "a", "x": 1, "y": 1, "radius": 0.2}]
    path = etlp.scenario(robots, map=str(CONFIG / "maps/warehouse.yaml"), namespace="lab")
    etlp.start("run", path).says("waiting for new tasks")
    submit = etlp.start("submit", 0.01, 0.01, "--namespace", "lab", "--timeout", 60, "--json")
    assert "inside a wall" in submit.result()["reason"] and "inside a wall" in submit.err
    wait_for(lambda: "namespace /lab" in etlp("status", "--timeout", 2, code=1)["error"])


def test_robots_of_two_platforms_share_a_fleet_its_traffic_and_its_bag(etlp):
    robots = [
        {"name": "real", "radius": 0.2, "speed": 2},
        {"name": "built_in", "radius": 0.2, "speed": 2, "platform": "sim", "x": 3, "y": -3},
    ]
    tasks = [
        {"name": "east", "x": 6, "y": 0, "robot": "real"},
        {"name": "north", "x": 3, "y": 3, "robot": "built_in", "action": "look"},
    ]
    etlp.start("real:0,0", "--speed", 2, program=(sys.executable, ROOT / "test/support/nav2.py"))
    path = etlp.scenario(robots, tasks, platform="nav2")
    result = etlp("run", path, "--until", "done", "--record", "bag")
    assert sorted(each["task"] for each in result["completed"]) == ["east", "north"]
    studied = etlp("analyze", "bag")
    assert studied["clearance"] > 0
    assert all(robot["distance"] > 5 for robot in studied["robots"])
