"""The audit's check that no two robots came too near, and the figures that go with it."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest

from etlp_ros.analysis.output.report import write_report
from etlp_ros.analysis.output.tables import write_tables
from etlp_ros.analysis.runs.clearance import approaches
from etlp_ros.analysis.summary import analyze
from etlp_ros.formats.bags import cdr
from etlp_ros.formats.bags.mcap_file import Message
from etlp_ros.protocol import scenario_record
from etlp_ros.protocol.events import RobotEvent, write_event
from etlp_ros.world.lanes import Lanes
from etlp_ros.world.model import Robot, Scenario, Task
from support.bag_files import write_mcap
from support.bags import STRING, Run, edited, pose_message

ROBOTS = Robot("a", 0, 0, speed=1, radius=0.3), Robot("b", 4, 0, math.pi, speed=1, radius=0.3)
SWAP = Scenario(ROBOTS, (Task("east", 4, 0, robot="a"), Task("west", 0, 0, robot="b")))
ONE_PLACE = Scenario(
    ROBOTS,
    (Task("first", 2, 0, robot="a", dwell=8), Task("second", 2, 0, robot="b", dwell=8)),
    lanes=Lanes(np.array([(-2.0, 0.0), (6.0, 0.0)]), np.array([(0, 1), (1, 0)])),
)


@pytest.fixture
def analysis(tmp_path):
    return lambda messages: analyze(write_mcap(tmp_path / "run.mcap", messages))


def verdict(analysis):
    return analysis.result["audit"]["checks"]["clearance"]["verdict"]


def on_ros(paths, events=()):
    """The bag of SWAP's robots, were their poses these rows of seconds, x and y."""
    bodies = [(0, scenario_record.TOPIC, scenario_record.encode(SWAP))]
    bodies += [(time, "etlp/events", write_event(event)) for time, event in events]
    messages = [
        Message(f"/{topic}", STRING, int(time * 1e9), cdr.pack_json(body))
        for time, topic, body in bodies
    ]
    for robot, rows in paths.items():
        messages += [pose_message(f"/{robot}/odom", int(t * 1e9), x, y) for t, x, y in rows]
    return sorted(messages, key=lambda message: message.nanoseconds)


THROUGH_THE_ORIGIN = [(5 + n / 10, 4 - n / 10, 0) for n in range(81)]


def test_robots_that_kept_clear_pass_and_the_run_and_its_bag_agree(analysis):
    run = Run(SWAP)
    analysed = analysis(run.messages)
    assert verdict(analysed) == "passed"
    assert 0 < run.result["clearance"] < 1
    assert analysed.result["clearance"] == pytest.approx(run.result["clearance"], abs=2e-4)


def test_robots_that_drove_through_each_other_fail_only_if_traffic_was_on(analysis):
    run = Run(replace(SWAP, traffic=False))
    assert run.result["clearance"] == pytest.approx(-0.6, abs=0.02)
    audit = analysis(run.messages).result["audit"]
    assert audit["ok"] and "clearance" not in audit["checks"]

    claimed = edited(run.messages, lambda body: "lanes" in body and body.update(traffic=True))
    audit = analysis(claimed).result["audit"]
    assert not audit["ok"]
    assert "a and b overlapped by 0.60 m" in audit["checks"]["clearance"]["failures"][0]


def test_robots_that_start_overlapping_count_from_when_they_part(analysis):
    robots = ROBOTS[0], replace(ROBOTS[1], x=0.2)
    run = Run(Scenario(robots, (Task("t", 3, 3),)))
    assert verdict(analysis(run.messages)) == "passed"
    there_and_back = [(n / 10, 2 - abs(n - 18) / 10, 0) for n in range(37)]
    assert verdict(analysis(on_ros({"a": [(0, 0, 0)], "b": there_and_back}))) == "failed"


def test_a_dead_robot_stays_where_it_was_last_seen_until_it_is_retired(analysis):
    paths = {"a": [(0, 0, 0)], "b": THROUGH_THE_ORIGIN}
    assert verdict(analysis(on_ros(paths))) == "failed"
    retired = RobotEvent(1, (1,), "a", "retired", "")
    assert verdict(analysis(on_ros(paths, [(2, retired)]))) == "passed"
    assert verdict(analysis(on_ros(paths, [(12, retired)]))) == "failed"


def test_missing_poses_prove_nothing_either_way(analysis):
    ends_only = THROUGH_THE_ORIGIN[:5] + THROUGH_THE_ORIGIN[-5:]
    assert verdict(analysis(on_ros({"a": [(0, 0, 0)], "b": ends_only}))) == "partly checked"
    assert verdict(analysis(on_ros({"a": [(0, 0, 0)]}))) == "unchecked"


def test_waiting_is_in_the_result_the_report_and_the_tables(analysis, tmp_path):
    run = Run(ONE_PLACE)
    first, second = sorted(run.result["robots"], key=lambda robot: robot["waiting"])
    assert first["waiting"] < 2 and 6 < second["waiting"] < 16
    assert run.result["waiting"] == first["waiting"] + second["waiting"]
    analysed = analysis(run.messages)
    assert analysed.result["robots"] == run.result["robots"]
    write_report(analysed, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert f"least clearance</dt><dd>{run.result['clearance']:.2f} m" in page
    assert f"<tr><td>{second['name']}</td><td>{first['name']}</td>" in page
    write_tables(analysed, tmp_path)
    with (tmp_path / "waits.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["robot"] == second["name"]]
    seconds = sum(float(row["end"]) - float(row["start"]) for row in rows)
    assert seconds == pytest.approx(second["waiting"], abs=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_the_least_clearance_is_that_of_dense_sampling(seed):
    rng, times = np.random.default_rng(seed), np.linspace(0, 10, 100_001)
    radii = {name: rng.uniform(0, 0.3) for name in "abcd"}
    paths = {
        name: np.column_stack([[0, *np.sort(rng.uniform(0, 10, 3))], rng.uniform(0, 9, (4, 2))])
        for name in radii
    }
    places = {n: np.interp(times, p[:, 0], p[:, 1] + 1j * p[:, 2]) for n, p in paths.items()}
    sampled = min(
        np.abs(places[a] - places[b]).min() - radii[a] - radii[b]
        for a in radii
        for b in radii
        if a < b
    )
    assert min(approaches(paths, radii)).clearance == pytest.approx(sampled, abs=1e-3)
