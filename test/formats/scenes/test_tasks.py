import json

import pytest
import yaml

from etlp_ros.errors import InputError
from etlp_ros.formats.scenes.scenario import read_scenario
from etlp_ros.formats.scenes.tasks import read_task, read_task_file, sending_order
from etlp_ros.world.model import Place, Robot, Step, Task

SITE = """\
robots: [{name: r1, x: 0, y: 0}]
places: [{name: shelf, x: 2, y: 0, yaw: 1}, {name: plug, x: 0, y: 0, kind: Charger}]
"""


@pytest.fixture
def write(tmp_path):
    (tmp_path / "floor.map").write_text("type octile\nheight 1\nwidth 3\nmap\n.@.\n")

    def write(text, suffix=".yaml"):
        path = tmp_path / f"jobs{suffix}"
        path.write_text(text, encoding="utf-8")
        return path

    return write


def test_places_stand_for_positions_and_tasks_keep_the_files_order(write):
    scenario = read_scenario(
        write(
            SITE.replace("x: 0, y: 0}]", "at: shelf, drive: omni, range: 9, battery: 0.5}]")
            + """tasks:
- name: order
  not_before: 30
  deadline: 300
  after: look
  steps: [{at: shelf, action: pick, args: {sku: A17}, dwell: 2}, {x: 9, y: 1, action: drop}]
- {name: look, at: shelf, yaw: 0}
"""
        )
    )
    assert scenario.places == (Place("shelf", 2, 0, 1), Place("plug", 0, 0, kind="charger"))
    assert scenario.robots == (Robot("r1", 2, 0, 1, drive="omni", range=9, battery=0.5),)
    steps = Step(2, 0, 1, "shelf", "pick", {"sku": "A17"}, 2), Step(9, 1, action="drop")
    assert scenario.tasks == (
        Task("order", 2, 0, 1, steps=steps, not_before=30, deadline=300, after=("look",)),
        Task("look", 2, 0, 0, at="shelf"),
    )


def args_of(path):
    (entry,) = read_task_file(path)
    return read_task(entry, {}).args


@pytest.mark.parametrize(("dump", "suffix"), [(json.dumps, ".json"), (yaml.safe_dump, ".yaml")])
def test_args_reach_the_task_unchanged(write, dump, suffix):
    args = {"SKU": "17", "sku": 17, "grip-force": -1e-7, "on": [True, None, "true", {"A b": " é "}]}
    found = args_of(write(dump({"x": 0, "y": 0, "action": "a", "args": args}), suffix))
    assert json.dumps(found, sort_keys=True) == json.dumps(args, sort_keys=True)


@pytest.mark.parametrize("text", ["no", "007", "1:30", "2024-01-01", "0x1F", ".nan", "1_000"])
def test_an_argument_that_yaml_would_retype_stays_text(write, text):
    assert args_of(write(f"x: 0\ny: 0\naction: a\nArgs:\n  v: {text}")) == {"v": text}


@pytest.mark.parametrize(
    ("tasks", "line", "message"),
    [
        ("- {name: t, at: shelv}", 4, "'t' is at the unknown place 'shelv'. Did you mean 'shelf'"),
        ("- name: t\n  steps:\n  - at: shelf\n  - at: dock", 7, "step 2 of task 't' .* 'dock'"),
        ("- {name: t, at: shelf, x: 1}", 4, "not both"),
        ("- {name: t, steps: [{action: pick}]}", 4, "step 1 of task 't' needs x and y"),
        ("- {name: t, steps: [{x: 1}]}", 4, "step 1 of task 't' has no y"),
        ("- {name: t, steps: [shelf]}", 4, "a step must be a mapping, such as {at"),
        ("- {name: t, steps: []}", 4, "needs at least 1"),
        ("- name: t\n  steps: [{at: shelf}]\n  dwell: 2", 6, "its dwell belongs in one of them"),
        ("- {name: t, at: shelf, action: a, args: [1]}", 4, "args must be a mapping"),
        ("- {name: t, at: shelf, action: a, args: {k: 1, k: 2}}", 4, "duplicate key 'k'"),
        ("- {name: t, at: shelf, action: a, args: {sku:A17}}", 4, "space after a colon"),
        ("- {name: t, at: shelf, action: a, args: {kg: 1,5}}", 4, "'5' has no value"),
        ("- {name: t, at: shelf, not_before: -1}", 4, "not_before must be at least 0"),
        ("- {name: look, at: shelf}\n- {name: t, at: shelf, after: [lok]}", 5, "'lok'. Did you"),
        (
            "- {name: a, at: shelf}\n- {name: b, at: shelf, after: [a, c]}\n"
            "- {name: c, at: shelf, after: [b]}",
            "[56]",
            "cycle: (b after c after b|c after b after c)",
        ),
        ("- {name: t, at: shelf, after: [t]}", 4, "t after t"),
        (
            "- name: t\n  steps:\n  - at: shelf\n  - {x: 1, y: 0}\nmap: floor.map",
            7,
            "step 2 of task 't' at .* inside a wall",
        ),
    ],
)
def test_a_faulty_task_is_refused_by_name_with_its_line(write, tasks, line, message):
    with pytest.raises(InputError, match=f"jobs.yaml, line {line}: .*{message}"):
        read_scenario(write(f"{SITE}tasks:\n{tasks}"))


@pytest.mark.parametrize(
    ("places", "message"),
    [
        ("[{name: p, x: 1, y: 0}]", "place 'p' at .* inside a wall"),
        ("[{name: p, x: 0, y: 0}, {name: p, x: 2, y: 0}]", "duplicate place name 'p'"),
        ("[{name: p, x: 0}]", "a place needs a value for 'y'"),
        ("[{name: p, x: 0, y: 0, kind: charging}]", "Write parking or charger"),
    ],
)
def test_a_faulty_place_is_refused(write, places, message):
    with pytest.raises(InputError, match=f"line 3: .*{message}"):
        read_scenario(write(f"robots: [{{name: r, x: 0, y: 0}}]\nmap: floor.map\nplaces: {places}"))


@pytest.mark.parametrize("text", ["{x: 1, y: 2}", "- {x: 1, y: 2}", "tasks: [{x: 1, y: 2}]"])
def test_a_file_holds_one_task_or_a_list(write, text):
    assert [read_task(entry, {}) for entry in read_task_file(write(text))] == [Task("", 1, 2)]


BUILDING_STATUS = {
    "levels": ["L1", "L2"],
    "places": [{"name": "ward", "x": 1, "y": 1, "level": "L2"}],
    "tasks": [],
}


def test_a_file_of_tasks_may_give_a_level_or_take_its_places(write):
    text = "[{at: ward}, {x: 1, y: 1, level: L1}, {level: L1, steps: [{x: 0, y: 0}, {at: ward}]}]"
    assert sending_order(read_task_file(write(text)), BUILDING_STATUS) == [0, 1, 2]


@pytest.mark.parametrize(
    ("task", "cause"),
    [
        ("{name: a, x: 1, y: 1}", "task 'a' needs a level: one of L1, L2"),
        ("{x: 1, y: 1, level: L3}", "the task is on the unknown level L3"),
        ("{steps: [{at: ward}, {x: 1, y: 1}]}", "step 2 of the task needs a level"),
    ],
)
def test_a_wrong_level_in_a_file_is_refused_before_any_task_is_sent(write, task, cause):
    entries = read_task_file(write(f"- {{at: ward}}\n- {task}"))
    with pytest.raises(InputError, match=f"line 2: {cause}"):
        sending_order(entries, BUILDING_STATUS)
