import math
from dataclasses import replace

import pytest

from etlp_ros.agents.options import Options
from etlp_ros.errors import InputError
from etlp_ros.fleet.effects import EpochOpened, Send, Stop
from etlp_ros.fleet.ledger.assignment.columns import scenario_problem
from etlp_ros.fleet.operator.requests import retire_request, submit_request
from etlp_ros.formats.scenes.scenario import read_scenario
from etlp_ros.lp.assignment import IDLE
from etlp_ros.sim.fast_assignment import solve
from etlp_ros.world.costs import cost_function
from etlp_ros.world.model import Robot, Task
from support.commands import CONFIG
from support.fleet import LEASE, Fleet, row_of_robots


def alone(name, *tasks):
    return replace(row_of_robots(0, tasks), robots=(Robot(name, 50.0, 0.0, speed=1.0),))


def first_epoch(fleet):
    fleet.wait(lambda: fleet.audit.events("epoch"))
    return fleet.audit.events("epoch")[0]


def gathering(fleet):
    events = [send.body for _, _, send in fleet.of_kind(Send) if send.topic == "events"]
    return [(e["missing"], e["without_pose"]) for e in events if e["event"] == "gathering"]


def assert_same_as_solve(scenario, cost):
    problem, columns = scenario_problem(scenario, cost)
    outcome = solve(problem, Options())
    fleet = Fleet(scenario, cost=cost)
    epoch = first_epoch(fleet)
    assert epoch["tasks"] == list(columns)
    assert list(epoch["assignment"].values()) == [
        None if column == IDLE else columns[column] for column in outcome.tasks
    ]
    assert (epoch["rounds"], epoch["objective"]) == (outcome.rounds, outcome.objective)
    return fleet


@pytest.mark.parametrize("name", ["floor", "mixed", "paper"])
def test_the_first_epoch_is_the_problem_of_solve(name):
    scenario = replace(read_scenario(CONFIG / f"{name}.yaml"), method="fast", layout="compact")
    assert_same_as_solve(scenario, cost_function(scenario))


def test_so_it_is_with_teams_and_with_pairs_that_only_their_robot_knows_to_be_unreachable():
    tasks = [Task("wall", 1, 1), Task("crowd", 0, 2, robots=4), Task("pair", 9, 3, robots=2)]
    scenario = row_of_robots(3, [*tasks, Task("far", 2, 2)])
    distance = cost_function(scenario)

    def cost(robot, task):
        blocked = task.name == "wall" or (robot.name, task.name) == ("r1", "far")
        return math.inf if blocked else distance(robot, task)

    fleet = assert_same_as_solve(scenario, cost)
    fleet.settle()
    assert "unreachable" in fleet.task("wall")["reason"]
    assert "4 robots" in fleet.task("crowd")["reason"]


def test_a_null_listed_cost_is_public_from_the_start():
    scenario = row_of_robots(2, [Task("t", 0, 1)])
    fleet = Fleet(replace(scenario, listed_costs={("r1", "t"): math.inf}))
    assert first_epoch(fleet)["assignment"] == {"r1": None, "r2": "t"}
    assert first_epoch(fleet)["epoch"][1] == 1


@pytest.mark.parametrize("tasks", [[], [Task("weld", 1, 1, requires=frozenset(["welder"]))]])
def test_a_scenario_with_nothing_to_do_still_has_an_epoch(tasks):
    fleet = Fleet(row_of_robots(2, tasks))
    epoch = first_epoch(fleet)
    assert (epoch["status"], epoch["objective"], epoch["rounds"]) == ("optimal", 0, 0)
    assert epoch["unassigned"] == [task.name for task in tasks]
    assert len(fleet.audit.events("settled")) == 1


def test_a_task_with_no_place_is_refused_at_the_start():
    with pytest.raises(InputError, match="task t: a task needs x and y"):
        Fleet(row_of_robots(1, [Task("t")]))


def test_a_fleet_waits_for_all_and_says_who_is_missing():
    fleet = Fleet(row_of_robots(3, [Task("t", 1, 0)]), start=False)
    fleet.start("r3")
    fleet.start("r2")
    fleet.run(10)
    assert gathering(fleet) == [(["r1"], [])]
    status = fleet.status()
    assert (status["gathered"], status["missing"], status["settled"]) == (False, ["r1"], False)
    refusal = fleet.answer(submit_request({"x": 0, "y": 0}))
    assert (refusal["cause"], "r1" in refusal["error"]) == ("unavailable", True)
    fleet.run(5)
    assert all(len(answers) == 1 for answers in fleet.answers.values())
    fleet.start("r1")
    fleet.settle()
    assert fleet.done() == [("t", "r1")]


def test_a_robot_without_a_pose_is_waited_for_unless_it_is_retired():
    fleet = Fleet(row_of_robots(2), start=False)
    fleet.start("r1").member.readiness.has_pose = False
    fleet.start("r2")
    fleet.run(10)
    assert (gathering(fleet), fleet.leader) == ([([], ["r1"])], None)
    assert fleet.answer(retire_request("r1"))["ok"]
    assert fleet.leader == "r2"


def test_nobody_founds_until_all_can_hear_it():
    fleet = Fleet(row_of_robots(3, [Task("t", 20, 1)]), start=False)
    fleet.network.cuts = {("r1", "r3")}
    for name in ("r1", "r2", "r3"):
        fleet.start(name)
    fleet.run(20)
    fleet.heal()
    assert first_epoch(fleet)["assignment"]["r3"] == "t"


def test_the_first_epoch_waits_for_a_founder_that_is_slow_to_discover_the_ledger_topic():
    fleet = Fleet(row_of_robots(3, [Task("t", 20, 1)]), start=False)
    fleet.network.undiscovered = {"r3"}
    for name in ("r1", "r2", "r3"):
        fleet.start(name)
    fleet.run(20)
    assert [robot["state"] for robot in fleet.status()["robots"]] == ["idle", "idle", "joining"]
    fleet.network.undiscovered.clear()
    assert first_epoch(fleet)["assignment"]["r3"] == "t"


def test_a_newcomer_that_is_slow_to_discover_the_ledger_topic_holds_nobody_up():
    fleet = Fleet(row_of_robots(2))
    fleet.network.undiscovered = {"guest"}
    fleet.start("guest", alone("guest"))
    fleet.run(1)
    fleet.submit("t", 0, 5)
    fleet.wait(lambda: fleet.goal("r1"), 0.1)


def test_retiring_a_missing_robot_lets_the_rest_start():
    fleet = Fleet(row_of_robots(3, [Task("t", 1, 0)]), start=False)
    fleet.start("r2")
    fleet.start("r3")
    fleet.run(1)
    assert fleet.answer(retire_request("r9"))["cause"] == "invalid"
    assert fleet.answer(retire_request("r1"))["ok"]
    fleet.settle()
    assert fleet.done() == [("t", "r2")]


def test_a_stranger_joins_a_running_fleet_and_takes_work():
    fleet = Fleet(row_of_robots(2))
    fleet.submit("t", 50, 1, robot="guest")
    assert "not in the fleet" in fleet.task("t")["reason"]
    fleet.start("guest", alone("guest"))
    fleet.wait(fleet.whole, 1)
    fleet.settle()
    assert fleet.done() == [("t", "guest")]


def test_a_robot_alone_waits_for_a_larger_fleet_that_is_gathering():
    fleet = Fleet(row_of_robots(2), start=False)
    fleet.start("a", alone("a"))
    fleet.start("r2")
    fleet.run(10)
    assert fleet.leader is None
    fleet.start("r1")
    fleet.wait(fleet.whole)


def test_two_fleets_that_meet_become_one_with_the_tasks_of_both():
    fleet = Fleet(row_of_robots(2, [Task("same", 0, 30), Task("ours", 10, 30)]), start=False)
    fleet.network.split({"solo"}, {"r1", "r2"})
    fleet.start("r1")
    fleet.start("r2")
    fleet.start("solo", alone("solo", Task("near", 50, 1), Task("same", 50, 40)))
    fleet.audit.exclusive = False
    fleet.run(8)
    fleet.heal()
    fleet.wait(fleet.whole, 3 * LEASE)
    fleet.settle()
    assert sorted(task for task, _ in set(fleet.done())) == ["near", "ours", "same", "same_2"]
    assert len(fleet.drives("near")) == 1


def test_a_task_that_one_of_two_fleets_refused_is_kept_when_they_meet():
    fleet = Fleet(row_of_robots(2), start=False)
    fleet.network.split({"solo"}, {"r1", "r2"})
    fleet.start("r1")
    fleet.start("r2")
    fleet.start("solo", alone("solo", Task("near", 50, 1)))
    fleet.audit.exclusive = False
    fleet.run(8)
    fleet.ask(submit_request({"name": "t", "x": 0, "y": 0, "after": ["near"], "robot": "r1"}, "id"))
    fleet.run(1)
    assert {answer["ok"] for answer in fleet.answers["id"]} == {True, False}
    fleet.heal()
    fleet.wait(lambda: ("t", "r1") in fleet.done())


def test_a_recording_of_a_larger_fleet_does_not_end_a_running_one():
    recorded = Fleet(row_of_robots(3), seed=1)
    recorded.run(5)
    fleet = Fleet(row_of_robots(2, [Task("t", 0, 20)]), seed=2)
    for time, _, send in recorded.of_kind(Send):
        for name in fleet.processes if send.topic in ("ledger", "liveliness") else ():
            fleet.after(time, lambda name=name, send=send: fleet.tell(name, "receive", send.body))
    fleet.settle()
    assert (len(fleet.drives("t")), fleet.of_kind(Stop)) == (1, [])


def test_scenarios_that_differ_are_reported_and_new_tasks_are_added_once():
    scenario = row_of_robots(2, [Task("a", 1, 0), Task("b", 2, 0)])
    fleet = Fleet(scenario, start=False)
    fleet.start("r1")
    fleet.start("r2", replace(scenario, tasks=(Task("a", 9, 9), Task("c", 3, 0))))
    fleet.wait(lambda: len(fleet.done()) == 3)
    warnings = " ".join(fleet.logs("warning"))
    assert all(words in warnings for words in ("differs on a", "adds c", "lacks b"))
    assert fleet.member("r2").summary()["problems"]
    assert (fleet.task("a")["x"], fleet.member("r1").summary()["problems"]) == (1, [])
    fleet.kill("r2")
    fleet.start("r2")
    fleet.wait(fleet.whole)
    fleet.settle()
    assert len(fleet.done()) == 3


@pytest.mark.parametrize(("size", "name"), [(3, "r1"), (3, "r2"), (1, "r1")])
def test_two_processes_with_one_name_are_reported_and_only_one_works(size, name):
    fleet = Fleet(row_of_robots(size))
    fleet.start(name, label="twin")
    fleet.submit("t", 0, 20, robot=name)
    fleet.run(10)
    for label in (name, "twin", fleet.leader):
        assert (
            f"two processes claim the name {name}" in fleet.member(label).summary()["problems"][0]
        )
    assert fleet.status()["problems"]
    assert [who for _, who in fleet.drives("t")] == [name]
    fleet.kill("twin")
    fleet.run(2 * LEASE)
    assert not fleet.member(name).summary()["problems"]


def test_a_quick_restart_is_not_taken_for_a_twin():
    fleet = Fleet(row_of_robots(3))
    fleet.kill("r2")
    fleet.start("r2")
    fleet.wait(fleet.whole)
    assert not fleet.logs("error")


def test_with_one_epoch_there_is_no_second_and_leaving_stops_nobody():
    fleet = Fleet(row_of_robots(2, [Task(f"t{n}", n, 3) for n in range(4)]), one_epoch=True)
    first_epoch(fleet)
    for name in list(fleet.processes):
        fleet.tell(name, "leave")
    fleet.wait(lambda: not fleet.processes, 1)
    assert sum(len(fleet.drives(f"t{n}")) for n in range(4)) == 2
    assert (fleet.of_kind(Stop), len(fleet.of_kind(EpochOpened))) == ([], 2)


def test_thirty_robots_found_and_work_with_few_messages():
    fleet = Fleet(row_of_robots(30, [Task(f"t{n}", 10.0 * n, 1) for n in range(30)]))
    fleet.settle()
    assert len(fleet.done()) == 30
    assert fleet.sent["ledger"] < 10 * 30
