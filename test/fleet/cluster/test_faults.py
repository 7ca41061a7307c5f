import pytest

from etlp_ros.fleet.effects import EpochClosed, EpochOpened, Send, Stop
from etlp_ros.fleet.operator.requests import retire_request, submit_request
from etlp_ros.fleet.work.bidding.epoch_solver import STALL
from etlp_ros.world.model import Task
from support.fleet import LEASE, Fleet, row_of_robots


def far_from(name):
    return Task("t", 10.0 * (int(name[1:]) - 1), 40)


def driving(size, name, seed=0, durable=False, **policy):
    """A fleet in which this robot is on a long way. r1 founds it, and so leads."""
    fleet = Fleet(row_of_robots(size, [far_from(name)], **policy), seed, durable=durable)
    fleet.wait(lambda: fleet.goal(name))
    fleet.run(1 + fleet.rng.random())
    return fleet


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("size", "name"), [(3, "r1"), (3, "r2"), (5, "r1"), (12, "r1")])
def test_a_dead_robots_task_has_a_new_goal_within_the_lease_and_a_second(size, name, seed):
    fleet = driving(size, name, seed)
    death, lease = fleet.time, fleet.ledger.lease
    fleet.kill(name)
    fleet.wait(lambda: len(fleet.drives("t")) == 2)
    assert 0.85 * lease < fleet.time - death < lease + 0.2


@pytest.mark.parametrize("seed", range(4))
def test_the_leaders_death_stops_no_other_robot(seed):
    fleet = driving(3, "r3", seed)
    fleet.kill("r1")
    fleet.settle()
    assert (fleet.done(), fleet.of_kind(Stop)) == ([("t", "r3")], [])


@pytest.mark.parametrize("durable", [False, True])
@pytest.mark.parametrize("size", [2, 3, 4])
def test_each_robot_in_turn_is_killed_and_restarted_and_all_is_done_once(size, durable):
    tasks = [Task(f"t{number}", 3.0 * number, 12) for number in range(2 * size)]
    fleet = Fleet(row_of_robots(size, tasks), durable=durable)
    for turn, name in enumerate(2 * list(fleet.machines)):
        fleet.submit(f"extra{turn}", 5, 5)
        fleet.kill(name)
        fleet.run(0.2 if turn % 2 else 4 * LEASE)
        fleet.start(name)
        fleet.wait(fleet.whole, 2 * LEASE)
    fleet.settle()
    done = [task for task, _ in fleet.done()]
    assert len(done) == len(set(done)) == 4 * size


@pytest.mark.parametrize("seed", range(4))
def test_a_restarted_robot_is_shown_idle_only_once_another_may_die(seed):
    fleet = Fleet(row_of_robots(3), seed)
    fleet.run(1)
    fleet.kill("r3")
    fleet.start("r3")

    def states():
        return {robot["state"] for robot in fleet.member("r1").status()["robots"]}

    fleet.wait(lambda: "joining" in states(), 0.5)
    fleet.wait(lambda: states() == {"idle"}, LEASE + 0.1)
    fleet.kill("r1")
    fleet.ask(submit_request({"x": 0, "y": 0}))
    fleet.wait(fleet.done)


def test_a_death_during_a_solve_restarts_the_epoch():
    fleet = Fleet(row_of_robots(3))
    fleet.ask(submit_request({"x": 20, "y": 1}))
    fleet.wait(lambda: fleet.of_kind(EpochOpened))
    fleet.kill("r3")
    fleet.wait(lambda: fleet.goal("r2"), LEASE + 0.2)
    assert [closed.outcome for _, _, closed in fleet.of_kind(EpochClosed)][:2] == [None, None]


def test_an_epoch_that_lost_a_packet_is_restarted():
    fleet = Fleet(row_of_robots(3))
    fleet.network.packet_loss = 1.0
    fleet.submit("t", 1)
    fleet.run(1)
    fleet.network.packet_loss = 0.0
    fleet.wait(lambda: fleet.drives("t"), STALL)
    fleet.settle()
    assert fleet.done() == [("t", "r1")]


def test_an_epoch_that_is_slow_but_moving_is_left_alone():
    fleet = Fleet(row_of_robots(3, [Task(f"t{n}", 0, n + 1) for n in range(3)]), start=False)
    fleet.network.packet_delay = 0.8 * STALL
    for name in ("r1", "r2", "r3"):
        fleet.start(name)
    fleet.wait(lambda: fleet.audit.events("epoch"), 1000)
    assert (fleet.audit.events("epoch")[0]["epoch"][1], fleet.time > 2 * STALL) == (1, True)


@pytest.mark.parametrize("side", [("r4", "r5"), ("r1", "r5")])
def test_the_minority_stops_before_its_task_is_given_away_and_rejoins(side):
    fleet = driving(5, "r5")
    fleet.cut_off(*side)
    fleet.wait(lambda: len(fleet.drives("t")) == 2)
    ((stopped, name, _),) = fleet.of_kind(Stop)
    assert name == "r5"
    assert stopped < fleet.time - 0.05 * LEASE
    fleet.run(5 * LEASE)
    fleet.heal()
    fleet.wait(fleet.whole, LEASE)
    fleet.settle()
    assert len(fleet.done()) == len(fleet.audit.arrivals["t"]) == 1
    assert {"r5: taking no tasks: no word from a majority", "r5: back at work in the fleet"} < {
        *fleet.logs()
    }


def test_without_a_majority_status_says_so_and_nothing_is_accepted():
    fleet = driving(3, "r1")
    fleet.kill("r2")
    fleet.kill("r3")
    answer = fleet.answer(submit_request({"x": 0, "y": 0}))
    assert answer["error"] == "the fleet has no majority: no word from r2, r3"
    status = fleet.status()
    assert (status["majority"], status["missing"], fleet.goal("r1")) == (False, ["r2", "r3"], None)
    assert fleet.member("r1").summary()["state"] == "no_majority"


def test_a_short_outage_only_delays_a_robot():
    fleet = driving(2, "r2")
    fleet.cut_off("r2")
    fleet.run(2 * LEASE)
    assert fleet.goal("r2") is None
    fleet.heal()
    fleet.settle()
    assert fleet.done() == [("t", "r2")]


@pytest.mark.parametrize("names", [["r1"], ["r2"], ["r1", "r2", "r3"]])
def test_a_stall_of_two_seconds_costs_no_task(names):
    fleet = driving(3, "r2")
    for name in names:
        fleet.pause(name, 2.0)
    fleet.settle()
    assert (len(fleet.drives("t")), fleet.logs("warning")) == (1, [])


def test_a_robot_that_arrived_while_cut_off_is_credited_when_it_returns():
    fleet = Fleet(row_of_robots(3, [Task("t", 20, 1)]))
    fleet.wait(lambda: fleet.goal("r3"))
    fleet.cut_off("r3")
    fleet.wait(lambda: fleet.goal("r2"))
    fleet.heal()
    fleet.settle()
    assert (fleet.done(), fleet.goal("r2")) == ([("t", "r3")], None)
    assert len(fleet.audit.arrivals["t"]) == 1


@pytest.mark.parametrize("durable", [False, True])
@pytest.mark.parametrize("dead", ["r1", "r2"])
def test_retire_lets_a_fleet_of_two_survive_a_death(dead, durable):
    fleet = driving(2, dead, durable=durable)
    fleet.kill(dead)
    assert fleet.answer(retire_request(dead))["ok"]
    fleet.settle()
    assert len(fleet.done()) == 1
    assert {r["name"]: r["state"] for r in fleet.status()["robots"]}[dead] == "retired"
    fleet.start(dead)
    fleet.wait(fleet.whole)
    fleet.settle()
    assert len(fleet.done()) == 1


def test_a_lost_majority_needs_each_of_its_robots_retired():
    fleet = driving(3, "r3")
    fleet.kill("r1")
    fleet.kill("r3")
    first = fleet.answer(retire_request("r1"))
    assert (first["cause"], first["error"].endswith("no word from r3")) == ("unavailable", True)
    assert fleet.answer(retire_request("r3", force=True))["ok"]
    fleet.settle()
    assert fleet.done() == [("t", "r2")]


@pytest.mark.parametrize("name", ["r1", "r2"])
def test_a_live_robot_that_is_retired_stops_and_stays_out(name):
    fleet = driving(3, name)
    assert fleet.answer(retire_request(name))["ok"]
    fleet.wait(lambda: len(fleet.drives("t")) == 2, LEASE)
    fleet.settle()
    assert fleet.member(name).summary()["state"] == "retired"
    assert len(fleet.member(fleet.leader).membership.replica.raft.log.voters) == 2


@pytest.mark.parametrize("durable", [False, True])
@pytest.mark.parametrize(("size", "name"), [(2, "r1"), (2, "r2"), (3, "r1")])
def test_a_robot_that_leaves_hands_over_at_once_and_takes_its_vote_with_it(size, name, durable):
    fleet = driving(size, name, durable=durable)
    fleet.tell(name, "leave")
    assert fleet.goal(name) is None
    fleet.wait(lambda: len(fleet.drives("t")) == 2, 0.2)
    fleet.wait(lambda: name not in fleet.processes, 1)
    fleet.settle()
    assert len(fleet.of_kind(Stop)) == len(fleet.done()) == 1


def test_deaths_one_after_another_leave_a_fleet_that_works():
    fleet = Fleet(row_of_robots(5))
    for name in ("r1", "r2", "r3"):
        fleet.kill(name)
        fleet.run(3 * LEASE)
    fleet.submit("t", 30, 1)
    fleet.wait(fleet.done)


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("polite", [False, True])
@pytest.mark.parametrize("work_left", [False, True])
def test_with_storage_all_can_be_restarted(size, polite, work_left):
    fleet = Fleet(row_of_robots(size, [Task("first", 0, 1)]), durable=True)
    fleet.settle()
    if work_left:
        fleet.submit("second", 0, 9)
    for name in list(fleet.processes):
        fleet.tell(name, "leave") if polite else fleet.kill(name)
    fleet.wait(lambda: not fleet.processes, 0.1)
    fleet.effects.clear()
    for name in fleet.machines:
        fleet.start(name)
    fleet.wait(fleet.whole, LEASE + 0.5)
    fleet.settle()
    events = [send.body for _, _, send in fleet.of_kind(Send) if send.topic == "events"]
    assert not polite or not any("earlier_run" in e for e in events if e.get("state") == "done")
    events = [event for event in events if "earlier_run" not in event]
    (epoch,) = [event for event in events if event["event"] == "epoch"]
    assert epoch["robots"] == list(fleet.machines)
    assert [event for event in events if event["event"] == "settled"] == events[-1:]
    assert [task for task, _ in fleet.done()] == ["first", "second"][: 1 + work_left]


def test_a_majority_with_storage_restarts_without_the_rest():
    fleet = driving(3, "r3", durable=True)
    for name in list(fleet.processes):
        fleet.tell(name, "leave")
    fleet.run(1)
    fleet.start("r2")
    fleet.start("r3")
    fleet.wait(fleet.done)


def test_an_event_is_published_although_its_leader_died_first():
    fleet = Fleet(row_of_robots(3))
    fleet.mute = {"r1"}
    fleet.ask(submit_request({"name": "t", "x": 20, "y": 0}), repeat=False)
    fleet.run(0.5)
    fleet.kill("r1")
    assert not fleet.done()
    fleet.wait(fleet.done, LEASE)


def test_with_partition_all_each_side_works_and_they_merge_when_healed():
    fleet = Fleet(row_of_robots(5, partition="all"))
    fleet.submit("theirs", 40, 9, robot="r5")
    fleet.submit("ours", 0, 9, robot="r1")
    fleet.cut_off("r4", "r5")
    fleet.run(3 * LEASE)
    fleet.tell("r4", "request", submit_request({"name": "new", "x": 0, "y": 0, "robot": "r2"}))
    fleet.wait(lambda: len(fleet.done()) == 2)
    fleet.heal()
    fleet.wait(fleet.whole, 3 * LEASE)
    fleet.settle()
    assert [task["state"] for task in fleet.status()["tasks"]] == ["done"] * 3
    assert [len(robots) for robots in fleet.audit.arrivals.values()] == [1] * 3
