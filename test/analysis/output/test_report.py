"""The report and the tables."""

import base64
import contextlib
import csv
import json
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from benchmarks.pictures.animation import animate
from etlp_ros.analysis.output import floor_pictures, pictures
from etlp_ros.analysis.output.charts import Line, chart
from etlp_ros.analysis.output.report import write_report
from etlp_ros.analysis.output.tables import write_tables
from etlp_ros.analysis.summary import analyze
from etlp_ros.errors import InputError
from etlp_ros.formats.bags import cdr
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Pose
from support.bag_files import write_mcap
from support.bags import STRING, Run, scattered

NAMES = ("<script>", "=1+1", "a b;c", r"$\nosuch$", "\"'&</svg>", "倉庫")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.sources = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)

    def picture_texts(self):
        drawn = (base64.b64decode(source.partition(",")[2]) for source in self.sources)
        return [set(ElementTree.fromstring(svg).itertext()) for svg in drawn]


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    scenario = scattered(3, len(NAMES), layout="agents")
    tasks = tuple(replace(t, name=name) for t, name in zip(scenario.tasks, NAMES, strict=True))
    floor = Floor(np.diag(np.arange(24) < 2), 1.0, Pose(-3, -8, 0.3))
    messages = Run(replace(scenario, tasks=tasks, floor=floor)).messages
    return analyze(write_mcap(tmp_path_factory.mktemp("bag") / "<b>.mcap", messages))


@pytest.fixture(scope="module")
def page(hostile):
    path = hostile.recording.path.with_name("report.html")
    write_report(hostile, path)
    return Page(path)


def test_the_report_is_one_file_with_every_part(hostile, page):
    assert len(page.sources) == 5
    assert all(source.startswith("data:image/svg+xml;base64,") for source in page.sources)
    parts = ["How long tasks waited", "What the robots did", "Floor", "Tasks", "Audit", "Epochs"]
    assert [text for text in page.texts if text in parts] == parts
    for title in ("x", "multipliers", "residual", "gap"):
        assert page.texts.count(title) >= len(hostile.epochs) > 1


def test_names_stay_text_in_the_report_and_its_pictures(page):
    assert "script" not in page.tags
    assert set(NAMES) <= set(page.texts)
    assert "Fleet run: <b>.mcap" in page.texts
    waits, _, floor, *_ = page.picture_texts()
    assert set(NAMES) <= waits & floor


def test_names_stay_text_in_the_tables(hostile, tmp_path):
    write_tables(hostile, tmp_path)
    with (tmp_path / "tasks.csv").open(encoding="utf-8", newline="") as file:
        assert {row["task"] for row in csv.DictReader(file)} == {*NAMES, "'=1+1"} - {"=1+1"}
    assert ',"a b;c",' in (tmp_path / "tasks.csv").read_text(encoding="utf-8")


def test_the_tables_hold_the_series(hostile, tmp_path):
    write_tables(hostile, tmp_path)
    tables = {}
    for path in tmp_path.iterdir():
        with path.open(encoding="utf-8", newline="") as file:
            tables[path.stem] = list(csv.DictReader(file, quoting=csv.QUOTE_NONNUMERIC))
    result, course = hostile.result, hostile.epochs[0].course
    assert sum(row["count"] for row in tables["broadcasts"]) == result["broadcasts"]
    assert sum(row["bytes"] for row in tables["epochs"]) == result["bytes"]
    assert len(tables["convergence"]) == result["rounds"]
    for name, curves in (("x", course.x), ("multipliers", course.multipliers)):
        values = [row["value"] for row in tables[name] if row["epoch"] == 1]
        assert values == np.concatenate(list(curves.values())).tolist()
    assert len(tables["poses"]) == sum(map(len, hostile.recording.paths.values()))


def test_a_long_run_has_every_epoch_in_folded_groups(tmp_path):
    analysis = analyze(write_mcap(tmp_path / "run.mcap", Run(scattered(1, 30)).messages))
    write_report(analysis, tmp_path / "report.html")
    texts = Page(tmp_path / "report.html").texts
    assert sum(text.startswith("Epoch ") for text in texts) == 30
    assert sum(text.startswith("Epochs ") for text in texts) == 2


def test_the_walls_are_where_the_map_puts_them():
    axes = pictures.new_figure(4, 4).subplots()
    floor_pictures.draw_walls(
        axes, Floor(np.ones((2000, 4000), bool), 0.001, Pose(10, 20, np.pi / 2))
    )
    assert axes.dataLim.extents == pytest.approx([8, 20, 10, 24])


@given(st.lists(st.floats(), min_size=1, max_size=5), st.booleans())
def test_a_chart_of_any_numbers_stays_in_its_frame(values, log):
    steps = np.arange(len(values), dtype=float)
    if drawn := chart("x", "round", steps, [Line("a", steps, np.array(values))], log=log):
        points = ElementTree.fromstring(drawn).find("svg/polyline").get("points").split()
        assert all(0 <= int(n) <= 320 for point in points for n in point.split(","))


def test_the_animation_moves(hostile, tmp_path):
    animate(hostile.recording.path, tmp_path / "run.gif", most_frames=3)
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == 3


_ODD = [None, True, -1, 0, 3, 2**62, 1e29, -0.5, "", "\ud800\0$", "paper", [], [[]], [-7], {}]


def _places(value):
    keys = value if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from _places(value[key])


@pytest.fixture(scope="module")
def messages():
    return Run(scattered(3, 4, layout="agents")).messages


@given(st.randoms(use_true_random=True))
def test_no_content_ends_in_a_traceback(tmp_path, messages, rng):
    spoilt = list(messages)
    for index in rng.sample(range(len(spoilt)), 4):
        message = spoilt[index]
        if message.kind == STRING:
            body = cdr.unpack_json(message.data)
            holder, key = rng.choice(list(_places(body)))
            holder[key] = rng.choice(_ODD)
            data = cdr.pack_json(body)
        else:
            data = bytearray(message.data)
            data[rng.randrange(len(data))] = rng.randrange(256)
        spoilt[index] = message._replace(data=bytes(data))
    with contextlib.suppress(InputError):
        analysis = analyze(write_mcap(tmp_path / "run.mcap", spoilt))
        json.dumps(analysis.result, allow_nan=False)
        write_tables(analysis, tmp_path)
        if rng.random() < 0.02:
            write_report(analysis, tmp_path / "report.html")
