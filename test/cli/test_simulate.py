import csv

import numpy as np
import pytest
import yaml

from etlp_ros.analysis.summary import analyze
from support.bag_files import read_all
from support.commands import CONFIG
from support.dashboard import WITHOUT_ROS

STEPS = [{"x": 4, "y": 6, "action": "pick", "dwell": 2}, {"x": 9, "y": 1, "action": "drop"}]


def test_a_seed_gives_one_result_in_any_process_and_its_bag_gives_the_same(etlp):
    words = ("simulate", CONFIG / "warehouse.yaml", "--seed", 4)
    files = ("--record", "bag", "--tracks", "tracks.csv")
    result = etlp(*words, *files, env={"PYTHONHASHSEED": "1"}, program=WITHOUT_ROS)
    assert result == etlp(*words, env={"PYTHONHASHSEED": "2"})
    assert (result["status"], result.pop("unfinished")) == ("done", [])

    again = analyze(etlp.folder / "bag").result
    assert {key: again[key] for key in result} == result
    assert {check["verdict"] for check in again["audit"]["checks"].values()} == {"passed"}

    with (etlp.folder / "tracks.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["robot", "time", "x", "y"]
    scenario = yaml.safe_load((CONFIG / "warehouse.yaml").read_text())
    metres = 0
    for robot in scenario["robots"]:
        track = np.array([row[1:] for row in rows if row[0] == robot["name"]], dtype=float)
        assert track[0].tolist() == [0, robot["x"], robot["y"]]
        assert track[-1, 0] >= result["makespan"] - 1e-6
        metres += np.hypot(*np.diff(track[:, 1:], axis=0).T).sum()
    assert metres == pytest.approx(result["distance"], rel=1e-3)


def test_the_table_answers_an_owners_questions_on_any_platform(etlp):
    tasks = [{"name": "[red]order", "steps": STEPS, "deadline": 1}]
    command = etlp.start("simulate", etlp.scenario({"ada": (0, 0)}, tasks, platform="nav2"))
    assert command.wait() == 0
    words = " ".join(command.out.split())
    for expected in ("busy", "ada 1 100%", "service time:", "makespan:", "tasks: 1 ([red]order)"):
        assert expected in words


def test_ctrl_c_leaves_a_result_tracks_and_a_whole_bag(etlp):
    tasks = {f"t{n}": (n % 7, n % 11) for n in range(3000)}
    scenario = etlp.scenario({"a": (0, 0), "b": (1, 0)}, tasks, layout="compact")
    command = etlp.start("simulate", scenario, "--json", "--record", "bag", "--tracks", "t.csv")
    command.says("tasks left")
    command.signal()
    result = command.result(code=1)
    assert (result["status"], len(result["tasks"])) == ("interrupted", 3000)
    assert len(result["unfinished"]) > 0
    assert read_all(etlp.folder / "bag")[1] == []
    assert (etlp.folder / "t.csv").read_text().endswith("\n")


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ([CONFIG / "nav2.yaml"], "nav2.yaml: robot 'robot1' needs x and y"),
        ([CONFIG / "floor.yaml", "--tracks", "."], ".: Is a directory"),
        (["scenario.yaml", "--tracks", "./scenario.yaml"], "would overwrite the scenario"),
    ],
)
def test_bad_input_is_refused_with_its_cause(etlp, words, error):
    etlp.scenario({"a": (0, 0)})
    assert error in etlp("simulate", *words, code=2)["error"]


def test_strict_makes_a_task_that_no_robot_can_do_an_exit_status_of_1(etlp):
    path = etlp.scenario({"a": (0, 0)}, [{"name": "weld", "x": 1, "y": 0, "requires": ["w"]}])
    assert etlp("simulate", path) == etlp("simulate", path, "--strict", code=1)


def test_delay_and_loss_each_replace_that_key_of_the_scenarios_network(etlp):
    def simulate(*options, **network):
        scenario = etlp.scenario({"a": (0, 0), "b": (5, 0)}, {"t": (1, 1)}, network=network)
        return etlp("simulate", scenario, *options)

    listed = simulate(delay=[0.05, 0.1], loss=0.2)
    assert simulate("--delay", 0.05, 0.1, delay=[1, 2], loss=0.2) == listed
    assert simulate("--loss", 0.2, delay=[0.05, 0.1]) == listed
    assert simulate(loss=0.2) != listed


def test_computing_charges_a_robot_the_cpu_time_of_its_costs(etlp):
    spin = "import time\ndef cost(robot, task):\n    end = time.thread_time() + 0.05\n"
    (etlp.folder / "slow.py").write_text(
        spin + "    while time.thread_time() < end: pass\n    return 1"
    )
    path = etlp.scenario({"a": (0, 0)}, {"t": (1, 0)}, cost="slow:cost")
    free, charged = etlp("simulate", path), etlp("simulate", path, "--computing", 100)
    assert charged["makespan"] >= free["makespan"] + 4.9
