from dataclasses import replace

import pytest

from etlp_ros.fleet.effects import ActionOver
from etlp_ros.fleet.operator.requests import cancel_request, retire_request
from etlp_ros.world.model import Step, Task
from support.fleet import LEASE
from support.jobs import ORDER, JobFleet

CARRYING = "waiting for r1, which may be carrying something"


def test_steps_are_done_in_order_with_one_task_event_for_each_state():
    fleet = JobFleet(2, [ORDER])
    _, pick = fleet.serve("pick")
    assert (pick.task, pick.step, pick.args) == ("order", 0, {"sku": "A17"})
    _, drop = fleet.next_act("drop")
    assert (fleet.robot("r1")["state"], fleet.task("order")["action"]) == ("acting", "drop")
    fleet.tell("r1", "action_result", drop.id, True, None)
    fleet.settle()
    assert fleet.states("order") == ["open", "assigned", "done"]
    assert [(event["step"], event["state"]) for event in fleet.audit.events("step")] == [
        (step, state) for step in (0, 1) for state in ("reached", "acting", "done")
    ]
    assert fleet.audit.events("task")[-1]["arrivals"] == pytest.approx([2, 7], abs=0.2)
    assert [over.id for _, _, over in fleet.of_kind(ActionOver)] == [pick.id, drop.id]
    doing = [e["activity"] for e in fleet.audit.events("activity") if e["robot"] == "r1"]
    assert doing == ["idle", "driving", "acting", "driving", "acting", "idle"]


def test_a_simulated_action_takes_its_dwell_and_succeeds():
    steps = Step(1, 0, action="pick", dwell=3), Step(2, 0), Step(3, 0, action="drop", dwell=2)
    fleet = JobFleet(1, [Task("t", steps=steps)], platform="sim")
    fleet.settle()
    task = fleet.task("t")
    assert [*task["arrivals"], task["finished"]] == pytest.approx([1, 5, 6, 8], abs=0.1)


def test_an_unanswered_request_is_repeated_and_other_results_are_ignored():
    fleet = JobFleet(1, [ORDER])
    first = fleet.next_act("pick")
    fleet.tell("r1", "action_result", "another", True, None)
    assert fleet.next_act("pick") == first


def test_a_result_from_before_the_action_began_does_not_count():
    _, pick = JobFleet(1, [ORDER]).next_act("pick")
    fleet = JobFleet(1, [ORDER])
    fleet.tell("r1", "action_result", pick.id, True, None)
    assert fleet.next_act("pick")[1] == pick


@pytest.mark.parametrize(
    ("error", "reason"),
    [("shelf\nis empty", "shelf is empty"), (None, "timed out, with no result after 5 s")],
)
def test_an_action_that_fails_stops_the_later_steps(error, reason):
    fleet = JobFleet(2, [ORDER], action_timeout=5)
    if error:
        fleet.serve("pick", error)
    fleet.settle()
    task = fleet.task("order")
    assert (task["state"], task["reason"]) == ("failed", f"r1 could not pick: {reason}")
    assert len(fleet.drives("order")) == 1


def test_no_action_is_asked_for_until_the_ledger_has_it():
    fleet = JobFleet(3, [ORDER])
    fleet.wait(lambda: fleet.machines["r1"].body.x > 1.4)
    fleet.cut_off("r1")
    assert fleet.next_act("pick")[0] == "r2"
    assert fleet.machines["r1"].body.x == pytest.approx(2)


def test_a_robot_without_a_lease_stops_asking_and_its_late_result_is_kept():
    fleet = JobFleet(3, [ORDER])
    _, pick = fleet.next_act("pick")
    fleet.cut_off("r1")
    fleet.run(LEASE)
    asked = len(fleet.acts("pick"))
    fleet.run(2 * LEASE)
    fleet.tell("r1", "action_result", pick.id, True, None)
    fleet.heal()
    assert fleet.next_act("drop")[0] == "r1"
    assert len(fleet.acts("pick")) == asked


def test_a_robot_lost_before_any_action_is_replaced_and_the_task_starts_over():
    fleet = JobFleet(3, [Task("t", steps=(Step(1, 0), Step(1, 9, action="drop")))])
    fleet.wait(lambda: fleet.machines["r1"].body.y > 1)
    fleet.kill("r1")
    assert fleet.serve("drop")[0] == "r2"
    fleet.settle()
    first, second = fleet.task("t")["arrivals"]
    assert (first > 9, second - first) == (True, pytest.approx(9, abs=0.1))


def test_a_robot_past_the_first_step_is_not_taken_for_an_urgent_task():
    fleet = JobFleet(1, [Task("t", steps=(Step(1, 0), Step(1, 9)))])
    fleet.wait(lambda: fleet.machines["r1"].body.y > 1)
    fleet.submit("urgent", 0, priority=9)
    fleet.settle()
    assert [task for task, _ in fleet.done()] == ["t", "urgent"]


@pytest.mark.parametrize("how", ["killed", "shut down", "all restarted", "forked"])
@pytest.mark.parametrize("answered", [False, True])
def test_a_new_process_resumes_at_the_right_step_under_the_same_id(how, answered):
    fleet = JobFleet(2 if how == "forked" else 3, [ORDER], durable=how == "all restarted")
    fleet.carry() if answered else fleet.next_act("pick")
    picks, names = len(fleet.acts("pick")), ["r1"]
    if how == "shut down":
        fleet.tell("r1", "leave")
        fleet.wait(lambda: "r1" not in fleet.processes)
    else:
        names = list(fleet.processes) if how == "all restarted" else names
        for name in names:
            fleet.kill(name)
    fleet.run(3 * LEASE)
    if how in ("killed", "shut down"):
        task = fleet.task("order")
        assert (task["state"], task["reason"], task["waiting_for"]) == ("open", CARRYING, ["r1"])
    for name in names:
        fleet.start(name)
    if not answered:
        fleet.serve("pick")
    fleet.serve("drop")
    fleet.settle()
    assert fleet.done() == [("order", "r1")]
    assert len(fleet.acts("pick")) == picks + (not answered)
    assert len({(name, act.id) for name, act in fleet.acts()}) == 2


@pytest.mark.parametrize(
    ("request_", "state", "reason"),
    [
        (cancel_request("order"), "cancelled", "cancelled on request"),
        (retire_request("r1"), "failed", "r1 was retired, and may be carrying something"),
    ],
)
@pytest.mark.parametrize("lost", [False, True])
def test_a_carried_task_ends_when_it_is_cancelled_or_its_robot_retired(
    request_, state, reason, lost
):
    fleet = JobFleet(3, [ORDER])
    fleet.carry()
    if lost:
        fleet.kill("r1")
        fleet.run(2 * LEASE)
    assert fleet.answer(request_)["ok"]
    fleet.settle()
    task = fleet.task("order")
    assert (task["state"], task["reason"], fleet.goal("r1")) == (state, reason, None)
    assert {name for _, name in fleet.drives("order")} == {"r1"}


def test_a_carrier_that_cannot_drive_on_tries_again_itself():
    fleet = JobFleet(2, [ORDER], max_tries=2)
    fleet.carry()
    for _ in range(2):
        fleet.wait(lambda: fleet.goal("r1"))
        fleet.tell("r1", "failed", "blocked")
    fleet.settle()
    assert fleet.task("order")["reason"] == "r1 gave up: blocked (tries: 2)"
    assert [name for _, name in fleet.drives("order")] == ["r1"] * 3


def test_a_team_takes_each_step_together_and_waits_for_a_lost_member():
    fleet = JobFleet(3, [replace(ORDER, robots=2)])
    fleet.wait(lambda: len(dict(fleet.acts("pick"))) == 2)
    assert [fleet.machines[name].body.x for name in ("r1", "r2")] == pytest.approx([2, 2])
    pick = fleet.acts("pick")[0][1]
    fleet.tell("r1", "action_result", pick.id, True, None)
    fleet.run(1)
    assert fleet.goal("r1") is None
    fleet.kill("r2")
    fleet.submit("near", 2, 1)
    fleet.settle()
    assert fleet.done() == [("near", "r3")]
    fleet.start("r2")
    assert fleet.serve("pick") == ("r2", pick)
    fleet.wait(lambda: len(dict(fleet.acts("drop"))) == 2)
    for name, drop in dict(fleet.acts("drop")).items():
        assert fleet.task("order")["state"] == "assigned"
        fleet.tell(name, "action_result", drop.id, True, None)
    fleet.settle()
    assert fleet.task("order")["robots"] == ["r1", "r2"]


def test_a_task_that_needs_a_robot_which_waits_for_its_team_lets_the_fleet_settle():
    fleet = JobFleet(3, [replace(ORDER, robots=2)])
    fleet.wait(lambda: len(dict(fleet.acts("pick"))) == 2)
    fleet.kill("r2")
    fleet.submit("pinned", 2, 1, robot="r1")
    fleet.settle()
    assert fleet.task("pinned")["reason"].startswith("needs r1, which must wait for a lost robot")


def test_progress_made_in_another_fleet_is_carried_over():
    fleet = JobFleet(3, partition="all")
    fleet.cut_off("r1")
    fleet.wait(
        lambda: sum(bool(p.member.membership.leadership) for p in fleet.processes.values()) > 1
    )
    fleet.run(3 * LEASE)
    steps = [{"x": 1, "y": 0, "action": "pick"}, {"x": 1, "y": 40, "action": "drop"}]
    tasks = [
        {"name": "late", "x": 0, "y": 0, "not_before": 70},
        {"name": "order", "steps": steps},
        {"name": "then", "x": 0, "y": 0, "after": ["order"]},
    ]
    start = fleet.time
    for task in tasks:
        fleet.tell(
            "r1", "request", {"version": 1, "id": task["name"], "op": "submit", "task": task}
        )
    fleet.carry()
    fleet.heal()
    assert fleet.serve("drop")[0] == "r1"
    fleet.settle()
    assert [task for task, _ in fleet.done()] == ["order", "then", "late"]
    assert len(fleet.acts("pick")) == 1
    assert 70 <= fleet.drives("late")[0][0] - start < 80
