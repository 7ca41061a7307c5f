"""A few robots vote, and the rest follow."""

import pytest

from benchmarks.load.fleet_size import at_rest, death_to_goal
from etlp_ros.world.model import Task
from support.fleet import LEASE, Fleet, row_of_robots


def voters(fleet):
    log = fleet.member(fleet.leader).membership.replica.raft.log
    nodes = log.committed_voters
    return [name for name, robot in fleet.ledger.robots.items() if robot.node in nodes]


def test_what_a_follower_receives_at_rest_does_not_grow_with_the_fleet():
    small, large = at_rest(9), at_rest(30)
    assert small["follower"] == pytest.approx(10 / LEASE, rel=0.1)
    assert large["follower"] == pytest.approx(small["follower"], rel=0.1)
    assert large["voter"] > 3 * small["voter"]


@pytest.mark.parametrize("victim", ["leader", "voter", "follower"])
def test_a_large_fleet_replaces_a_dead_robot_as_quickly_as_a_small_one(victim):
    assert death_to_goal(24, victim, seed=0) < 1.2 * LEASE


@pytest.mark.parametrize("durable", [False, True])
def test_followers_replace_voters_as_they_die(durable):
    fleet = Fleet(row_of_robots(13), durable=durable)
    for _ in range(2):
        dying = voters(fleet)[:3]
        for name in dying:
            fleet.kill(name)
        fleet.run(1.1 * LEASE)
        assert len(voters(fleet)) == 7
        assert set(voters(fleet)) <= fleet.processes.keys()
    fleet.submit("t", 100, 1)
    fleet.wait(fleet.done)


def test_any_number_of_followers_may_die_at_once():
    fleet = Fleet(row_of_robots(9, [Task("t", 80, 30)], voters=3))
    fleet.wait(lambda: fleet.goal("r9"))
    for name in fleet.processes.keys() - set(voters(fleet)):
        fleet.kill(name)
    fleet.wait(lambda: fleet.goal("r3"), 1.2 * LEASE)


def test_a_voter_that_returns_after_it_was_replaced_follows():
    fleet = Fleet(row_of_robots(5, voters=3), durable=True)
    fleet.kill("r2")
    fleet.run(2 * LEASE)
    fleet.start("r2")
    fleet.wait(fleet.whole)
    fleet.run(LEASE)
    assert (len(voters(fleet)), "r2" in voters(fleet)) == (3, False)
    assert {robot["state"] for robot in fleet.status()["robots"]} == {"idle"}


def test_followers_that_have_no_leader_call_no_election():
    fleet = Fleet(row_of_robots(12, voters=3))
    for name in voters(fleet):
        fleet.kill(name)
    fleet.sent.clear()
    fleet.run(10 * LEASE)
    assert fleet.sent["ledger"] == 0
