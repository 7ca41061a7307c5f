import json
from math import inf

import pytest

from etlp_ros.errors import InputError
from etlp_ros.formats.scenes.scenario import check_runnable, check_solvable, read_scenario
from etlp_ros.world.model import Robot, Task

FLEET = "robots: [{name: r1, x: 0, y: 0, capabilities: [lift]}]\n"
TWO_TASKS = FLEET + "tasks: [{name: a}, {name: b}]\n"


@pytest.fixture
def read(tmp_path):
    (tmp_path / "floor.map").write_text("type octile\nheight 1\nwidth 3\nmap\n.@.\n")

    def read(text, suffix=".yaml"):
        path = tmp_path / f"fleet{suffix}"
        path.write_text(text, encoding="utf-8")
        return read_scenario(path)

    return read


@pytest.mark.parametrize("name", ["no", "007", "1e3", "null", "2024-01-01", "1:30", "=1+1", "café"])
def test_a_name_that_yaml_would_retype_stays_as_written(read, name):
    assert read(f"{FLEET}tasks:\n- name: {name}\n  x: 0\n  y: 0\n").tasks[0].name == name


@pytest.mark.parametrize("name", ["no", "null", "True"])
def test_a_pin_finds_a_robot_that_yaml_would_retype(read, name):
    text = (
        f"robots: [{{name: {name}, x: 0, y: 0}}]\ntasks: [{{name: t, x: 0, y: 0, robot: {name}}}]"
    )
    assert read(text).tasks[0].robot == name


def test_keys_and_values_are_read_as_people_type_them(read):
    scenario = read(
        "Platform: Gazebo\nFrame-ID: ' World '\nNAMESPACE: /lab/a/\nCost: TIME\ntolerance: 1e-3\n"
        'layout:\nRobots:\n\xa0 - {Name: r1, X: "2.5", y: 010, capabilities: lift}\n'
        "tasks: [{name: t, x: −1, y: .5, priority: 2.0, robot: null}]\n"
    )
    assert (scenario.platform, scenario.frame_id, scenario.namespace) == (
        "gazebo",
        "World",
        "lab/a",
    )
    assert (scenario.cost, scenario.tolerance, scenario.layout) == ("time", 0.001, None)
    assert scenario.use_sim_time
    assert scenario.robots == (Robot("r1", 2.5, 10, capabilities=frozenset({"lift"})),)
    assert scenario.tasks == (Task("t", -1, 0.5, priority=2),)


def test_anchors_and_merges_share_settings(read):
    robots = read("robots:\n- &a {name: a, x: 0, y: 1, speed: 2}\n- {<<: *a, name: b, x: 5}").robots
    assert robots[1] == Robot("b", 5, 1, speed=2)


def test_json_may_have_tabs_escapes_and_comments(read):
    task = {"name": 'go//to "📦" \\ud83d', "x": 1e-7, "y": 0}
    text = json.dumps({"robots": [{"name": "r", "x": 0, "y": 0}], "tasks": [task]}, indent="\t")
    assert read(f"// A note\n{text}", ".json").tasks == (Task(task["name"], 1e-7, 0),)


@pytest.mark.parametrize(
    ("table", "listed"),
    [
        ("costs: [[-2, null]]", [-2, inf]),
        ("costs: [['1e2', .inf]]", [100, inf]),
        ("benefits: [[2, null]]", [-2, inf]),
        ("benefits: [[0, -.inf]]", [0, inf]),
    ],
)
def test_listed_costs_are_to_be_minimised(read, table, listed):
    scenario = read(TWO_TASKS + table)
    assert scenario.listed_costs == {("r1", "a"): listed[0], ("r1", "b"): listed[1]}
    assert scenario.maximize == table.startswith("benefits")


def test_the_map_is_found_beside_the_scenario(read):
    assert read(FLEET + "map: floor.map").floor.blocked.tolist() == [[False, True, False]]


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("- a", 1, "must be a mapping"),
        ("tasks: []", 1, "needs a value for 'robots'"),
        ("robots: []", 1, "needs at least 1"),
        ("robots: [r1]", 1, "a robot must be a mapping"),
        (FLEET + "platfrom: sim", 2, "unknown key 'platfrom'.*Did you mean 'platform'"),
        (FLEET + "platform: gazeebo", 2, "Did you mean 'gazebo'"),
        (FLEET + "cost: distanse", 2, "Did you mean 'distance'"),
        (FLEET + "cost: path", 2, "needs a map"),
        (FLEET + "method: fast\nMethod: paper", 3, "duplicate key 'Method', first on line 2"),
        (FLEET + "tolerance: .nan", 2, "must be a finite number"),
        (FLEET + "tolerance: 0,5", 2, "decimal point"),
        (FLEET + "lease: 1:30", 2, "must be a finite number"),
        (FLEET + "max_tries: 1.5", 2, "whole number"),
        (FLEET + "use_sim_time: maybe", 2, "true or false"),
        (FLEET + "battery_low: 0.5", 2, "battery_recovered .* must be at least"),
        (FLEET + "namespace: my-lab", 2, "not allowed in ROS"),
        (FLEET + "namespace: etlp", 2, "kept for the fleet's topics"),
        (FLEET + "cost: !!python/name:os.getcwd", 2, "tag .* is not allowed"),
        (FLEET + "tasks: &loop [*loop]", 2, "no finished anchor"),
        (FLEET + "---\n" + FLEET, 3, "a second document"),
        ("robots:\n\t- name: r1", 2, "indented with a tab"),
        (FLEET + "tasks: [}\n", 2, "not valid YAML"),
        ("robots:\n- {name: r1, x: 1,5, y: 0}", 2, "decimal point"),
        ("robots:\n- {name: r1, x:1, y: 0}", 2, "space after the colon"),
        ("robots:\n- {name: r1, x: true, y: 0}", 2, "x must be a finite number"),
        ("robots:\n- {name: r1, x: 1}", 2, "'r1' has no y"),
        ("robots:\n- {name: r1}", 2, "'r1' needs x and y"),
        ("robots:\n- {name: r1, speed: 0}", 2, "speed must be at least"),
        ("robots:\n- {name: r1, pose_topic: a//b}", 2, "not allowed in ROS"),
        ("robots:\n- name: r1\n  capabilities: a, b", 3, "must be a list"),
        ("robots:\n- {name: r1}\n- {name: r1}", 3, "duplicate robot name 'r1', first on line 2"),
        *(
            (f"robots:\n- name: {name}", 2, f"'{name}' is not allowed in ROS")
            for name in ("r-1", "007", "a/b", "a b", "é")
        ),
        ("robots:\n- name: etlp", 2, "kept for the fleet's topics"),
        (FLEET + 'tasks: [{name: "a\\e[2J"}]', 2, "control character"),
        (FLEET + "tasks: [{name: café}, {name: cafe\u0301}]", 2, "duplicate task name"),
        (FLEET + "tasks: [{name: t}]", 2, "'t' needs x and y"),
        (FLEET + "tasks: [{name: t, robot: R1}]", 2, "pinned to 'R1'.*Did you mean 'r1'"),
        (FLEET + "tasks: [{name: t, robot: r1, robots: 2}]", 2, "cannot be pinned"),
        (FLEET + "tasks: [{name: t, requires: [Lift]}]", 2, "the robots spell it 'lift'"),
        (TWO_TASKS + "costs: [[1, 2], [3, 4]]", 3, r"one row per robot \(1\), and has 2"),
        (TWO_TASKS + "costs:\n- [1]", 4, r"one number per task \(2\), and has 1"),
        (TWO_TASKS + "costs:\n- [1, .nan]", 4, "'.nan' for robot 'r1' and task 'b'"),
        (TWO_TASKS + "costs: [[1, -.inf]]", 3, "'-.inf' for robot 'r1'"),
        (TWO_TASKS + "costs: [[1, 2]]\nbenefits: [[1, 2]]", 4, "not both"),
        (FLEET + "map: absent.map", 2, "absent.map: no such file"),
        (FLEET + "map: floor.map\ntasks: [{name: t, x: 1, y: 0}]", 3, "'t' at .* inside a wall"),
        ("map: floor.map\nrobots: [{name: r, x: 3, y: 0}]", 2, r"'r' at \(3, 0\) is off the map"),
    ],
)
def test_a_fault_is_refused_with_its_line_and_cause(read, text, line, message):
    with pytest.raises(InputError, match=f"fleet.yaml, line {line}: .*{message}"):
        read(text)


def test_robots_whose_poses_come_from_topics_can_run_but_not_be_solved(read):
    scenario = read("platform: nav2\nrobots: [{name: r1}]\ntasks: [{name: t, x: 1, y: 0}]")
    check_runnable(scenario, "f")
    with pytest.raises(InputError, match="f: robot 'r1' has no x and y"):
        check_solvable(scenario, "f")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TWO_TASKS + "costs: [[1, 2]]", "task 'a' needs x and y"),
        ("robots: [{name: r}]\ntasks: [{name: t, x: 0, y: 0}]\ncosts: [[1]]", "robot 'r' needs x"),
        (FLEET + "method: continuous", "method continuous is for `etlp solve` only"),
    ],
)
def test_some_scenarios_can_be_solved_but_not_run(read, text, message):
    check_solvable(read(text), "f")
    with pytest.raises(InputError, match=message):
        check_runnable(read(text), "f")
