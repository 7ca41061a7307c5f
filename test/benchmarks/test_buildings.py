"""The benchmarks of buildings at a small size, and that their checks can fail."""

import argparse
from collections import Counter

import numpy as np
import pytest

from benchmarks.buildings import checks, deliveries
from benchmarks.buildings.history import run_history
from etlp_ros.fleet.work.building.calls import Calls
from etlp_ros.sim.devices import Opening
from etlp_ros.sim.fleet.violation import Violation
from etlp_ros.world.building import Zone
from support.buildings import three_levels

OPTIONS = argparse.Namespace(seed=0, keep=None)
ALWAYS_OPEN = [Opening("west", level, 0.0) for level in ("L1", "L2")]


def test_every_guarantee_holds_in_random_buildings():
    histories = [run_history(seed) for seed in range(25)]
    counts = sum((history.counts for history in histories), Counter())
    assert counts.keys() >= {"map", "lanes", "rides", "close", "alarm", "door_shuts_early"}
    assert sum(history.tasks_done for history in histories) > 3 * len(histories)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(2047, id="an area is closed round a cabin"),
        pytest.param(4057, id="a lost robot shuts a team's way"),
        pytest.param(6311, id="a team's step is at the only lift's exit"),
        pytest.param(6420, id="a parked robot covers the straight way out of a lift"),
        pytest.param(7130, id="an urgent team waits for a robot that is cut off"),
        pytest.param(12476, id="a robot sets out from within its margin of a wall"),
        pytest.param(31003769, id="a closed area leaves a gap with no room for the margin"),
    ],
)
def test_a_rare_history_keeps_every_guarantee(seed):
    assert run_history(seed).tasks_done >= 2


def test_a_robot_that_believes_any_door_is_caught(monkeypatch):
    monkeypatch.setattr(Calls, "_says_open", lambda *_: True)
    with pytest.raises(Violation, match="shut door"):
        for seed in range(20):
            run_history(seed)


def stays(first, second):
    """Each row is a time, x, y and a level's number."""
    scenario = three_levels([(0, 1, "L1"), (5, 1, "L1")])
    paths = {"r1": np.array(first, float), "r2": np.array(second, float)}
    return scenario, checks.stays_of(scenario, paths)


@pytest.mark.parametrize(
    ("first", "second", "openings", "fault"),
    [
        ([(0, 0, 1, 0), (1, 0, 0, 0)], [(0, 5, 1, 0)], [], "touched the shut door of west"),
        ([(0, 0, 0, 0)], [(0, 0, 1, 1), (1, 0, 0, 1)], ALWAYS_OPEN, "were both in west"),
        ([(0, 3, 1, 0), (1, 3, 1, 1)], [(0, 5, 1, 0)], [], "changed level outside a lift"),
        ([(0, 3, 1, 1), (1, 7, 1, 1)], [(0, 5, 1, 1)], [], "touched, most deeply"),
    ],
)
def test_a_path_that_breaks_a_rule_is_caught(first, second, openings, fault):
    with pytest.raises(Violation, match=fault):
        checks.check_building(*stays(first, second), openings)


def test_robots_above_each_other_do_not_touch_and_a_zones_rules_hold_on_its_level():
    scenario, found = stays([(0, 3, 1, 1), (1, 7, 1, 1)], [(0, 5, 1, 0)])
    assert checks.check_building(scenario, found, []) == np.inf
    zone = Zone("slow", ((4, 0), (6, 0), (6, 2), (4, 2)), level="L2", speed_limit=1)
    with pytest.raises(Violation, match="r1 was too fast"):
        checks.check_speed(zone, found, 9)
    with pytest.raises(Violation, match="r1 entered slow"):
        checks.check_kept_out(zone, found, 0, 9)


def test_four_robots_make_deliveries_in_open_rmfs_hotel(public_data, monkeypatch):
    monkeypatch.setenv("ETLP_DATA", str(public_data))
    document = deliveries.deliveries("hotel.building.yaml", 0, robots=4, count=8, period=5)
    result, found = deliveries.run("hotel", document, OPTIONS)
    assert len(result["completed"]) == 8 and len(found) > 8
