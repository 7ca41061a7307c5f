"""The launch files under the real `ros2 launch`, where ROS 2 has it."""

import importlib.util
import shutil

import pytest

from support.commands import CONFIG, ROOT, wait_for

pytestmark = [
    pytest.mark.usefixtures("ros_domain"),
    pytest.mark.skipif(
        not (shutil.which("ros2") and importlib.util.find_spec("launch_ros")),
        reason="ros2 launch comes with a ROS 2 install, and has no wheel",
    ),
]


def launch(etlp, name, **arguments):
    words = (f"{key}:={value}" for key, value in arguments.items())
    return etlp.start(ROOT / "launch" / f"{name}.launch.py", *words, program=("ros2", "launch"))


def test_a_whole_fleet_is_launched_recorded_and_ended(etlp):
    bag = etlp.folder / "a bag; $(of) words"
    run = launch(etlp, "fleet", scenario=CONFIG / "mixed.yaml", until="assigned", record=bag)
    assert run.wait() == 0
    assert "13.1231" in run.out and "process has died" not in run.out
    assert not run.survivors()
    assert etlp("analyze", bag)["assignment"]["scout"] == "leak"


def test_each_robot_is_launched_by_itself_and_ctrl_c_ends_it(etlp, outsider):
    path = etlp.scenario({"a": (0, 0), "b": (4, 0)}, {"job": (4, 1)})
    runs = [launch(etlp, "robot", scenario=path, robot=robot) for robot in "ab"]
    assert outsider.event(task="job", state="done")["robot"] == "b"
    for run in runs:
        run.signal()
        run.wait()
        assert "process has died" not in run.out
        assert not run.survivors()


def test_a_bad_argument_starts_nothing(etlp):
    run = launch(etlp, "fleet", method="slow")
    assert run.wait() == 1
    assert "method" in run.out and "'slow'" in run.out
    assert "process started" not in run.out


EXITS = """
import math, os

def cost(robot, task):
    if robot.name == "c":
        os._exit(2)
    return math.dist((robot.x, robot.y), (task.x, task.y))
"""

EACH_ROBOT = """
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription

def generate_launch_description():
    each = ([("scenario", "scenario.yaml"), ("robot", name)] for name in "abc")
    return LaunchDescription([IncludeLaunchDescription({!r}, launch_arguments=a) for a in each])
"""


@pytest.mark.parametrize("whole", [True, False])
def test_a_robot_that_exits_with_2_leaves_a_gathered_fleet_running(etlp, outsider, whole):
    (etlp.folder / "exits.py").write_text(EXITS)
    path = etlp.scenario({"a": (0, 0), "b": (4, 0), "c": (8, 0)}, cost="exits:cost")
    file = ROOT / "launch/fleet.launch.py"
    if not whole:
        file = etlp.folder / "each.launch.py"
        file.write_text(EACH_ROBOT.format(str(ROOT / "launch/robot.launch.py")))
    run = etlp.start(file, f"scenario:={path}", program=("ros2", "launch"))
    wait_for(lambda: run.out.count("waiting for new tasks") >= (1 if whole else 3), "observers")
    outsider.submit("job", 7, 1)
    assert outsider.event(task="job", state="done")["robot"] == "b"
    assert "exit code 2" in run.out and run.process.poll() is None


PARENT = """
from launch import LaunchDescription
from launch.actions import *
from launch_ros.actions import SetParameter

def show(context):
    return [LogInfo(msg=f"afterwards: {{sorted(context.launch_configurations)}}")]

def generate_launch_description():
    ours = dict(scenario="scenario.yaml", robot="a")
    return LaunchDescription([
        ExecuteProcess(cmd=["tail", "-f", "/dev/null"]),
        SetParameter("use_sim_time", True),
        IncludeLaunchDescription({!r}, launch_arguments=ours.items()),
        OpaqueFunction(function=show),
    ])
"""


def in_a_parent(etlp, *arguments):
    etlp.scenario({"a": (0, 0)})
    (etlp.folder / "p.launch.py").write_text(PARENT.format(str(ROOT / "launch/robot.launch.py")))
    run = etlp.start("p.launch.py", *arguments, program=("ros2", "launch"))
    wait_for(lambda: "waiting for new tasks" in run.out, "the fleet")
    return run


def test_a_parents_nodes_outlive_ours_and_nothing_leaks_or_splits_in_silence(etlp):
    run = in_a_parent(etlp, "namespace:=a")
    assert "afterwards: ['global_params', 'namespace', 'robot', 'scenario']" in run.out
    assert "Set fleet_namespace:=/" in run.out
    assert etlp("status", "--namespace", "a")["gathered"]
    wait_for(lambda: "/clock is awaited" in run.out, "the parameter to be honoured")
    run.robot("a").kill()
    wait_for(lambda: len(run.survivors()) == 2, "only launch and the parent's process")
    assert run.process.poll() is None and "SIGINT' to process[tail" not in run.out


def test_fleet_namespace_goes_before_a_parents_and_respawn_brings_a_robot_back(etlp, outsider):
    run = in_a_parent(etlp, "namespace:=a", "fleet_namespace:=/", "respawn:=true")
    assert "separate fleet" not in run.out
    run.robot("a").kill()
    wait_for(lambda: run.out.count("leading the fleet") == 2, "a new process")
    assert outsider.status()["robots"][0]["name"] == "a"


def test_strict_makes_the_launch_exit_with_1(etlp):
    path = etlp.scenario({"a": (0, 0)}, [{"name": "weld", "x": 1, "y": 0, "requires": ["w"]}])
    run = launch(etlp, "fleet", scenario=path, until="done", strict="true")
    assert run.wait() == 1
    assert "Not done: weld" in run.out and not run.survivors()
