import pytest

from etlp_ros.fleet.operator.requests import pause_request, resume_request
from etlp_ros.world.model import Task
from support.fleet import LEASE
from support.jobs import ORDER, JobFleet


def paused(fleet):
    return [robot["name"] for robot in fleet.status()["robots"] if robot["paused"]]


def test_a_paused_fleet_stands_still_keeps_its_tasks_and_takes_no_new_one():
    fleet = JobFleet(2, [Task("far", 0, 9)], progress_timeout=2)
    fleet.run(2)
    assert fleet.answer(pause_request())["ok"]
    fleet.submit("new", 10, 1)
    driven = fleet.machines["r1"].body.driven
    fleet.run(10)
    status = fleet.status()
    assert (status["paused"], status["settled"]) == (True, False)
    assert {robot["state"] for robot in status["robots"]} == {"paused"}
    assert {task["reason"] for task in status["tasks"]} == {"the fleet is paused"}
    assert (fleet.machines["r1"].body.driven, fleet.drives("new")) == (driven, [])
    fleet.answer(resume_request())
    fleet.settle()
    assert fleet.states("far") == fleet.states("new") == ["open", "assigned", "done"]


def test_a_task_that_a_paused_robot_has_not_reached_goes_to_another():
    fleet = JobFleet(2, [Task("t", 0, 9)])
    fleet.run(1)
    fleet.answer(pause_request("r1"))
    fleet.settle()
    assert fleet.done() == [("t", "r2")]


def test_a_robot_that_is_resumed_alone_takes_over_from_those_still_paused():
    fleet = JobFleet(2, [Task("t", 0, 9)])
    fleet.run(1)
    fleet.answer(pause_request())
    fleet.answer(resume_request("r2"))
    fleet.settle()
    assert fleet.done() == [("t", "r2")]


def test_a_paused_robot_keeps_what_it_carries_and_its_action_does_not_time_out():
    fleet = JobFleet(2, [ORDER], action_timeout=5)
    fleet.next_act("pick")
    fleet.answer(pause_request("r1"))
    fleet.run(20)
    assert (len(fleet.acts()), fleet.task("order")["reason"]) == (1, "r1 is paused")
    fleet.answer(resume_request("r1"))
    fleet.carry()
    fleet.answer(pause_request("r1"))
    fleet.run(10)
    assert fleet.machines["r1"].body.y < 2
    fleet.answer(resume_request())
    fleet.serve("drop")
    fleet.settle()
    assert fleet.states("order") == ["open", "assigned", "done"]


@pytest.mark.parametrize("restarted", [["r1"], ["r1", "r2", "r3"]])
def test_a_pause_survives_a_restart(restarted):
    fleet = JobFleet(3, durable=len(restarted) > 1)
    fleet.answer(pause_request("r1"))
    fleet.submit("t", 1, robot="r1")
    for name in restarted:
        fleet.kill(name)
    for name in restarted:
        fleet.start(name)
    fleet.run(4 * LEASE)
    assert (fleet.robot("r1")["state"], fleet.task("t")["reason"]) == ("paused", "r1 is paused")
    fleet.answer(resume_request("r1"))
    fleet.wait(fleet.done)


def test_a_newcomer_shares_the_fleets_pause_and_its_end_leaves_a_robots_own():
    fleet = JobFleet(2)
    fleet.answer(pause_request("r1"))
    fleet.answer(pause_request())
    fleet.start("r3", JobFleet(3).scenario)
    fleet.wait(lambda: "r3" in fleet.ledger.robots)
    assert paused(fleet) == ["r1", "r2", "r3"]
    fleet.answer(resume_request())
    assert paused(fleet) == ["r1"]
    assert fleet.answer(pause_request("r9"))["error"] == "there is no robot named r9"


def test_a_robot_that_cannot_have_heard_of_its_pause_is_not_shown_as_paused():
    fleet = JobFleet(4)
    early, late, alive = (name for name in list(fleet.processes) if name != fleet.leader)
    fleet.kill(early)
    fleet.answer(pause_request())
    fleet.run(LEASE / 5)
    fleet.kill(late)
    fleet.run(LEASE / 4)
    states = {row["name"]: row["state"] for row in fleet.member(fleet.leader).status()["robots"]}
    assert (states[early], states[late], states[alive]) == ("stopping", "paused", "paused")
