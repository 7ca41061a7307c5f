"""Scenarios with a `network` or a `timeline`, from the file to the result."""

import statistics
from random import Random
from unittest.mock import Mock

import pytest
import yaml

from etlp_ros.analysis.runs.simulated import SimulatedRun
from etlp_ros.errors import InputError
from etlp_ros.formats.scenes.scenario import read_scenario
from etlp_ros.sim.fleet import simulation
from etlp_ros.sim.fleet.network import Network
from etlp_ros.world.model import NetworkQuality

ROBOTS = [{"name": f"r{n + 1}", "x": 10 * n, "y": 0, "speed": 1, "drive": "omni"} for n in range(3)]
NORTH = {"name": "north", "x": 0, "y": 20}


@pytest.fixture
def read(tmp_path):
    def read(**keys):
        path = tmp_path / "site.yaml"
        path.write_text(yaml.safe_dump({"robots": ROBOTS, "layout": "compact", **keys}))
        return read_scenario(path)

    return read


@pytest.fixture
def simulate(read):
    return lambda **keys: SimulatedRun(read(**keys)).finish()


def at(time, op, **keys):
    return {"time": time, "op": op, **keys}


def ends(result):
    return {task["name"]: (task["robot"], task["finished"]) for task in result["tasks"]}


def near(seconds, within=0.2):
    return pytest.approx(seconds, abs=within)


@pytest.mark.parametrize("killed", ["r1", "r2", "r3"])
def test_a_killed_robots_task_goes_to_another_once_its_lease_is_over(simulate, killed):
    x = 10 * (int(killed[1]) - 1)
    result = simulate(tasks=[NORTH | {"x": x}], timeline=[at(5, "kill", robot=killed)])
    robot, finished = ends(result)["north"]
    assert (result["status"], robot != killed) == ("done", True)
    assert finished == near(5 + 3 + 22.4, within=0.5)


def test_a_restarted_robot_goes_on_from_where_its_body_stopped(simulate):
    timeline = [at(5, "kill", robot="r1"), at(1000, "restart", robot="r1")]
    result = simulate(tasks=[NORTH | {"robot": "r1"}], timeline=timeline)
    assert ends(result) == {"north": ("r1", near(1015, within=1))}
    assert result["distance"] == near(20)


def test_no_task_is_lost_when_every_robot_restarts_at_once(simulate):
    timeline = [at(1, "submit", task=NORTH), *(at(5, "restart", robot=r["name"]) for r in ROBOTS)]
    result = simulate(timeline=timeline)
    assert (result["status"], result["completed"][0]["task"]) == ("done", "north")


def test_requests_take_effect_at_their_times_and_in_their_order(simulate):
    second = {"name": "second", "x": 20, "y": 3, "after": ["north"]}
    timeline = [
        at(100, "submit", task=NORTH),
        at(100, "submit", task=second),
        at(100, "submit", task={"name": "dropped", "x": 10, "y": 50}),
        at(105, "pause"),
        at(200, "cancel", task="dropped"),
        at(300, "resume"),
    ]
    result = simulate(timeline=timeline)
    assert [task["state"] for task in result["tasks"]] == ["done", "done", "cancelled"]
    assert [end for _, end in ends(result).values()] == [near(315), near(318), near(200)]
    assert all(outcome["ok"] for outcome in result["timeline"])


def test_a_request_that_is_refused_is_reported(read):
    warnings = []
    result = SimulatedRun(read(timeline=[at(1, "cancel", task="x")]), warn=warnings.append).finish()
    (outcome,) = result["timeline"]
    assert not outcome["ok"]
    assert warnings == [f"the timeline's cancel at 1 s failed: {outcome['error']}"]


@pytest.mark.parametrize(("dead", "cause"), [(2, "have no majority"), (3, "no robot is running")])
def test_a_fleet_that_cannot_go_on_stalls_and_says_why(simulate, dead, cause):
    kills = [at(5, "kill", robot=robot["name"]) for robot in ROBOTS[:dead]]
    result = simulate(tasks=[NORTH], timeline=[*kills, at(20, "pause")])
    assert (result["status"], result["unfinished"][0]["task"]) == ("stalled", "north")
    assert cause in result["error"]
    assert "no majority answered" in result["timeline"][-1]["error"]


def test_a_slow_network_delays_each_task_and_a_lossy_one_loses_none(simulate):
    tasks = [{"name": f"t{n}", "x": 10 * n % 30, "y": n, "not_before": 40 * n} for n in range(6)]
    quick, slow, lossy = (
        simulate(tasks=tasks, **keys)
        for keys in ({}, {"network": {"delay": [0.1, 0.1]}}, {"network": {"loss": 0.3}})
    )
    assert slow["service_time"] > quick["service_time"] + 0.4
    assert lossy["service_time"] > quick["service_time"]
    assert len(slow["completed"]) == len(lossy["completed"]) == 6


def test_skipping_over_quiet_times_hides_no_fault(simulate, monkeypatch):
    keys = {
        "lease": 10,
        "tasks": [NORTH | {"y": 1, "dwell": 50}],
        "timeline": [at(30, "kill", robot="r1"), at(200, "restart", robot="r1")],
    }
    robot, finished = ends(simulate(**keys))["north"]
    monkeypatch.setattr(simulation, "_QUIET", 1e9)
    assert ends(simulate(**keys))["north"] == (robot, near(finished, within=1.5))


def test_a_network_that_loses_nearly_everything_ends_the_run(simulate):
    assert simulate(tasks=[NORTH], network={"loss": 0.99})["status"] == "stalled"


def test_each_hearer_has_its_own_delay_and_its_own_chance_of_loss():
    network, hearers = Network.of_quality(NetworkQuality((1.0, 2.0), 0.25)), [Mock()] * 4000
    delays = [due for due, _ in network.carry_message(None, hearers, 0.0, Random(0))]
    assert len(delays) == pytest.approx(3000, rel=0.03)
    assert (min(delays), statistics.mean(delays), max(delays)) == near((1, 1.5, 2), within=0.02)


def test_a_lost_packet_of_the_agents_comes_three_delays_later():
    network = Network.of_quality(NetworkQuality((1.0, 1.0), 0.25))
    sender = Mock(in_order=lambda link, due: due)
    delays = [due for due, _ in network.carry_packet(sender, [Mock()] * 4000, 0.0, Random(0))]
    assert (len(delays), sorted(set(delays))[:3]) == (4000, [1, 4, 7])
    assert delays.count(1) == pytest.approx(3000, rel=0.03)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"network": {"delay": [0.1, 0.05]}}, r"least first: \[0.05, 0.1\]"),
        ({"network": {"loss": 5}}, "at most 0.99"),
        ({"timeline": [at(1, "kill")]}, "op kill needs a robot"),
        ({"timeline": [at(1, "kill", robot="r9")]}, "no robot is named 'r9'"),
        ({"timeline": [at(1, "pause", task="t")]}, "op pause takes no task"),
        ({"timeline": [at(1, "cancel", task=NORTH)]}, "needs the name of a task"),
        ({"timeline": [at(1, "submit", task={"name": "t"})]}, "needs x and y"),
        ({"timeline": [at(1, "submit", task={"at": "dock"})]}, "unknown place 'dock'"),
    ],
)
def test_a_mistake_is_named_with_its_line(read, keys, words):
    with pytest.raises(InputError, match=rf"site.yaml.*\d+: .*{words}"):
        read(**keys)


def test_the_fleets_clock_loses_no_time_when_all_robots_restart(simulate):
    restarts = [at(8, "restart", robot=robot["name"]) for robot in ROBOTS]
    result = simulate(tasks=[NORTH], timeline=restarts)
    assert result["makespan"] > NORTH["y"]


def test_an_alarm_sends_even_robots_with_no_size_to_park(simulate):
    bay = {"name": "bay", "x": -5, "y": 0, "kind": "parking"}
    alarm = [at(2, "alarm", on=True), at(60, "alarm", on=False)]
    result = simulate(robots=ROBOTS[:1], tasks=[NORTH], places=[bay], timeline=alarm)
    assert ends(result)["north"] == ("r1", near(60 + (5**2 + 20**2) ** 0.5, within=0.5))
