import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from etlp_ros import limits
from etlp_ros.agents.hosts import program_host
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import Traffic
from etlp_ros.analysis.summary import analyze
from etlp_ros.errors import InputError
from etlp_ros.formats.bags import cdr, program_record
from etlp_ros.formats.bags.mcap_file import Message
from etlp_ros.formats.programs.reader import read_program
from etlp_ros.formats.scenes.scenario import read_scenario
from etlp_ros.lp.standard_form import standardize
from etlp_ros.protocol import telemetry
from etlp_ros.world.model import Robot, Scenario, Task
from support.bag_files import write_mcap, write_sqlite
from support.bags import STRING, Run, edited, pose_message, scattered
from support.commands import CONFIG
from support.network import run_hosts

PAPER = replace(read_scenario(CONFIG / "paper.yaml"), method="paper")
TEAM = Scenario(
    (Robot("a", 0, 0, speed=5), Robot("b", 4, 0, speed=5), Robot("c", 9, 0, speed=5)),
    (Task("beam", 2, 3, robots=2, priority=2), Task("box", 8, 2, priority=1), Task("bin", 5, 5)),
)
SCENARIOS = {
    "agents": scattered(4, 9, layout="agents"),
    "compact": scattered(4, 9, layout="compact", namespace="site/lab"),
    "spare robots": scattered(5, 2),
    "no tasks": scattered(2, 0),
    "capabilities": read_scenario(CONFIG / "mixed.yaml"),
    "a task for two": TEAM,
    "paper, agents": PAPER,
    "paper, compact": replace(PAPER, layout="compact"),
}


@pytest.fixture(scope="module")
def run():
    return Run(SCENARIOS["agents"])


@pytest.fixture
def analysis(tmp_path):
    return lambda messages, *args: analyze(write_mcap(tmp_path / "run.mcap", messages), *args)


def verdicts(result):
    return {name: check["verdict"] for name, check in result["audit"]["checks"].items()}


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_result_is_that_of_the_run_and_the_audit_passes(analysis, name):
    run = Run(SCENARIOS[name])
    result = analysis(run.messages).result
    assert {key: result[key] for key in run.result} == run.result
    assert result["warnings"] == []
    expected = {"passed"} if SCENARIOS[name].tasks else {"passed", "unchecked"}
    assert set(verdicts(result).values()) == expected


def test_the_answer_comes_from_the_traffic_and_not_from_the_fleets_word(analysis, run):
    def lie(body):
        if body.get("event") == "epoch":
            body.update(assignment=dict.fromkeys(body["robots"]), rounds=99, objective=1.0)
        if body.get("report") == "closed":
            body["sent"].update(broadcasts=1, bytes=1)

    result = analysis(edited(run.messages, lie)).result
    for key in ("assignment", "objective", "rounds", "broadcasts", "messages", "bytes"):
        assert result[key] == run.result[key]
    assert not result["audit"]["ok"]


def test_each_epochs_course_ends_at_the_optimum(analysis, run):
    for view in analysis(run.messages).epochs:
        costs, course = view.epoch.costs, view.course
        x = np.zeros(costs.size)
        x[list(course.x)] = [curve[-1] for curve in course.x.values()]
        assert len(course.steps) == len(course.residual) == view.result["rounds"]
        assert len(course.multipliers) == costs.shape[1]
        assert x.sum() > 0
        assert course.gaps[-1][1] == course.outcome.gap
        if not view.epoch.structure.priorities.any():
            best = costs[linear_sum_assignment(costs)].sum()
            assert course.outcome.objective == pytest.approx(best, rel=1e-4)


def test_the_papers_method_has_a_falling_lyapunov_function(analysis):
    (view,) = analysis(Run(PAPER).messages).epochs
    assert view.course.lyapunov[-1] < view.course.lyapunov[0] / 2
    assert len(view.course.multipliers) == 4


def test_broadcasts_add_up_by_agent_and_by_trigger(analysis, run):
    found = analysis(run.messages)
    agents, triggers = found.broadcasts()
    assert triggers.total() == agents.total() + triggers["control"] == run.result["broadcasts"]
    sent, baseline = found.saving()
    assert sent == run.result["broadcasts"] < baseline


def test_the_columns_of_a_task_for_two_have_names_of_their_own(analysis):
    view = analysis(Run(TEAM).messages).epochs[0]
    names = [view.epoch.agent_name(agent) for agent in view.course.multipliers]
    assert len(set(names)) == len(names)
    assert "virtual agent of task beam (2)" in names


def test_a_fleet_that_settles_as_it_shuts_down_is_not_done(analysis, run):
    def give_up(body):
        if body.get("task") == "t0" and body.get("state") == "done":
            body.update(state="open", robot=None, robots=[])

    assert analysis(edited(run.messages, give_up)).result["status"] == "optimal"


def test_the_baseline_is_every_pair_in_every_round(analysis):
    (view,) = analysis(Run(scattered(4, 4, layout="compact")).messages).epochs
    assert view.baseline == 16 * view.result["rounds"] + view.epoch.traffic.controls


def test_a_bag_of_another_revision_is_whole_without_a_replay(analysis, run):
    later = edited(run.messages, lambda body: body.get("problem", {}).update(revision=-1))
    found = analysis(later)
    assert {key: found.result[key] for key in run.result} == run.result
    assert verdicts(found.result) == {
        **dict.fromkeys(("one_to_one", "certificate", "traffic", "holders"), "passed"),
        "replay": "unchecked",
    }
    assert found.epochs[0].course.x


def test_a_bag_of_ros2_bag_record_has_no_costs_and_no_scenario(tmp_path):
    run = Run(SCENARIOS["compact"], audit=False)
    found = analyze(write_sqlite(tmp_path / "run_0.db3", run.messages[1:]))
    assert {key: found.result[key] for key in run.result} == run.result
    assert found.recording.scenario is None
    assert list(found.recording.paths) == ["r0", "r1", "r2", "r3"]
    (cause,) = found.result["audit"]["checks"]["certificate"]["unchecked"]
    assert "no costs" in cause
    assert verdicts(found.result)["replay"] == "passed"


def test_no_late_start_or_early_end_fails_the_audit(analysis, run):
    warnings = set()
    for cut in range(2, len(run.messages) - 20, 13):
        for part in (run.messages[:cut], run.messages[cut:]):
            result = analysis(part).result
            assert result["audit"]["ok"], (cut, result["audit"])
            assert result["broadcasts"] <= run.result["broadcasts"]
            warnings.update(result["warnings"])
        assert analysis(run.messages[:cut]).result["status"] != "done"
    assert any("lacks some of the agents' traffic" in warning for warning in warnings)
    assert any("does not hold the fleet's first epoch" in warning for warning in warnings)


def test_messages_that_come_twice_or_out_of_order_change_nothing(analysis, run):
    stamps = np.random.default_rng(0).permutation(2 * len(run.messages)).tolist()
    twice = zip(run.messages * 2, stamps, strict=True)
    result = analysis([message._replace(nanoseconds=stamp) for message, stamp in twice]).result
    assert {key: result[key] for key in run.result} == run.result
    assert result["audit"]["ok"]


def test_unreadable_messages_are_counted_and_left_out(analysis, run):
    first = {message.topic: message for message in run.messages}
    junk = [message._replace(data=message.data[:-9]) for message in first.values()]
    newer = first["/etlp/events"]._replace(data=cdr.pack_json({"version": 2}))
    result = analysis([*run.messages, newer, newer, *junk]).result
    assert {key: result[key] for key in run.result} == run.result
    (warning,) = result["warnings"]
    assert "2 on etlp/events (wrong version)" in warning


def test_the_pose_in_the_fleets_frame_is_the_path(analysis, run):
    messages = [m for m in run.messages[1:] if not m.topic.endswith("/odom")]
    now = messages[0].nanoseconds
    messages += [
        pose_message("/r0/odom", now, 0, 0, "r0/odom"),
        pose_message("/r0/mocap", now, 3, 4),
        pose_message("/r1/odom", now, 0, 0, "r1/odom"),
    ]
    found = analysis(messages)
    assert {name: path.tolist() for name, path in found.recording.paths.items()} == {
        "r0": [[0, 3, 4]]
    }
    assert "no path is drawn for r1" in found.result["warnings"][0]


def test_of_a_standstill_only_its_ends_are_kept(analysis, run):
    start = run.messages[0].nanoseconds
    xs = [0, 0, 0, 0, 1, 2, 2, 2]
    poses = [pose_message("/r0/odom", start + n * 10**9, x, 0) for n, x in enumerate(xs)]
    path = analysis([run.messages[0], *poses]).recording.paths["r0"]
    assert path[:, :2].round(3).tolist() == [[0, 0], [3, 0], [4, 1], [5, 2], [7, 2]]


def test_one_of_several_fleets_is_chosen_by_its_namespace(analysis, run):
    other = Run(scattered(2, 2, namespace="lab"))
    both = run.messages + other.messages
    with pytest.raises(InputError, match="Give --namespace one of /, /lab"):
        analysis(both)
    with pytest.raises(InputError, match="no fleet under /yard"):
        analysis(both, "yard")
    assert analysis(both, "/lab").result["broadcasts"] == other.result["broadcasts"]
    assert analysis(both, "/").result["broadcasts"] == run.result["broadcasts"]


def test_a_bag_without_our_topics_says_so(analysis):
    with pytest.raises(InputError, match=r"run\.mcap: the bag has no messages of a fleet"):
        analysis([pose_message("/r0/odom", 0, 1, 1)])


def test_too_much_traffic_is_refused(analysis, run, monkeypatch):
    monkeypatch.setattr(limits, "BAG_TRAFFIC_BYTES", 10_000)
    with pytest.raises(InputError, match="more than the limit"):
        analysis(run.messages)


def test_the_result_is_json(analysis, run):
    result = analysis(run.messages).result
    assert json.loads(json.dumps(result, allow_nan=False)) == result


def test_a_linear_program_comes_back_in_the_users_terms(analysis, tmp_path):
    file = tmp_path / "mix.lp"
    file.write_text("max\n 3 a + 2 b\nst\n c: a + b <= 2\nbounds\n 1 <= a <= 3\n b free\nend\n")
    conversion = standardize(read_program(file))
    outcomes = run_hosts([program_host(conversion.form, 2, host, Options()) for host in range(2)])
    bodies = [("/etlp/program", program_record.encode(conversion))]
    for host, outcome in enumerate(outcomes):
        bodies.append(("/etlp/epochs", telemetry.closed(f"h{host}", (7, 1), outcome, Traffic())))
    messages = [Message(topic, STRING, 0, cdr.pack_json(body)) for topic, body in bodies]

    result = analysis(messages).result
    assert (result["status"], result["warnings"]) == ("optimal", [])
    assert result["x"] == pytest.approx({"a": 3, "b": -1}, 1e-3)
    assert result["objective"] == pytest.approx(7, 1e-3)
    assert list(verdicts(result)) == ["traffic"]
    assert "standard form" in analysis(messages[1:]).result["warnings"][0]
