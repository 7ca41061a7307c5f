import json
import subprocess
import sys

import pytest

from etlp_ros.cli.main import main
from support.commands import CONFIG


@pytest.fixture
def solve(capfd, tmp_path):
    def run(source, *options, name="costs.csv", code=0):
        if isinstance(source, str):
            (tmp_path / name).write_text(source)
            source = tmp_path / name
        assert main(["solve", str(source), "--json", *options]) == code
        return json.loads(capfd.readouterr().out)

    return run


def test_floor_beats_nearest_first(solve):
    result = solve(CONFIG / "floor.yaml")
    assert list(result["assignment"].values()) == ["shelf", "dock", "gate", "press", "scale"]
    assert result["objective"] == pytest.approx(9.7652, abs=1e-4)
    assert result["gap"] <= 1e-4 * result["objective"]


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_mixed_honours_capabilities_the_priority_and_the_pin(solve, method):
    result = solve(CONFIG / "mixed.yaml", "--method", method)
    assert result["assignment"] == {"lifter": "near_scout", "scout": "leak", "runner": "errand"}
    assert result["unassigned"] == ["pallet", "weld"]
    assert result["objective"] == pytest.approx(13.1231, abs=1e-4)


def test_each_task_that_is_left_over_has_its_cause(solve, tmp_path):
    (tmp_path / "m.pgm").write_text("P2 40 3 255 " + ("255 " * 20 + "0 " + "255 " * 19) * 3)
    (tmp_path / "m.yaml").write_text("{image: m.pgm, resolution: 0.1, origin: [0, 0, 0]}")
    places = {"near": 0.5, "far": 1, "tight": 1.9, "beyond": 3}
    tasks = [{"name": name, "x": x, "y": 0.15} for name, x in places.items()]
    tasks.append({**tasks[0], "name": "weld", "requires": ["torch"]})
    robots = [{"name": "a", "x": 0.3, "y": 0.15, "radius": 0.3}]
    scenario = {"map": "m.yaml", "cost": "path", "robots": robots, "tasks": tasks}
    assert solve(json.dumps(scenario), name="s.json")["reasons"] == {
        "far": "no robot is left for it",
        "tight": "(1.9, 0.15) is too near a wall for a radius of 0.3 m",
        "beyond": "unreachable or forbidden for every robot",
        "weld": "needs torch, which no robot has",
    }


def test_benefits_are_reported_in_the_users_sign(solve):
    assert solve(CONFIG / "paper.yaml")["objective"] == 35
    assert solve("5,15,-\n20,10,-\n", "--maximize")["objective"] == 35


def test_one_robot_nearest_to_every_task_takes_only_one(solve):
    robots = [{"name": f"r{n}", "x": 1 + 5 * n, "y": n} for n in range(5)]
    tasks = [{"name": f"t{n}", "x": 0.01 * n, "y": 0.02 * n} for n in range(5)]
    result = solve(json.dumps({"robots": robots, "tasks": tasks}), name="cluster.json")
    assert sorted(result["assignment"].values()) == [task["name"] for task in tasks]


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_three_robots_that_can_take_only_one_task_do_not_hang(solve, method):
    result = solve("-,40,-\n-,2,-\n-,35,-\n12,-,7\n", "--method", method)
    assert list(result["assignment"].values()) == [None, "task_2", None, "task_3"]
    assert (result["objective"], result["unassigned"]) == (9, ["task_1"])


def test_or_librarys_assign100(solve, public_data):
    result = solve(public_data / "orlib" / "assign100.txt")
    assert (result["objective"], result["gap"]) == (305, 0)


def test_a_program_is_reported_in_its_own_columns(solve):
    result = solve("max\n 3 a + 2 b\nst\n c: a + b <= 4\nbounds\n a <= 3\nend\n", name="p.lp")
    assert result["x"] == pytest.approx({"a": 3, "b": 1}, abs=1e-3)
    assert result["objective"] == pytest.approx(11, rel=1e-4)
    assert "assignment" not in result


def test_no_answer_exits_with_1(solve):
    program = "min\n a\nst\n c: a >= 2\n d: a <= 1\nend\n"
    assert solve(program, name="p.lp", code=1)["status"] == "infeasible"
    cut_short = solve(CONFIG / "floor.yaml", "--method", "paper", "--max-rounds", "2", code=1)
    assert cut_short["status"] == "not_converged"


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("s.yaml", "robots:\n  - {name: a, x: 0, y: 0}\ntaks: []\n", ["line 3", "tasks"]),
        (
            "s.yaml",
            "robots:\n- {name: a, x: 0, y: 0}\n- {name: a, x: 1, y: 0}\n",
            ["line 3", "'a'"],
        ),
        ("s.yaml", "robots:\n  - {name: my-robot, x: 0, y: 0}\n", ["line 2", "my-robot"]),
        ("m.csv", "1,2,3\n4,5\n7,8,9\n", ["line 2"]),
        ("m.csv", "1,2\n3,nan\n", ["line 2", "column 2"]),
        ("m.doc", "1", [".csv"]),
    ],
)
def test_bad_input_exits_with_2_and_says_where(solve, name, text, words):
    message = solve(text, name=name, code=2)["error"]
    assert all(word in message for word in [name, *words]), message


def test_a_plot_is_written(solve, tmp_path):
    solve(CONFIG / "floor.yaml", "--plot", str(tmp_path / "run.png"))
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_names_stay_text_in_the_table(capfd, tmp_path):
    (tmp_path / "m.csv").write_text(",[bold]x,<script>\nr1,1,2\nr2,2,1\n")
    assert main(["solve", str(tmp_path / "m.csv")]) == 0
    shown = capfd.readouterr().out
    assert all(text in shown for text in ("[bold]x", "<script>", "total cost", "proved gap"))


def without(modules, *words):
    code = f"import sys; sys.modules.update(dict.fromkeys({modules})); import etlp_ros.__main__"
    return subprocess.run([sys.executable, "-c", code, *words], capture_output=True, text=True)


def test_a_name_that_the_terminal_cannot_show_is_escaped(monkeypatch, tmp_path):
    (tmp_path / "m.csv").write_text(",a,b\nZoë,1,2\nr2,2,1\n", encoding="utf-8")
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert "Zo\\xeb" in without([], "solve", tmp_path / "m.csv").stdout


def test_solve_needs_no_extra_and_the_rest_say_which_to_install():
    extras = ["rclpy", "matplotlib", "highspy", "rosbags", "PIL", "openpyxl"]
    assert "9.765" in without(extras, "solve", CONFIG / "floor.yaml").stdout
    for verb, name, extra in (("run", "floor.yaml", "ros"), ("solve", "transport.lp", "lp")):
        refused = without(extras, verb, CONFIG / name)
        assert refused.returncode == 2 and f"pip install '.[{extra}]'" in refused.stderr


@pytest.mark.parametrize(
    "verb", ["", "solve", "run", "submit", "cancel", "retire", "status", "analyze", "policy"]
)
def test_help_has_an_example_and_loads_nothing_heavy(verb):
    shown = without(["numpy", "rclpy", "rich", "yaml"], *verb.split(), "--help")
    assert shown.returncode == 0 and f"  etlp {verb}" in shown.stdout.split("example:")[1]
