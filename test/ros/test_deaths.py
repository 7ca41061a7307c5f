"""Robots that die, come back and join, as real processes on DDS."""

import signal
import sys
from collections import Counter
from itertools import pairwise

import pytest

pytestmark = pytest.mark.usefixtures("ros_domain")

TRIO = {"a": (0, 0), "b": (4, 0), "c": (8, 0)}

# A cost function that, once asked about the task `doom_<robot>`, has that robot's process killed
# just after the first packet that it sends. So the death falls inside a solve every time.
DOOM = """
import math, os, pathlib, signal
from etlp_ros.ros.transport.packet_link import PacketLink

send = PacketLink.send

def last_words(*arguments):
    send(*arguments)
    os.kill(os.getpid(), signal.SIGKILL)

def cost(robot, task):
    mark = pathlib.Path(task.name)
    if task.name == f"doom_{robot.name}" and not mark.exists():
        mark.touch()
        PacketLink.send = last_words
    return math.dist((robot.x, robot.y), (task.x, task.y))
"""


def start_each(etlp, path, names, *options):
    return {name: etlp.start("run", path, "--robot", name, *options) for name in names}


def wait_until_idle(outsider, names):
    def idle(status):
        return {robot["name"] for robot in status["robots"] if robot["state"] == "idle"} == {*names}

    return outsider.status(lambda status: status["majority"] and idle(status))


def assert_one_holder_and_done_once(outsider, tasks):
    outsider.wait(lambda: {e["task"] for e in outsider.history(state="done")} == set(tasks))
    assert Counter(e["task"] for e in outsider.history(state="done")) == Counter(tasks)
    for task in tasks:
        holders = [e["robot"] for e in outsider.history(event="task", task=task)]
        assert all(not a or not b or a == b for a, b in pairwise(holders))


@pytest.mark.parametrize("during", ["solve", "drive"])
def test_each_robot_is_killed_in_turn_and_the_others_finish_and_it_rejoins(etlp, outsider, during):
    (etlp.folder / "doom.py").write_text(DOOM)
    path = etlp.scenario(TRIO, cost="doom:cost", lease=2, layout="compact")
    runs, tasks = start_each(etlp, path, TRIO), []
    for victim, (x, _) in TRIO.items():
        wait_until_idle(outsider, TRIO)
        if during == "solve":
            tasks.append(f"doom_{victim}")
            outsider.submit(tasks[-1], x, 1)
            runs[victim].says("killed by signal 9")
        else:
            tasks += [f"home_{victim}", f"for_{victim}"]
            outsider.submit(tasks[-2], x, 0.5, robot=victim)
            outsider.event(task=tasks[-2], state="done")
            outsider.submit(tasks[-1], x, -2, dwell=3)
            assert outsider.event(task=tasks[-1], state="assigned")["robot"] == victim
        runs[victim].kill()
        assert outsider.event(task=tasks[-1], state="done")["robot"] != victim
        runs |= start_each(etlp, path, [victim])
    wait_until_idle(outsider, TRIO)
    assert_one_holder_and_done_once(outsider, tasks)


def test_a_run_goes_on_to_its_end_after_a_child_dies(etlp):
    tasks = [{"name": f"t{x}", "x": x, "y": 3, "dwell": 1} for x in (0, 4, 8)]
    run = etlp.start("run", etlp.scenario(TRIO, tasks, lease=2), "--until", "done", "--json")
    victim = run.robot("b")
    run.says("driving to t4")
    victim.kill()
    assert sorted(done["task"] for done in run.result()["completed"]) == ["t0", "t4", "t8"]
    assert not run.survivors()


def test_a_run_waits_for_a_robot_that_is_absent_for_a_moment(etlp):
    tasks = [{"name": "only_b", "x": 4, "y": 1, "dwell": 1, "robot": "b"}]
    run = etlp.start("run", etlp.scenario(TRIO, tasks, lease=1), "--until", "done", "--json")
    victim = run.robot("b")
    run.says("driving to only_b")
    victim.suspend()
    run.says("waiting for b to come back")
    victim.resume()
    assert run.result()["completed"] == [{"task": "only_b", "robot": "b"}]


def test_a_run_fails_if_a_robot_that_it_needs_stays_away(etlp):
    impatient = (
        "import sys, etlp_ros.ros.tools.observer as o, etlp_ros.cli.main as m;"
        "o.ABSENCE_GRACE = 0.5; sys.exit(m.main())"
    )
    tasks = [{"name": "only_b", "x": 4, "y": 900, "robot": "b"}]
    words = "run", etlp.scenario(TRIO, tasks, lease=1), "--until", "done", "--json"
    run = etlp.start(*words, program=(sys.executable, "-c", impatient))
    victim = run.robot("b")
    run.says("driving to only_b")
    victim.kill()
    assert run.result(code=1)["error"] == "gave up waiting for b to come back, for only_b"


def test_a_serving_fleet_outlives_its_command_and_takes_in_a_stranger(etlp, outsider):
    run = etlp.start("run", etlp.scenario({"a": (0, 0), "b": (4, 0)}))
    outsider.status()
    run.process.send_signal(signal.SIGKILL)
    outsider.submit("weld", 1, 1, requires=["welder"])
    assert "welder" in outsider.status(lambda s: s["tasks"])["tasks"][0]["reason"]
    stranger = [{"name": "new", "x": 1, "y": 2, "speed": 4, "capabilities": ["welder"]}]
    etlp.start("run", etlp.scenario(stranger, name="stranger.yaml"), "--robot", "new")
    assert outsider.event(task="weld", state="done")["robot"] == "new"


def test_a_fleet_of_two_survives_a_death_once_the_robot_is_retired(etlp, outsider):
    tasks = [{"name": "job", "x": 4, "y": 2, "dwell": 4}]
    runs = start_each(etlp, etlp.scenario({"a": (0, 0), "b": (4, 0)}, tasks, lease=2), "ab")
    assert outsider.event(task="job", state="assigned")["robot"] == "b"
    runs["b"].kill()
    outsider.status(lambda status: not status["majority"])
    assert etlp("retire", "b")["state"] == "retired"
    assert outsider.event(task="job", state="done")["robot"] == "a"


def test_after_every_process_is_killed_tasks_remain_and_none_is_repeated(etlp, outsider):
    path, state = etlp.scenario(TRIO, {"first": (0, 1)}, lease=2), etlp.folder / "state"
    run = etlp.start("run", path, "--state-dir", state)
    outsider.event(task="first", state="done")
    outsider.submit("second", 4, 8)
    run.kill()
    etlp.start("run", path, "--state-dir", state)
    assert_one_holder_and_done_once(outsider, ["first", "second"])
    assert len(outsider.history(task="first", state="assigned")) == 1
