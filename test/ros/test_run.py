"""`etlp run` on a fixed scenario, as real processes on DDS."""

import signal

import pytest
import yaml

from support.commands import CONFIG, wait_for

pytestmark = pytest.mark.usefixtures("ros_domain")

ANSWERS = {
    "floor": ({"r1": "shelf", "r2": "dock", "r3": "gate", "r4": "press", "r5": "scale"}, 9.7652),
    "mixed": ({"lifter": "near_scout", "scout": "leak", "runner": "errand"}, 13.1231),
}
PAIR = {"a": (0, 0), "b": (4, 0)}
FAR_AWAY = {"west": (-900, 0), "east": (900, 0)}


def listen_for_goal(outsider, robot, latched=False):
    from geometry_msgs.msg import PoseStamped

    return outsider.listen(PoseStamped, f"/{robot}/goal_pose", latched)


def publish_poses(outsider, places, frame="map"):
    from nav_msgs.msg import Odometry

    for robot, (x, y) in places.items():
        message = Odometry()
        message.header.frame_id = frame
        message.pose.pose.position.x, message.pose.pose.position.y = float(x), float(y)
        publisher = outsider.node.create_publisher(Odometry, f"/{robot}/odom", 1)
        outsider.node.create_timer(0.1, lambda p=publisher, m=message: p.publish(m))


def test_the_papers_example_is_solved_by_eight_nodes_that_then_fall_silent(etlp, outsider):
    from std_msgs.msg import Float64MultiArray, UInt8MultiArray

    names = ("robot_agent_1", "robot_agent_2", "task_0", "task_1")
    heard = [outsider.listen(Float64MultiArray, f"/etlp/constraints/{n}", True) for n in names]
    heard.append(outsider.listen(UInt8MultiArray, "/etlp/rounds", True))
    reports = outsider.listen_json("/etlp/epochs", latched=True)
    # Writers keep the whole solve, so that none of it is lost to a reader that is found late.
    qos = etlp.folder / "qos.yaml"
    qos.write_text("constraints: {depth: 4096}\nrounds: {depth: 4096}\n")
    run = etlp.start("run", CONFIG / "paper.yaml", "--qos", qos, "--json")
    epoch = outsider.event(event="epoch")["epoch"]

    def agents(prefix):
        return sorted(name for name in outsider.nodes() if name.startswith(prefix))

    def speakers():
        found = outsider.node.get_publishers_info_by_topic("/etlp/constraints/task_0")
        return sorted(speaker.node_name for speaker in found)

    def closed():
        return [report for report in reports if report["report"] == "closed"]

    outsider.wait(lambda: len(agents("broker_")) == len(agents("virtual_")) == 4, "eight nodes")
    expected = ["broker_agent_1_0", "broker_agent_2_0", "virtual_task_0"]
    outsider.wait(lambda: speakers() == expected, "the three speakers of task_0")
    outsider.wait(lambda: sum(r["epoch"] == epoch for r in closed()) == 2, "both robots' reports")
    sent = sum(report["sent"]["messages"] for report in closed())
    outsider.wait(lambda: sum(map(len, heard)) >= sent, "every message of the solve")
    held = {int(state.data[5]): state.data[7] for state in heard[0] + heard[1]}
    assert [round(held[broker]) for broker in range(4)] == [0, 1, 1, 0]
    outsider.event(state="done")
    outsider.event(event="settled")
    outsider.wait_for_heartbeats(4)
    assert sum(map(len, heard)) == sent

    run.signal()
    result = run.result()
    assert result["assignment"] == {"agent_1": "task_2", "agent_2": "task_1"}
    assert (result["status"], result["objective"]) == ("optimal", 35)
    assert not run.survivors()


@pytest.mark.parametrize("layout", ["agents", "compact"])
@pytest.mark.parametrize("name", ANSWERS)
def test_run_gives_what_solve_gives_and_each_robot_its_goal(etlp, outsider, name, layout):
    path, (assignment, total) = CONFIG / f"{name}.yaml", ANSWERS[name]
    goals = {robot: listen_for_goal(outsider, robot, latched=True) for robot in assignment}
    places = {
        key: {each["name"]: (each["x"], each["y"]) for each in listed}
        for key, listed in yaml.safe_load(path.read_text()).items()
    }
    publish_poses(outsider, places["robots"])
    options = ("--until", "assigned", "--platform", "topics", "--layout", layout, "--json")
    run = etlp.start("run", path, *options)
    outsider.wait(lambda: all(goals.values()), "every goal")
    ran, solved = run.result(), etlp("solve", path, "--layout", layout)

    assert ran["assignment"] == assignment
    assert ran["objective"] == pytest.approx(total, abs=1e-4)
    for key in ("status", "assignment", "unassigned", "rounds", "broadcasts", "messages", "bytes"):
        assert ran[key] == solved[key], key
    for robot, (goal,) in goals.items():
        assert (goal.pose.position.x, goal.pose.position.y) == places["tasks"][assignment[robot]]
        assert goal.header.frame_id == "map"
    assert "Nothing is kept on disk" in run.err
    assert not run.survivors()


def test_until_done_ends_when_all_that_can_be_done_is_done(etlp):
    tasks = [{"name": f"t{n}", "x": n, "y": 1} for n in range(3)]
    tasks.append({"name": "weld", "x": 0, "y": 0, "requires": ["welder"]})
    result = etlp("run", etlp.scenario(PAIR, tasks), "--until", "done")
    assert (result["status"], result["unassigned"]) == ("done", ["weld"])
    assert sorted(done["task"] for done in result["completed"]) == ["t0", "t1", "t2"]


def test_robots_may_share_a_process(etlp):
    robots = {f"r{n}": (n, 0) for n in range(10)}
    path = etlp.scenario(robots, {f"t{n}": (n + 0.3, 2) for n in range(10)})
    run = etlp.start("run", path, "--until", "assigned", "--processes", 2, "--json")
    assert run.robot("r0") == run.robot("r8") != run.robot("r1")
    assert run.result()["assignment"] == {f"r{n}": f"t{n}" for n in range(10)}


def test_robots_start_in_any_order_and_say_who_is_missing(etlp, outsider):
    path = etlp.scenario(PAIR, FAR_AWAY)
    alone = etlp.start("run", path, "--robot", "b", "--json")
    alone.says("missing robots: a")
    etlp.start("run", path, "--robot", "a")
    assert outsider.event(event="epoch")["assignment"] == {"a": "west", "b": "east"}
    alone.says("waiting for 2 of 2 tasks")
    late = listen_for_goal(outsider, "b", latched=True)
    assert outsider.wait(lambda: late)[0].pose.position.x == 900


def test_a_timeout_names_the_missing_robot_and_leaves_no_process(etlp):
    run = etlp.start("run", etlp.scenario(PAIR), "--robot", "a", "--timeout", 1, "--json")
    assert run.result(code=1)["status"] == "timeout"
    assert "missing robots: b" in run.err
    assert not run.survivors()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_to_the_command_alone_leaves_no_process(etlp, number):
    run = etlp.start("run", etlp.scenario(PAIR, FAR_AWAY), "--until", "done")
    run.says("waiting for 2 of 2 tasks")
    run.process.send_signal(number)
    assert run.wait() == (-number if number == signal.SIGKILL else 1)
    wait_for(lambda: not run.survivors(), "the robots to end", timeout=10)


def test_a_child_that_crashes_before_the_fleet_gathers_ends_the_run(etlp):
    run = etlp.start("run", etlp.scenario(PAIR, FAR_AWAY), "--until", "done", "--json")
    run.robot("b").kill()
    assert "the process of b was killed by signal 9" in run.result(code=1)["error"]
    assert not run.survivors()


@pytest.mark.parametrize("frame", ["map", "odom"])
def test_poses_come_from_the_robots_own_topics_and_in_the_fleets_frame(etlp, outsider, frame):
    path = etlp.scenario([{"name": "b"}, {"name": "a"}], FAR_AWAY, platform="topics")
    publish_poses(outsider, PAIR, frame)
    run = etlp.start("run", path, "--until", "assigned", "--json")
    outsider.wait(lambda: run.process.poll() is not None, "the run to end")
    if frame == "map":
        assert run.result()["assignment"] == {"a": "west", "b": "east"}
    else:
        assert run.wait() == 2
        assert "'odom'" in run.err and "'map'" in run.err
    assert not run.survivors()


@pytest.mark.parametrize("layout", ["agents", "compact"])
def test_a_linear_program_is_solved_over_dds(etlp, layout):
    path = CONFIG / "min_cost_flow.mps"
    ran, solved = etlp("run", path, "--layout", layout), etlp("solve", path)
    assert ran["status"] == "optimal"
    assert ran["objective"] == pytest.approx(1338, rel=1e-4)
    assert ran["x"] == pytest.approx(solved["x"], abs=1e-9)


def test_a_bad_ros_argument_is_bad_input(etlp):
    run = etlp.start("run", CONFIG / "floor.yaml", "--ros-args", "--bogus")
    assert run.wait() == 2
    assert "--bogus" in run.err
