from dataclasses import replace

import pytest

from etlp_ros.errors import InputError
from etlp_ros.fleet.ledger.records import scenario_key
from etlp_ros.fleet.operator.requests import cancel_request
from etlp_ros.world.model import Task
from support.fleet import LEASE
from support.jobs import JobFleet


def test_a_task_waits_for_its_release_and_the_fleet_is_not_settled_meanwhile():
    fleet = JobFleet(2)
    fleet.run(7)
    start = fleet.time
    fleet.submit("t", 1, not_before=25)
    assert (fleet.task("t")["reason"], fleet.status()["settled"]) == (
        "to be released in 25 s",
        False,
    )
    fleet.settle()
    assert 25 <= fleet.drives("t")[0][0] - start < 25.2
    assert fleet.task("t")["released"] == pytest.approx(32, abs=0.2)
    index = fleet.ledger.index
    fleet.run(30)
    assert fleet.ledger.index == index


def test_cancelling_the_only_pending_release_settles_the_fleet():
    fleet = JobFleet(1, [Task("t", 1, 0, not_before=1e6)])
    fleet.answer(cancel_request("t"))
    assert fleet.status()["settled"]


def test_the_clock_runs_on_under_a_new_leader():
    fleet = JobFleet(3, [Task("t", 10, 1, not_before=20)])
    start = fleet.time
    fleet.run(9)
    fleet.kill(fleet.leader)
    fleet.settle()
    assert fleet.drives("t")[0][0] - start == pytest.approx(20, abs=0.2)


def test_a_restart_of_all_loses_little_of_the_time_that_has_passed():
    fleet = JobFleet(2, [Task("t", 1, 0, not_before=60)], durable=True)
    fleet.run(45)
    for name in ("r1", "r2"):
        fleet.kill(name)
    fleet.run(100)
    start = fleet.time
    for name in ("r1", "r2"):
        fleet.start(name)
    fleet.wait(lambda: fleet.drives("t"))
    assert 15 <= fleet.time - start <= 25 + LEASE


def test_the_clock_stands_in_a_paused_world_and_does_not_go_back_on_a_reset():
    fleet = JobFleet(2, [Task("t", 1, 0, not_before=10)])
    fleet.run(4)
    paused_at = fleet.time
    fleet.world_time = lambda: paused_at
    fleet.run(30)
    reset_at = fleet.time
    fleet.world_time = lambda: fleet.time - reset_at
    fleet.wait(lambda: fleet.drives("t"))
    assert fleet.time - reset_at == pytest.approx(6, abs=1)
    times = [event["time"] for event in fleet.audit.events("task")]
    assert times == sorted(times)


def test_a_late_task_is_still_done_and_is_reported():
    fleet = JobFleet(2, [Task("late", 0, 9, deadline=5), Task("prompt", 10, 2, deadline=5)])
    fleet.settle()
    ends = {e["task"]: e["late"] for e in fleet.audit.events("task") if e["state"] == "done"}
    assert ends == {row["name"]: row["late"] for row in fleet.status()["tasks"]}
    assert ends == {"late": True, "prompt": False}


def test_a_task_follows_those_that_it_names_wherever_they_are_listed():
    tasks = [Task("c", 0, 1, after=("a", "b")), Task("a", 10, 3), Task("b", 10, 6, after=("a",))]
    fleet = JobFleet(2, tasks)
    assert fleet.task("c")["reason"] == "waiting for a, b to be done"
    fleet.settle()
    fleet.submit("d", 0, after=["c"])
    fleet.settle()
    assert [task for task, _ in fleet.done()] == ["a", "b", "c", "d"]


def test_a_cancellation_passes_down_a_long_chain_and_to_later_tasks():
    chain = [Task(f"t{n}", 50, 0, after=(f"t{n - 1}",) if n else ()) for n in range(1200)]
    fleet = JobFleet(1, chain)
    fleet.answer(cancel_request("t0"))
    last = fleet.task("t1199")
    reason = "it comes after t0, which was cancelled: cancelled on request"
    assert (last["state"], last["reason"], fleet.ledger.tasks) == ("cancelled", reason, {})
    fleet.submit("later", 1, after=["t1199"])
    assert fleet.states("later") == ["open", "cancelled"]


def test_a_failure_passes_down_with_its_reason():
    fleet = JobFleet(
        1, [Task("a", 1, 0, action="weld"), Task("b", 2, 0, after=("a",), not_before=99)]
    )
    fleet.serve("weld", "no gas")
    fleet.settle(5)
    task = fleet.task("b")
    reason = "it comes after a, which failed: r1 could not weld: no gas"
    assert (task["state"], task["reason"]) == ("failed", reason)


def test_a_name_that_is_used_again_does_not_inherit_the_old_tasks_wait():
    fleet = JobFleet(1, [Task("a", 1, 0, requires=frozenset(["x"])), Task("b", 1, 0, after=("a",))])
    fleet.settle()
    fleet.answer(cancel_request("b"))
    fleet.submit("b", 5)
    fleet.answer(cancel_request("a"))
    fleet.settle()
    assert fleet.done() == [("b", "r1")]


@pytest.mark.parametrize(
    ("after", "error"), [("a", "cycle: [ab] after [ab] after [ab]"), ("z", "b comes after z")]
)
def test_a_scenario_with_a_cycle_or_an_unknown_name_is_refused(after, error):
    with pytest.raises(InputError, match=error):
        JobFleet(1, [Task("a", 0, 0, after=("b",)), Task("b", 0, 0, after=(after,))])


def test_a_scenario_whose_tasks_would_not_fit_in_a_message_is_refused():
    tasks = [Task(f"t{n}", 0, 0, action="say", args={"text": "x" * 10_000}) for n in range(900)]
    with pytest.raises(InputError, match="a fleet holds"):
        JobFleet(1, tasks)


def test_a_scenarios_key_tells_new_fields_apart_but_not_whole_numbers_from_floats():
    task = Task("t", 1, 2)
    keys = [scenario_key(replace(task, not_before=seconds)) for seconds in (0, 5, 5.0)]
    assert keys[0] != keys[1] == keys[2]
