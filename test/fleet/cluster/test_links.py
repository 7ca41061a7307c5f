"""Links that stay bad, and robots that cannot work together."""

import pytest

from etlp_ros.fleet.work.bidding.epoch_solver import STALL
from etlp_ros.world.model import Task
from support.fleet import LEASE, Fleet, row_of_robots


def test_epochs_go_on_without_one_end_of_a_bad_link_and_status_names_it():
    fleet = Fleet(row_of_robots(5))
    fleet.network.cuts.add(("r5", "r4"))
    for number in range(3):
        fleet.submit(f"t{number}", 1 + number, 1)
    fleet.wait(lambda: fleet.drives("t0"), STALL + 1)
    fleet.settle()
    assert len(fleet.done()) == 3
    assert fleet.status()["problems"] == ["r4 does not hear r5, so they take turns at new tasks"]
    assert fleet.logs("warning") == [f"r1: {fleet.status()['problems'][0]}"]


@pytest.mark.parametrize(
    "cuts",
    [
        {("r5", "r4")},
        {("r5", "r4"), ("r4", "r5")},
        {("r2", "r3"), ("r3", "r4"), ("r4", "r5"), ("r5", "r2")},
        {(a, b) for a in ("r2", "r3", "r4", "r5") for b in ("r2", "r3", "r4", "r5")},
    ],
)
def test_both_ends_of_a_bad_link_do_the_tasks_that_only_they_can(cuts):
    fleet = Fleet(row_of_robots(5))
    fleet.network.cuts |= cuts
    for name in fleet.machines:
        fleet.submit(f"for_{name}", 20, 1, robot=name)
    fleet.settle()
    assert sorted(fleet.done()) == [(f"for_{name}", name) for name in fleet.machines]


def test_a_link_that_heals_is_used_again():
    fleet = Fleet(row_of_robots(3))
    fleet.network.cuts.add(("r3", "r2"))
    fleet.submit("one", 0, 1)
    fleet.settle()
    fleet.submit("all", 10, 1, robots=3)
    fleet.run(10 * STALL)
    assert (fleet.drives("all"), len(fleet.status()["problems"])) == ([], 1)
    assert fleet.task("all")["reason"] == "waiting for robots that hear each other"
    fleet.heal()
    fleet.wait(lambda: fleet.drives("all"), 2 * LEASE + 1)
    assert fleet.status()["problems"] == []


def test_a_fleet_that_is_founded_with_a_bad_link_does_its_tasks():
    fleet = Fleet(row_of_robots(3, [Task(f"t{n}", 10.0 * n, 1) for n in range(3)]), start=False)
    fleet.network.cuts.add(("r3", "r2"))
    for name in ("r1", "r2", "r3"):
        fleet.start(name)
    fleet.wait(lambda: len(fleet.done()) == 3)


def test_status_names_a_robot_that_does_not_hear_the_leader():
    fleet = Fleet(row_of_robots(3))
    fleet.network.cuts.add(("r1", "r3"))
    fleet.run(3 * LEASE)
    assert fleet.status()["problems"] == ["r3 does not hear r1, the leader"]


@pytest.mark.parametrize("size", [4, 30])
def test_robots_that_waited_long_for_the_last_are_not_called_deaf(size):
    fleet = Fleet(row_of_robots(size), start=False)
    for number in range(1, size):
        fleet.start(f"r{number}")
    fleet.run(3 * LEASE)
    fleet.start(f"r{size}")
    fleet.run(3 * LEASE)
    assert fleet.status()["gathered"] and fleet.logs("warning") == []


@pytest.mark.parametrize("running", [False, True])
def test_a_robot_with_another_revision_of_the_methods_is_named_and_given_no_work(running):
    fleet = Fleet(row_of_robots(2 if running else 3), start=running)
    receive = fleet.receive

    def as_of_a_later_release(body, member, now):
        if body["robot"] == "r3" and body["body"]["type"] == "Hello":
            body = {**body, "body": {**body["body"], "revision": 99}}
        return receive(body, member, now)

    fleet.receive = as_of_a_later_release
    for name in sorted({"r1", "r2", "r3"} - fleet.processes.keys()):
        fleet.start(name, row_of_robots(3))
    fleet.run(10)
    assert not fleet.member("r3").membership.at_work
    (problem,) = fleet.member("r1").status()["problems"]
    assert problem.startswith("r3 has revision 99 of the methods")
    assert fleet.logs("warning") == [f"r1: {problem}"]


def test_a_bad_link_is_found_though_the_deaf_robots_clock_is_the_slowest():
    fleet = Fleet(row_of_robots(3))
    fleet.settle()
    for name, process in fleet.processes.items():
        rate = 0.99 if name == "r2" else 1.01
        process.offset += (process.rate - rate) * fleet.steady
        process.rate = rate
        # After earlier stalls robots wait longer, and so their clocks differ by more.
        process.member.membership.ledger.stalls = 2
    fleet.network.cuts.add(("r3", "r2"))
    fleet.submit("t", 10, 1)
    fleet.wait(fleet.done, 5 * STALL)
