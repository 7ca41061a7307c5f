"""What a Raft node must not forget in a power cut (section 3.8), and what it may apply."""

from dataclasses import replace
from random import Random

import pytest

from etlp_ros.errors import WireError
from etlp_ros.fleet.cluster.replica import Replica
from etlp_ros.fleet.ledger.commands import Submit
from etlp_ros.fleet.ledger.transitions import apply
from etlp_ros.raft.messages import AppendEntries, Entry, InstallSnapshot, RequestVote
from etlp_ros.sim.fleet.disk import Disk
from etlp_ros.world.model import Task
from support.ledgers import ledger_of, replica_of

LATE = 100.0


@pytest.fixture
def disk():
    return Disk()


@pytest.fixture
def replica(disk):
    """Its log ends at term 1 and index 1."""
    replica = replica_of(ledger_of("ann", "bob", "cat"), 1, disk)
    replica.save()
    return replica


def after_a_power_cut(replica, disk):
    replica.save()
    disk.lose_power()
    return Replica(disk.load(), disk, Random(0), LATE)


def submission(term, name):
    return Entry(term, (Submit(name, Task(name, 0, 0)),))


def test_a_node_does_not_vote_twice_in_a_term_although_it_has_restarted(replica, disk):
    replica.step(2, RequestVote(1, (1, 1), pre_vote=False), LATE)
    raft = after_a_power_cut(replica, disk).raft
    raft.step(3, RequestVote(1, (1, 1), pre_vote=False), 2 * LATE)
    assert (raft.vote, raft.outbox) == (2, [])


def test_a_term_survives_a_power_cut(replica, disk):
    replica.step(2, AppendEntries(5, (1, 1), 1, 0.0), LATE)
    assert after_a_power_cut(replica, disk).raft.term == 5


def test_an_entry_that_was_acknowledged_survives_a_power_cut(replica, disk):
    replica.step(2, AppendEntries(1, (1, 1), 1, 0.0, (submission(1, "a"),)), LATE)
    assert after_a_power_cut(replica, disk).raft.log.after(1) == [submission(1, "a")]


def test_an_entry_that_was_overwritten_does_not_come_back(replica, disk):
    entries = (submission(1, "a"), submission(1, "b"), submission(1, "c"))
    replica.step(2, AppendEntries(1, (1, 1), 1, 0.0, entries), LATE)
    replica.save()
    replica.step(3, AppendEntries(2, (1, 2), 1, 0.0, (submission(2, "d"),)), LATE)
    log = after_a_power_cut(replica, disk).raft.log
    assert log.after(1) == [submission(1, "a"), submission(2, "d")]


def test_only_committed_entries_are_applied_also_after_a_restart(replica, disk):
    replica.step(
        2, AppendEntries(1, (1, 1), 2, 0.0, (submission(1, "a"), submission(1, "b"))), LATE
    )
    replica.apply()
    assert list(replica.ledger.tasks) == ["a"]
    assert list(after_a_power_cut(replica, disk).ledger.tasks) == ["a"]


def later_snapshot(fleet=None):
    ledger = ledger_of("ann", "bob", "cat")
    ledger.fleet = fleet or ledger.fleet
    apply(ledger, submission(1, "a").commands)
    return replica_of(ledger, 2).snapshot()


def test_a_snapshot_that_was_installed_survives_a_power_cut(replica, disk):
    replica.step(2, InstallSnapshot(1, later_snapshot(), 0.0), LATE)
    assert list(after_a_power_cut(replica, disk).ledger.tasks) == ["a"]


@pytest.mark.parametrize("snapshot", [later_snapshot(fleet=99), replace(later_snapshot(), index=9)])
def test_a_snapshot_of_another_fleet_or_index_is_refused(replica, snapshot):
    with pytest.raises(WireError):
        replica.step(2, InstallSnapshot(1, snapshot, 0.0), LATE)
    assert (replica.ledger.tasks, replica.raft.log.last) == ({}, (1, 1))
