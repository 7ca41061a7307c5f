"""What a bag of a building gives: waits at doors and lifts, levels, closures and new sites."""

import csv
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from etlp_ros.analysis.output.floor_pictures import floor_picture
from etlp_ros.analysis.output.report import write_report
from etlp_ros.analysis.summary import analyze
from etlp_ros.formats.bags import cdr
from etlp_ros.formats.bags.mcap_file import Message
from etlp_ros.protocol import scenario_record
from etlp_ros.protocol.events import ClosedArea, LevelEvent, RobotEvent, SiteEvent, write_event
from etlp_ros.world.building import Building, Level, Lift
from etlp_ros.world.model import Robot, Scenario
from etlp_ros.world.site import LevelMap
from support.bag_files import write_mcap
from support.bags import STRING, pose_message
from support.two_levels import MARKUP, two_levels

DEVICES = {"east": (1.5, 1.5), "south": (6, 1), "north": (6, 4)}


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def standstills(tracks):
    """The robot, the place and the seconds of each that is too long for a turn, but the last."""
    for robot in {row["robot"] for row in tracks}:
        rows = [
            [float(r[key]) for key in ("time", "x", "y")] for r in tracks if r["robot"] == robot
        ]
        since, *place = rows[0]
        for (before, *_), (time, *here) in itertools.pairwise(rows):
            if math.dist(here, place) > 0.02:
                if before - since > 3.5:
                    yield robot, place, before - since
                since, place = time, here


def test_waits_and_rides_last_as_long_as_the_tracks_stand_at_each_device(etlp):
    """Slow devices hold up two robots, and the second also has to wait for the first."""
    robots = {"a": (4.5, 1.5, "L1"), "b": (10, 4.5, "L1")}
    tasks = [
        {"name": "ta", "robot": "a", "x": 9, "y": 1, "level": "L2"},
        {"name": "tb", "robot": "b", "x": 4, "y": 5, "level": "L2"},
    ]
    path = two_levels(etlp, robots, tasks, door_time=20, lift_time=12)
    run = etlp("simulate", path, "--record", "bag", "--tracks", "tracks.csv")
    result = etlp("analyze", "bag", "--csv", "tables")
    assert result["audit"]["ok"] and result["device_waits"] == run["device_waits"]

    tracks = read_csv(etlp.folder / "tracks.csv")
    waits = {name: [] for name in DEVICES}
    rides = []
    for _, place, seconds in standstills(tracks):
        nearest = min(DEVICES, key=lambda name: math.dist(DEVICES[name], place))
        (rides if math.dist(DEVICES["east"], place) < 0.5 else waits[nearest]).append(seconds)
    assert (len(waits["east"]), len(waits["south"]), len(rides)) == (2, 1, 2)
    rows = {row["name"]: row for row in result["device_waits"]}
    assert rows.keys() == waits.keys()
    turn = 2.5
    """The most seconds of a standstill that may be for turning on the spot."""
    for name, seconds in waits.items():
        row = rows[name]
        assert row["count"] == len(seconds)
        assert row["total"] == pytest.approx(sum(seconds), abs=turn * len(seconds))
        if seconds:
            assert row["mean"] == pytest.approx(np.mean(seconds), abs=turn)
            assert row["longest"] == pytest.approx(max(seconds), abs=turn)
    # A ride is the door's shutting, the travel and the door's opening.
    assert (rows["east"]["rides"], rows["east"]["riding"]) == (2, pytest.approx(2 * 3 * 12, abs=2))
    assert len(read_csv(etlp.folder / "tables/device_waits.csv")) == 5

    for level in result["levels"]:
        legs = [
            math.dist(*[(float(row["x"]), float(row["y"])) for row in (one, other)])
            for robot in robots
            for one, other in itertools.pairwise(row for row in tracks if row["robot"] == robot)
            if one["level"] == other["level"] == level["name"]
        ]
        assert level["distance"] == pytest.approx(sum(legs), abs=0.05)
    last = {row["robot"]: row["level"] for row in read_csv(etlp.folder / "tables/poses.csv")}
    assert last == {"a": "L2", "b": "L2"}
    assert result["clearance"] == pytest.approx(run["clearance"], abs=1e-3)
    assert result["openings"] == [pytest.approx(each, abs=0.1) for each in run["openings"]]


def test_the_report_has_each_level_as_it_last_was_and_names_stay_text(etlp):
    robots = {"a": (4.5, 1.5, "L1")}
    zone = {"name": MARKUP, "level": MARKUP, "corners": [[8, 0], [12, 0], [12, 3]], "max_robots": 1}
    two_levels(etlp, robots, upper=MARKUP, zones=[zone], name="new.yaml")
    timeline = [
        {"time": 1, "op": "close", "name": "north"},
        {"time": 2, "op": "close", "name": "spill", "level": "L1", "corners": zone["corners"]},
        {"time": 3, "op": "site", "site": "new.yaml"},
        {"time": 4, "op": "open", "name": "north"},
        {"time": 5, "op": "alarm"},
        {"time": 6, "op": "alarm", "on": False},
    ]
    tasks = [{"name": "t", "x": 9, "y": 4, "level": MARKUP}]
    path = two_levels(etlp, robots, tasks, upper=MARKUP, timeline=timeline)
    etlp("simulate", path, "--record", "bag")
    analysis = analyze(etlp.folder / "bag")
    assert analysis.recording.sites.times[1:] == [pytest.approx(3, abs=0.3)]

    def names(level):
        texts = floor_picture(analysis.recording, level).axes[0].texts
        return {text.get_text()[:5] for text in texts}

    assert names("L1") == {"east", "spill", "a"}
    assert names(MARKUP) == {"east", "south", "north", MARKUP[:5], "t"}
    write_report(analysis, etlp.folder / "report.html")
    report = (etlp.folder / "report.html").read_text()
    assert "<img src=x" not in report and report.count("<h3>") == 2
    for what, why, start in (("north", "closed", 1), ("the whole site", "alarm", 5)):
        assert f"<td>{what}</td><td>{why}</td><td>{start}." in report


LIFT = Lift("east", 0, 0, (2, 2), ("L1", "L2"))
TOWER = Scenario(
    (Robot("a", radius=0.3, level="L1"), Robot("b", radius=0.3, level="L2")),
    building=Building((Level("L1"), Level("L2")), lifts=(LIFT,)),
    upper_maps=(LevelMap(),),
    platform="topics",
)
IN_AND_OUT = [(n / 10, max(abs(n - 50) - 30, 0) / 10, 0) for n in range(101)]
"""Rows of seconds, x and y. It stands in the lift from 2 s to 8 s, and begins and ends at x = 2."""


@pytest.fixture
def on_ros(tmp_path):
    """Analyses a bag of these poses, in which events tell of each time, robot and level."""

    def analyse(paths, levels, scenario=TOWER, more=()):
        events = [(0, RobotEvent(1, (0, n), name, "present", "")) for n, name in enumerate(paths)]
        events += [(t, LevelEvent(1, (n,), *rest)) for n, (t, *rest) in enumerate(levels, 1)]
        bodies = [(time, "etlp/events", write_event(event)) for time, event in events]
        if scenario:
            bodies.append((0, scenario_record.TOPIC, scenario_record.encode(scenario)))
        messages = [
            Message(f"/{topic}", STRING, int(time * 1e9), cdr.pack_json(body))
            for time, topic, body in [*bodies, *more]
        ]
        for robot, rows in paths.items():
            messages += [pose_message(f"/{robot}/odom", int(t * 1e9), x, y) for t, x, y in rows]
        messages.sort(key=lambda message: message.nanoseconds)
        return analyze(write_mcap(tmp_path / "run.mcap", messages))

    return analyse


def check(analysis):
    return analysis.result["audit"]["checks"]["clearance"]


def test_robots_above_each_other_do_not_touch_and_have_no_clearance(on_ros):
    analysis = on_ros({"a": IN_AND_OUT, "b": IN_AND_OUT}, [(0, "a", "L1"), (0, "b", "L2")])
    assert (check(analysis)["verdict"], analysis.result["clearance"]) == ("passed", None)


def test_a_robot_that_arrives_on_top_of_another_touches_it(on_ros):
    levels = [(0, "a", "L1"), (0, "b", "L2"), (5, "a", "L2")]
    analysis = on_ros({"a": IN_AND_OUT, "b": [(0, 0.2, 0), (10, 0.2, 0)]}, levels)
    assert check(analysis)["verdict"] == "failed"
    assert "on L2" in check(analysis)["failures"][0]
    assert [level["clearance"] for level in analysis.result["levels"]] == [None, -0.6]


def test_a_late_event_is_dated_back_to_the_lift(on_ros):
    """By then `a` is out of the lift, and above `b`, which has come to wait for it."""
    waits_below = [(n / 10, max(1.2, 4 - max(n - 30, 0) / 10), 0) for n in range(101)]
    levels = [(0, "a", "L1"), (0, "b", "L1"), (9.8, "a", "L2")]
    analysis = on_ros({"a": IN_AND_OUT, "b": waits_below}, levels)
    assert check(analysis)["verdict"] == "passed"
    assert [analysis.recording.level_at("a", time) for time in (7, 9)] == ["L1", "L2"]


def test_poses_on_a_turned_map_come_out_in_the_fleets_frame(on_ros):
    """The robot changes maps at 6 s, and the event comes at 7 s."""
    turned = Level("L2", (10, 0, math.pi / 2))
    scenario = replace(TOWER, building=replace(TOWER.building, levels=(Level("L1"), turned)))
    poses = [(t, x, y) if t < 6 else (t, 0, 10 - x) for t, x, y in IN_AND_OUT]
    analysis = on_ros({"a": poses}, [(0, "a", "L1"), (7, "a", "L2")], scenario)
    assert analysis.recording.paths["a"][-1] == pytest.approx((10, 2, 0), abs=1e-6)
    assert [level["distance"] for level in analysis.result["levels"]] == pytest.approx([2, 2])


def test_a_bag_with_no_scenario_has_the_levels_of_its_events(on_ros, tmp_path):
    analysis = on_ros({"a": IN_AND_OUT}, [(0, "a", "L1"), (5, "a", "L2")], scenario=None)
    assert [level["name"] for level in analysis.result["levels"]] == ["L1", "L2"]
    write_report(analysis, tmp_path / "report.html")


def test_repeated_states_are_kept_once_and_nonsense_is_left_out(on_ros, tmp_path):
    states = [{"door": "ward", "state": state} for state in ("open", "open", "ajar", "closed")]
    more = [(n, "etlp/doors/states", state) for n, state in enumerate(states)]
    levelless = {**scenario_record.encode(TOWER), "upper_maps": []}
    point = ClosedArea("dot", ((1, 1),), "attic")
    site = SiteEvent(1, (9,), (point, ClosedArea("unknown", fault="stuck")), False, "1")
    more += [(1, scenario_record.TOPIC, levelless), (2, "etlp/events", write_event(site))]
    analysis = on_ros({"a": IN_AND_OUT}, [], more=more)
    assert [time for time, _ in analysis.recording.device_states] == [0, 3]
    warnings = " ".join(analysis.result["warnings"])
    assert "1 on etlp/doors/states" in warnings and "1 on etlp/scenario" in warnings
    write_report(analysis, tmp_path / "report.html")
