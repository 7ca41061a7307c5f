"""A test for each rule by which a leader renews and ends leases, named for it.

Ann leads, and Bob holds a task. His clock is far from hers.
"""

import pytest

from etlp_ros.fleet.cluster.leadership import Leadership
from etlp_ros.fleet.cluster.lobby import Lobby
from etlp_ros.fleet.ledger.commands import Cancel, Expire, Leave, Retire
from etlp_ros.raft.messages import AppendReply, Entry, VoteReply
from etlp_ros.world.model import Task
from support.ledgers import LEASE, PROCESS, expire, grant, ledger_of, replica_of, submit

ELECTED = 100.0
BOBS_CLOCK = 5000.0
BOB, CAT = PROCESS["bob"], PROCESS["cat"]


class Leader:
    """Elected by Cat, who last heard the old leader so many seconds before."""

    def __init__(self, *, quiet=1.0, inherited=()):
        ledger = ledger_of("ann", "bob", "cat")
        submit(ledger, Task("t", 1, 0), "bob")
        self.grant = grant(ledger, "bob")
        self.replica = replica_of(ledger, PROCESS["ann"])
        self.raft = self.replica.raft
        if inherited:
            self.raft.log.append(Entry(1, inherited))
        self.raft.tick(ELECTED)
        self.raft.step(CAT, VoteReply(2, pre_vote=True, granted=True), ELECTED)
        self.raft.step(
            CAT, VoteReply(2, pre_vote=False, granted=True, leader_silence=quiet), ELECTED
        )
        self.lobby = Lobby()
        self.leadership = Leadership(
            self.replica, self.raft.replication, self.lobby, ledger.settings, [], ELECTED
        )

    def confirm(self, now, *, commits=True):
        """Cat answers a heartbeat, which makes a majority. She may lack the latest entries."""
        log = self.raft.log
        self.raft.replication.heartbeat(now, self.raft.beat)
        last = log.last if commits else log.position(log.commit)
        self.raft.step(CAT, AppendReply(self.raft.term, last, log.commit, now), now)
        self.replica.apply()
        for name in ("ann", "cat"):
            self.leadership.leases.hear(PROCESS[name], now, now)

    def hear_bob(self, now, process=BOB):
        self.leadership.leases.hear(process, BOBS_CLOCK, now)

    def lease(self):
        """For how long after his reply Bob is told that he may drive."""
        until = self.leadership.renewals().get(self.grant)
        return until and until - BOBS_CLOCK

    def act(self, now):
        """The ends of leases that it now puts in the log."""
        last = self.raft.log.last_index
        self.leadership.act(now)
        commands = [command for entry in self.raft.log.after(last) for command in entry.commands]
        return [command for command in commands if isinstance(command, Expire | Leave)]


@pytest.fixture
def leader():
    """It has committed an entry, and has heard Bob and a majority at 101."""
    leader = Leader()
    leader.confirm(101)
    leader.hear_bob(101)
    return leader


def test_a_lease_runs_from_the_robots_own_stamp_for_nine_tenths_of_its_length(leader):
    assert leader.lease() == pytest.approx(0.9 * LEASE)


def test_a_lease_ends_before_its_task_is_taken_although_both_clocks_are_one_percent_off(leader):
    assert leader.lease() / 0.99 < LEASE / 1.01


def test_only_a_robot_with_a_task_gets_a_lease(leader):
    assert leader.leadership.renewals().keys() == {leader.grant}


def test_a_lease_is_not_renewed_without_a_new_reply(leader):
    leader.confirm(102)
    assert leader.lease() == pytest.approx(0.9 * LEASE)


def test_a_reply_of_another_process_of_that_name_renews_nothing():
    leader = Leader()
    leader.confirm(101)
    leader.hear_bob(101, process=12)
    assert leader.lease() is None


@pytest.mark.parametrize(("late", "lease"), [(0.5, 2.2), (2.5, 0.2), (2.8, None)])
def test_a_lease_is_counted_from_the_last_message_that_a_majority_answered(leader, late, lease):
    """A leader that has been deposed, and does not know it, cannot keep a robot driving."""
    leader.hear_bob(101 + late)
    assert leader.lease() == pytest.approx(lease)


def test_no_lease_is_renewed_before_the_leader_has_committed_in_its_own_term():
    """Until then, its log may hold an older leader's entry that takes the task away."""
    leader = Leader(inherited=(expire("bob"),))
    leader.confirm(101, commits=False)
    leader.hear_bob(101)
    assert leader.replica.ledger.robots["bob"].task == "t"
    assert leader.lease() is None


def test_a_task_is_taken_a_whole_lease_after_the_last_reply_and_no_sooner(leader):
    leader.confirm(103)
    assert leader.act(101 + LEASE - 0.001) == []
    assert leader.leadership.wake_at == 101 + LEASE
    assert leader.act(101 + LEASE) == [expire("bob")]


@pytest.mark.parametrize("quiet", [0.0, 1.0])
def test_a_new_leader_waits_out_any_lease_that_the_old_one_may_have_given(quiet):
    leader = Leader(quiet=quiet)
    leader.confirm(101)
    assert leader.act(ELECTED - quiet + LEASE - 0.001) == []
    assert leader.act(ELECTED - quiet + LEASE) == [expire("bob")]


def test_no_lease_is_renewed_once_the_entry_that_ends_it_is_in_the_log(leader):
    leader.confirm(104)
    leader.act(104)
    leader.confirm(104.1, commits=False)
    leader.hear_bob(104.1)
    leader.leadership.leases.forget_strangers(leader.replica.ledger)
    assert leader.lease() is None


def test_a_leader_decides_nothing_while_an_entry_is_in_flight(leader):
    leader.confirm(103)
    leader.replica.propose([Cancel("id", "other")], 103)
    assert leader.act(104) == []
    leader.confirm(104)
    assert leader.act(104) == [expire("bob")]


def test_the_task_of_a_retired_robot_is_taken_only_when_its_lease_ends(leader):
    leader.replica.propose([Retire("id", "bob")], 101)
    leader.confirm(103)
    assert leader.act(103) == []
    leader.confirm(103.5)
    assert leader.act(101 + LEASE) == [expire("bob")]


def test_a_robot_that_has_said_farewell_loses_its_task_at_once(leader):
    leader.lobby.note_farewell(BOB)
    assert leader.act(101) == [Leave("bob", BOB)]


@pytest.mark.parametrize("heard", [True, False])
@pytest.mark.parametrize(("stall", "since"), [(2.0, 102.0), (9.0, 103.0)])
def test_a_leaders_own_stall_puts_off_the_end_of_a_lease_by_at_most_that(heard, stall, since):
    leader = Leader(quiet=0.0)
    if heard:
        leader.hear_bob(ELECTED)
    leader.leadership.leases.discount_stall(stall, 103)
    leader.confirm(104)
    assert leader.act(since + LEASE - 0.001) == []
    assert leader.act(since + LEASE) == [expire("bob")]


def test_a_leaders_own_stall_lengthens_no_lease(leader):
    leader.hear_bob(102)
    before = leader.lease()
    leader.raft.discount_stall(2.0)
    leader.leadership.leases.discount_stall(2.0, 104)
    assert leader.lease() == before
