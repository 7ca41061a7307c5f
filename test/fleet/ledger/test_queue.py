import math
from dataclasses import replace

import pytest

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.fleet.cluster.replica import SNAPSHOT_EVERY
from etlp_ros.fleet.effects import Drive, EpochOpened, Stop
from etlp_ros.fleet.ledger.assignment.ageing import PATIENCE
from etlp_ros.fleet.ledger.assignment.columns import RIVALS
from etlp_ros.fleet.operator.request_handler import BURST_SECONDS
from etlp_ros.fleet.operator.requests import cancel_request, pose_request, submit_request
from etlp_ros.world.costs import cost_function
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Task
from support.fleet import LEASE, Fleet, row_of_robots


def holders(fleet, task):
    events = fleet.audit.events("task")
    return [(event["state"], event["robots"]) for event in events if event["task"] == task]


def test_a_task_is_answered_once_and_driven_to_within_a_few_round_trips():
    fleet = Fleet(row_of_robots(3))
    fleet.run(1)
    start, request = fleet.time, submit_request({"x": 11, "y": 1}, "a")
    assert fleet.answer(request) == {"version": 1, "id": "a", "ok": True, "task": "task_1"}
    fleet.settle()
    ((time, robot),) = fleet.drives("task_1")
    assert (robot, len(fleet.answers["a"])) == ("r2", 1)
    assert time - start < 0.1
    assert holders(fleet, "task_1") == [("open", []), ("assigned", ["r2"]), ("done", ["r2"])]


def test_the_same_request_makes_one_task_even_after_it_is_done():
    fleet = Fleet(row_of_robots(2))
    for _ in range(3):
        assert fleet.answer(pose_request(1.0, 0.0, 0.0, 5))["task"] == "task_1"
        fleet.settle()
    assert fleet.answer(pose_request(1.0, 0.0, 0.0, 6))["task"] == "task_2"


def test_a_pose_that_only_a_follower_heard_becomes_a_task():
    fleet = Fleet(row_of_robots(3))
    fleet.tell("r3", "request", pose_request(1.0, 0.0, 0.0, 5))
    fleet.wait(fleet.done, 5)


def test_a_name_is_free_again_once_its_task_is_finished():
    fleet = Fleet(row_of_robots(2))
    fleet.submit("dock", 2)
    assert "already" in fleet.answer(submit_request({"name": "dock", "x": 0, "y": 0}))["error"]
    fleet.settle()
    fleet.submit("dock", 3)
    fleet.settle()
    assert fleet.done() == [("dock", "r1")] * 2


def test_a_burst_of_nine_for_two_robots_is_done_once_each():
    fleet = Fleet(row_of_robots(2))
    for number in range(9):
        fleet.ask(submit_request({"name": f"t{number}", "x": number, "y": 1}))
    fleet.settle()
    assert sorted(task for task, _ in fleet.done()) == [f"t{number}" for number in range(9)]
    assert [len(robots) for robots in fleet.audit.arrivals.values()] == [1] * 9


def test_cancelling_stops_the_robot():
    fleet = Fleet(row_of_robots(2, [Task("t", 10, 20)]))
    fleet.wait(lambda: fleet.goal("r2"))
    assert fleet.answer(cancel_request("t"))["ok"]
    fleet.settle()
    assert [(name, stop.reason) for _, name, stop in fleet.of_kind(Stop)] == [
        ("r2", "task t is cancelled")
    ]
    assert fleet.answer(cancel_request("t"))["ok"]
    unknown = fleet.answer(cancel_request("u"))
    assert (unknown["cause"], unknown["error"]) == ("invalid", "there is no task named u")


def test_at_rest_only_heartbeats_are_sent_and_finishing_opens_no_epoch():
    fleet = Fleet(row_of_robots(3, [Task("a", 0, 1), Task("b", 10, 5)]))
    fleet.settle()
    assert len(fleet.audit.events("epoch")) == 1
    fleet.sent.clear()
    fleet.run(10 * LEASE)
    assert fleet.sent.keys() == {"liveliness", "replies"}
    assert fleet.sent.total() == pytest.approx(3 * 100, rel=0.03)


def test_an_old_task_is_not_starved_by_nearer_new_ones():
    fleet = Fleet(row_of_robots(1, queue="oldest"))
    fleet.submit("near0", 0, 1)
    fleet.submit("far", 30)
    for number in range(1, 10):
        fleet.submit(f"near{number}", 0, number % 2)
    fleet.settle()
    assert 1 < [task for task, _ in fleet.done()].index("far") <= PATIENCE + 1


def test_an_urgent_task_takes_a_robot_on_its_way_but_not_one_that_dwells():
    fleet = Fleet(row_of_robots(1, [Task("slow", 5, 0, dwell=10)]))
    fleet.submit("urgent", 0, 1, priority=1)
    fleet.wait(lambda: fleet.member("r1").summary()["state"] == "dwelling")
    arrived = fleet.time
    fleet.submit("later", 5, 1, priority=1)
    fleet.wait(lambda: fleet.drives("later"))
    assert [task for task, _ in fleet.done()] == ["urgent", "slow"]
    assert fleet.time - arrived == pytest.approx(10, abs=0.2)


def test_a_paused_world_clock_ends_no_dwell_and_no_lease():
    fleet = Fleet(row_of_robots(2, [Task("stay", 0, 0, dwell=1), Task("go", 10, 9)]), start=False)
    fleet.world_time = lambda: 0.0
    fleet.start("r1")
    fleet.start("r2").body.stuck = True
    fleet.run(60)
    assert (fleet.done(), fleet.of_kind(Stop), len(fleet.of_kind(Drive))) == ([], [], 2)


@pytest.mark.parametrize(("margin", "redirected"), [(0.5, True), (50.0, False)])
def test_a_robot_is_redirected_only_for_a_gain_above_the_margin(margin, redirected):
    fleet = Fleet(row_of_robots(2, [Task("a", 6, 0)], margin=margin))
    fleet.wait(lambda: fleet.goal("r2"))
    fleet.submit("b", 14)
    fleet.run(0.2)
    assert (fleet.goal("r1"), fleet.goal("r2")) == (("a", "b") if redirected else ("b", "a"))
    assert fleet.audit.events("epoch")[-1]["objective"] == pytest.approx(
        10 if redirected else 18, abs=0.1
    )
    assert fleet.of_kind(EpochOpened)[-1][2].warm.tasks.tolist() == [-1, 0]


@pytest.mark.parametrize(("priority", "goals"), [(0, (None, "a")), (1, ("a", "b"))])
def test_only_a_more_urgent_task_takes_a_robot_off_its_way_for_no_gain(priority, goals):
    fleet = Fleet(row_of_robots(2, [Task("a", 10, 5)], queue="oldest"))
    fleet.wait(lambda: fleet.goal("r2"))
    fleet.submit("b", 10, -5, robot="r2", priority=priority)
    fleet.run(0.5)
    assert (fleet.goal("r1"), fleet.goal("r2")) == goals


def test_a_redirected_task_waits_until_its_old_robot_has_stopped():
    fleet = Fleet(row_of_robots(2, [Task("a", 6, 0)]))
    fleet.wait(lambda: fleet.goal("r2"))
    fleet.submit("b", 14)
    fleet.wait(lambda: fleet.goal("r1"))
    assert fleet.of_kind(Stop)[0][0] < fleet.time
    assert holders(fleet, "a")[1:] == [("assigned", ["r2"]), ("open", []), ("assigned", ["r1"])]


def test_a_task_for_two_gets_both_or_none_and_dwells_once_both_are_there():
    fleet = Fleet(row_of_robots(2, [Task("solo", 0, 4, dwell=3, robot="r1")]))
    fleet.wait(lambda: fleet.member("r1").summary()["state"] == "dwelling")
    fleet.submit("pair", 0, 5, robots=2, dwell=2)
    fleet.run(1)
    assert not fleet.drives("pair")
    fleet.wait(lambda: len(fleet.audit.arrivals["pair"]) == 2)
    both = fleet.time
    fleet.wait(lambda: len(fleet.done()) == 2)
    assert fleet.time - both == pytest.approx(2, abs=0.2)
    assert holders(fleet, "pair")[-1] == ("done", ["r1", "r2"])


@pytest.mark.parametrize("queue", ["cost", "oldest"])
def test_a_task_for_two_is_not_starved_by_robots_that_come_free_in_turn(queue):
    tasks = [Task("a", 0, 0, dwell=1), Task("b", 10, 0, dwell=2)]
    fleet = Fleet(row_of_robots(2, tasks, queue=queue))
    fleet.submit("pair", 5, robots=2)
    for number in range(12):
        fleet.submit(f"t{number}", 10 * (number % 2), dwell=2)
    fleet.settle()
    assert [task for task, _ in fleet.done()].index("pair") <= PATIENCE + 3


def test_a_team_that_loses_a_robot_is_formed_again():
    fleet = Fleet(row_of_robots(3, [Task("pair", 14, 9, robots=2)]))
    fleet.wait(lambda: fleet.goal("r3"))
    fleet.kill("r3")
    fleet.settle()
    assert [robots for _, robots in holders(fleet, "pair")] == [
        *([], ["r2", "r3"], ["r2"], []),
        *(["r1", "r2"], ["r1", "r2"]),
    ]


def test_a_low_battery_finishes_its_task_and_takes_no_other_until_it_has_recovered():
    fleet = Fleet(row_of_robots(1, [Task("a", 2, 0)]))
    fleet.tell("r1", "observe_battery", 0.1)
    fleet.submit("b", 3)
    fleet.tell("r1", "observe_battery", 0.3)
    fleet.run(10)
    assert fleet.done() == [("a", "r1")]
    assert (fleet.task("b")["reason"], fleet.status()["settled"]) == (
        "waiting for a battery to recover",
        False,
    )
    fleet.tell("r1", "observe_battery", 0.5)
    fleet.settle()
    assert len(fleet.done()) == 2


def test_a_robot_that_makes_no_progress_gives_way_to_another():
    fleet = Fleet(row_of_robots(2, [Task("t", 1, 0)], progress_timeout=4), start=False)
    fleet.start("r1").body.stuck = True
    fleet.start("r2")
    fleet.wait(fleet.done)
    (first, _), (second, _) = fleet.drives("t")
    assert fleet.done() == [("t", "r2")]
    assert 4 <= second - first < 6.2


def test_a_task_fails_with_its_reason_after_the_set_tries():
    fleet = Fleet(row_of_robots(1, [Task("t", 9, 0)], max_tries=2))
    for _ in range(2):
        fleet.wait(lambda: fleet.goal("r1"))
        fleet.tell("r1", "failed", "no path\nfound")
    task = fleet.task("t")
    assert (task["state"], task["reason"]) == ("failed", "r1 gave up: no path found (tries: 2)")


def test_a_cost_that_raises_forbids_the_pair_until_the_robot_has_moved():
    scenario = row_of_robots(1, [Task("t", 5, 0)])

    def cost(robot, task):
        if robot.x < 1:
            raise InputError("r1 is inside a wall")
        return math.dist((robot.x, robot.y), (task.x, task.y))

    fleet = Fleet(scenario, cost=cost)
    fleet.settle()
    assert fleet.logs("error") == ["r1: cannot take task t: r1 is inside a wall"]
    fleet.machines["r1"].body.pose = Pose(2.0, 0.0)
    fleet.tell("r1", "observe_pose", Pose(2.0, 0.0))
    fleet.wait(fleet.done, 10)


def test_an_open_task_says_why_it_waits():
    scenario = row_of_robots(3)
    lifter = replace(scenario.robots[0], capabilities=frozenset(["lift"]))
    fleet = Fleet(replace(scenario, robots=(lifter, *scenario.robots[1:])))
    fleet.kill("r3")
    fleet.run(LEASE + 1)
    reasons = {
        "needs weld, which no present robot has": {"requires": ["weld"]},
        "needs lift, which r2 lacks": {"requires": ["lift"], "robot": "r2"},
        "pinned to r3, which is absent": {"robot": "r3"},
        "needs 3 robots at once, and only 2 present can do it": {"robots": 3},
    }
    for number, (reason, fields) in enumerate(reasons.items()):
        fleet.submit(f"t{number}", 1, **fields)
        assert fleet.task(f"t{number}")["reason"] == reason
    assert fleet.status()["settled"]
    fleet.start("r3")
    fleet.wait(lambda: len(fleet.done()) == 2)


def test_a_long_queue_makes_small_problems_and_the_ledger_stays_bounded(monkeypatch):
    monkeypatch.setattr(limits, "FINISHED_KEPT", 50)
    scenario = row_of_robots(2)
    fleet = Fleet(scenario, durable=True, cost=cost_function(scenario))
    fleet.watch = None
    for number in range(200):
        fleet.ask(submit_request({"x": 10 * (number % 2), "y": number % 3 / 100}), repeat=False)
    fleet.wait(lambda: len(fleet.audit.arrivals) == 200, 1000)
    fleet.settle()
    log = fleet.member("r2").membership.replica.raft.log
    assert log.last_index - log.base_index <= 1.25 * SNAPSHOT_EVERY < log.last_index
    assert len(fleet.machines["r2"].storage.load().entries) <= SNAPSHOT_EVERY
    assert (len(fleet.done()), len(fleet.ledger.finished), fleet.ledger.queue_bytes) == (200, 50, 0)
    assert max(len(epoch["tasks"]) for epoch in fleet.audit.events("epoch")) <= 2**2 + RIVALS


def test_submissions_past_the_rate_are_refused_and_never_added_later(monkeypatch):
    monkeypatch.setattr(limits, "SUBMISSIONS_PER_SECOND", 2)
    fleet = Fleet(row_of_robots(3))
    for _ in range(30):
        fleet.ask(submit_request({"x": 0, "y": 0, "robot": "nobody"}), repeat=False)
    fleet.run(0.1)
    assert fleet.answer(cancel_request("task_1"))["ok"]
    fleet.run(20)
    causes = [answer.get("cause") for (answer,) in fleet.answers.values()]
    assert causes.count("refused") in (30 - 2 * BURST_SECONDS, 29 - 2 * BURST_SECONDS)
    assert len(fleet.status()["tasks"]) == 30 - causes.count("refused")
    fleet.submit("later", 1)


def test_a_full_queue_refuses_more(monkeypatch):
    monkeypatch.setattr(limits, "TASKS", 2)
    fleet = Fleet(row_of_robots(1))
    answers = [fleet.answer(submit_request({"x": 50, "y": 0})) for _ in range(3)]
    assert [answer.get("cause") for answer in answers] == [None, None, "refused"]


def test_a_queue_that_would_not_fit_in_a_message_refuses_more():
    fleet = Fleet(row_of_robots(1))
    fleet.watch = None
    requires = [f"{number:0120}" for number in range(120)]
    for _ in range(300):
        fleet.ask(submit_request({"x": 0, "y": 0, "requires": requires}), repeat=False)
    fleet.run(1)
    assert 200 < len(fleet.ledger.tasks) < 300
    assert len(str(fleet.member("r1").membership.replica.snapshot())) < limits.MESSAGE_BYTES


def test_a_full_fleet_admits_a_robot_only_in_place_of_one_that_is_gone(monkeypatch):
    monkeypatch.setattr(limits, "ROBOTS", 2)
    fleet = Fleet(row_of_robots(2))
    fleet.start("r3", row_of_robots(3))
    fleet.run(5)
    assert list(fleet.ledger.robots) == ["r1", "r2"]
    assert "the fleet is full" in " ".join(fleet.logs("warning"))
    fleet.tell("r2", "leave")
    fleet.wait(lambda: list(fleet.ledger.robots) == ["r1", "r3"])
