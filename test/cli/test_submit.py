import json
import re

import pytest

from etlp_ros.cli.main import build_parser, main

ORDERS = """\
- {name: seal, at: table, after: [order]}
- name: order
  deadline: 0
  steps: [{at: table, action: pick, args: {sku: A17}}, {x: 0.5, y: 0, action: drop}]
- {x: 0, y: 0}
"""


def test_x_and_y_may_stand_apart_and_are_needed_only_with_no_other_place(capsys):
    args = build_parser().parse_args(["submit", "4", "--name", "n", "-1.5"])
    assert (args.x, args.y) == (4, -1.5)
    assert build_parser().parse_args(["submit", "--at", "dock"]).at == "dock"
    with pytest.raises(SystemExit):
        build_parser().parse_args(["submit", "4"])
    assert "required: Y" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("[]", [], "line 1: has 0 tasks"),
        ("- {x: 1, y: 1}\n- {name: b}", [], "line 2: a task needs x and y, or `at`"),
        ("- {name: a, at: p}\n- {name: a, at: p}", [], "line 2: duplicate task name 'a'"),
        ("- {name: a, at: p, after: b}\n- {name: b, at: p, after: a}", [], "line .*cycle: . after"),
        ("{at: p, args: {a: 1}}", [], "line 1: the task: args need an action"),
        ("- {at: p}\n- {at: p, deadlin: 3}", [], "line 2: .*Did you mean 'deadline'"),
        (f"at: p\nafter: {[f'{n:099}' for n in range(200)]}", [], "line 1: the request takes"),
        ("{steps: [{at: p}]}", ["--dwell", "1"], "its dwell belongs in one of them"),
        ("[{at: p}, {at: p}]", ["--name", "n"], "cannot share one --name"),
        ("{at: p}", ["--at", "p"], "only one of them"),
        ("{at: p}", ["--action", "a", "--args", "sku=1"], "--args must be a mapping"),
        ("{at: p}", ["--action", "a", "--args", "{sku:A17}"], "--args, line 1: .*after a colon"),
    ],
)
def test_a_fault_is_refused_before_any_fleet_is_asked(tmp_path, capsys, text, options, message):
    (tmp_path / "tasks.yaml").write_text(text)
    assert main(["submit", "--file", str(tmp_path / "tasks.yaml"), *options, "--json"]) == 2
    assert re.search(message, json.loads(capsys.readouterr().out)["error"])


def test_a_file_is_checked_whole_sent_in_order_and_sent_once(etlp, outsider, tmp_path):
    etlp.start("run", etlp.scenario({"a": (0, 0)}, places=[{"name": "table", "x": 1, "y": 0}]))
    (tmp_path / "good.yaml").write_text(ORDERS)
    (tmp_path / "bad.yaml").write_text(ORDERS + "- {at: tabel}")
    outsider.status()
    error = etlp("submit", "--file", "bad.yaml", code=2)["error"]
    assert re.match("bad.yaml, line 6: .*'tabel'. Did you mean 'table'", error)
    assert outsider.status()["tasks"] == []

    words = "submit", "--file", "good.yaml", "--id", "monday", "--wait", "--json"
    first, again = (command.result() for command in [etlp.start(*words), etlp.start(*words)])
    tasks = {task["task"]: task for task in first["tasks"]}
    assert first == again
    assert len(outsider.status()["tasks"]) == 3
    assert {task["state"] for task in tasks.values()} == {"done"}
    assert tasks["order"]["finished"] < tasks["seal"]["finished"]
    assert (tasks["order"]["late"], len(tasks["order"]["arrivals"])) == (True, 2)
