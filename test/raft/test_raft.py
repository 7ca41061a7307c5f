"""A test for each claim of Ongaro's dissertation that we rest on, named with its section."""

import random

import pytest

from etlp_ros.errors import WireError
from etlp_ros.raft.messages import (
    AppendEntries,
    AppendReply,
    Entry,
    InstallSnapshot,
    RequestVote,
    Snapshot,
    VoteReply,
)
from support.raft import Cluster, command, node, sent, terms

LATE = 100.0


def candidate(voters=(1, 2, 3), **log):
    raft = node(1, voters, **log)
    raft.tick(LATE)
    term = raft.term + 1
    for voter in voters[1:]:
        raft.step(voter, VoteReply(term, pre_vote=True, granted=True), LATE)
    assert raft.role == "candidate"
    return raft


def leader(voters=(1, 2, 3), **log):
    raft = candidate(voters, **log)
    for voter in voters[1:]:
        raft.step(voter, VoteReply(raft.term, pre_vote=False, granted=True), LATE)
    sent(raft)
    return raft


def acknowledge(raft, follower, index, now=LATE):
    raft.step(follower, AppendReply(raft.term, raft.log.position(index), 0, now), now)


def test_3_3_a_node_starts_as_a_follower():
    assert node(1).role == "follower"


@pytest.mark.parametrize("make", [lambda: node(1), candidate, leader])
def test_3_3_a_higher_term_makes_any_node_a_follower(make):
    raft = make()
    raft.step(2, AppendEntries(7, (0, 0), 0, 0.0), LATE)
    assert (raft.role, raft.term, raft.vote, raft.leader) == ("follower", 7, None, 2)


def test_3_3_a_request_of_an_old_term_is_rejected():
    raft = node(1, term=3)
    raft.step(2, AppendEntries(2, (0, 0), 1, 0.0, (Entry(2),)), 1.0)
    assert (raft.leader, terms(raft)) == (None, [])
    assert sent(raft) == [AppendReply(3, (0, 0), 0)]


def test_3_3_a_leader_that_learns_of_a_higher_term_steps_down():
    raft = leader()
    raft.step(2, AppendReply(5, (0, 0), 0), LATE)
    assert (raft.role, raft.term) == ("follower", 5)


def test_3_3_a_candidate_of_an_old_term_gets_no_vote():
    raft = node(1, term=3)
    raft.step(2, RequestVote(2, (0, 0), pre_vote=False), LATE)
    assert (raft.term, raft.vote) == (3, None)
    assert sent(raft) == [VoteReply(3, pre_vote=False, granted=False)]


def test_3_3_an_answer_of_an_old_term_commits_nothing():
    raft = leader(term=4)
    raft.step(2, AppendReply(4, raft.log.last, 0, LATE), LATE)
    assert raft.log.commit == 0


def test_3_3_a_refusal_of_a_higher_term_ends_a_campaign():
    raft = candidate()
    raft.step(2, VoteReply(5, pre_vote=False, granted=False), LATE)
    assert (raft.role, raft.term) == ("follower", 5)


def test_3_4_a_refusal_is_no_vote():
    raft = candidate()
    raft.step(2, VoteReply(1, pre_vote=False, granted=False), LATE)
    assert raft.role == "candidate"


def test_3_4_votes_of_one_election_do_not_count_in_the_next():
    raft = candidate((1, 2, 3, 4, 5))
    raft.step(2, VoteReply(1, pre_vote=False, granted=True), LATE)
    raft.tick(2 * LATE)
    for voter in (4, 5):
        raft.step(voter, VoteReply(2, pre_vote=True, granted=True), 2 * LATE)
    raft.step(3, VoteReply(2, pre_vote=False, granted=True), 2 * LATE)
    assert (raft.role, raft.term) == ("candidate", 2)


def test_3_4_a_node_may_vote_again_in_a_later_term():
    raft = node(1)
    raft.step(2, RequestVote(1, (0, 0), pre_vote=False), LATE)
    raft.step(3, RequestVote(2, (0, 0), pre_vote=False), LATE)
    assert (raft.term, raft.vote) == (2, 3)


def test_3_4_a_second_leader_in_one_term_is_refused():
    raft = node(1)
    raft.step(2, AppendEntries(1, (0, 0), 0, 0.0), 1.0)
    with pytest.raises(WireError):
        raft.step(3, AppendEntries(1, (0, 0), 0, 0.0, (Entry(1),)), 1.0)
    assert (raft.leader, terms(raft)) == (2, [])


def test_3_4_a_leader_sends_a_heartbeat_each_beat():
    raft = leader()
    raft.tick(LATE + 0.9)
    assert not sent(raft)
    raft.tick(LATE + 1)
    assert [(m.heartbeat, m.entries) for m in sent(raft)] == [(True, ())]


def test_3_4_a_candidate_raises_its_term_and_votes_for_itself():
    raft = candidate(terms=(1, 2))
    assert (raft.term, raft.vote) == (3, 1)
    assert sent(raft)[-1] == RequestVote(3, (2, 2), pre_vote=False, voters=(1, 2, 3))


@pytest.mark.parametrize(
    ("size", "votes", "wins"),
    [
        (2, [], False),
        (2, [2], True),
        (3, [3], True),
        (3, [9], False),
        (4, [2], False),
        (5, [2, 2], False),
        (5, [2, 5], True),
    ],
)
def test_3_4_a_candidate_wins_with_a_majority_of_voters(size, votes, wins):
    raft = candidate(tuple(range(1, size + 1)))
    for voter in votes:
        raft.step(voter, VoteReply(1, pre_vote=False, granted=True), LATE)
    assert (raft.role == "leader") == wins


def test_3_4_a_vote_of_another_term_or_a_pre_vote_does_not_elect():
    raft = candidate(term=4)
    raft.step(2, VoteReply(4, pre_vote=False, granted=True), LATE)
    raft.step(2, VoteReply(5, pre_vote=True, granted=True), LATE)
    assert raft.role == "candidate"


def test_3_4_a_node_votes_once_in_a_term():
    raft = node(1)
    for asker in (2, 3, 2):
        raft.step(asker, RequestVote(1, (0, 0), pre_vote=False), LATE)
    assert [to for to, vote in raft.outbox if vote.granted] == [2, 2]


def test_3_4_a_candidate_yields_to_a_leader_of_its_term():
    raft = candidate()
    raft.step(2, AppendEntries(1, (0, 0), 0, 0.0), LATE)
    assert (raft.role, raft.leader, raft.vote) == ("follower", 2, 1)


def test_3_4_election_timeouts_are_random_within_their_range():
    timeouts = [node(1, seed=seed).wake_at for seed in range(50)]
    assert len(set(timeouts)) == 50
    assert 3 <= min(timeouts) < 3.3 < 4.7 < max(timeouts) <= 5


@pytest.mark.parametrize("size", [1, 2, 3, 5, 9])
def test_3_4_a_cluster_elects_one_leader_and_keeps_it(size):
    cluster = Cluster(size)
    cluster.run(60)
    (elected,) = cluster.leaders()
    assert {(raft.leader, raft.term) for raft in cluster.nodes.values()} == {(elected.node, 1)}


@pytest.mark.parametrize(("size", "acks"), [(2, 1), (3, 1), (4, 2), (5, 2)])
def test_3_5_an_entry_commits_once_a_majority_holds_it(size, acks):
    raft = leader(tuple(range(1, size + 1)))
    for follower in range(2, acks + 2):
        assert raft.log.commit == 0
        acknowledge(raft, follower, 1)
    assert raft.log.commit == 1


def test_3_5_a_follower_with_other_entries_does_not_count_towards_a_majority():
    raft = leader(term=4)
    raft.step(2, AppendReply(raft.term, (3, 1), 0, LATE, rejected=True), LATE)
    assert raft.log.commit == 0


def test_3_5_a_late_answer_takes_back_nothing_that_a_follower_holds():
    raft = leader((1, 2, 3, 4, 5))
    acknowledge(raft, 2, 1)
    acknowledge(raft, 2, 0)
    acknowledge(raft, 3, 1)
    assert raft.log.commit == 1


def test_3_5_a_late_message_takes_back_no_commit():
    raft = node(1, terms=(1, 1))
    raft.step(2, AppendEntries(1, (1, 2), 2, 0.0), 1.0)
    raft.step(2, AppendEntries(1, (1, 1), 1, 0.0), 1.0)
    assert raft.log.commit == 2


def test_3_5_a_follower_commits_no_more_than_the_leader_has():
    raft = node(1)
    raft.step(2, AppendEntries(1, (0, 0), 1, 0.0, (Entry(1), Entry(1))), 1.0)
    assert raft.log.commit == 1


def test_3_5_not_even_the_last_committed_entry_is_overwritten():
    raft = node(1, terms=(1, 1))
    raft.log.commit = 2
    with pytest.raises(WireError):
        raft.step(2, AppendEntries(2, (1, 1), 0, 0.0, (Entry(2),)), 1.0)
    assert terms(raft) == [1, 1]


def test_3_5_followers_learn_of_a_commit_without_waiting_for_a_heartbeat():
    cluster = Cluster()
    cluster.elect(1)
    cluster.traffic.clear()
    cluster.propose(1, "a")
    assert [raft.log.commit for raft in cluster.nodes.values()] == [2, 2, 2]
    assert [type(message) for message in cluster.traffic] == [
        AppendEntries,
        AppendReply,
        AppendReply,
        AppendEntries,
    ]


@pytest.mark.parametrize(
    ("previous", "fits"), [((0, 0), True), ((2, 2), True), ((1, 2), False), ((3, 3), False)]
)
def test_3_5_a_follower_refuses_entries_that_do_not_follow_its_log(previous, fits):
    raft = node(1, terms=(1, 2))
    raft.step(2, AppendEntries(3, previous, 0, 0.0, (Entry(3),)), 1.0)
    assert sent(raft)[0].rejected != fits
    assert (3 in terms(raft)) == fits


def test_3_5_only_a_conflict_removes_entries():
    raft = node(1, terms=(1, 1, 2, 2))
    raft.step(2, AppendEntries(3, (1, 1), 0, 0.0, (Entry(1),)), 1.0)
    assert terms(raft) == [1, 1, 2, 2]
    raft.step(2, AppendEntries(3, (1, 2), 0, 0.0, (Entry(3),)), 1.0)
    assert terms(raft) == [1, 1, 3]


def test_3_5_a_follower_commits_only_what_it_knows_to_match():
    raft = node(1, terms=(1, 1, 2))
    raft.step(2, AppendEntries(3, (1, 2), 3, 0.0), 1.0)
    assert raft.log.commit == 2


@pytest.mark.parametrize(
    "log",
    [
        (1, 1, 1, 4, 4, 5, 5, 6, 6),
        (1, 1, 1, 4),
        (1, 1, 1, 4, 4, 5, 5, 6, 6, 6, 6),
        (1, 1, 1, 4, 4, 5, 5, 6, 6, 6, 7, 7),
        (1, 1, 1, 4, 4, 4, 4),
        (1, 1, 1, 2, 2, 2, 3, 3, 3, 3, 3),
    ],
)
def test_3_5_a_leader_brings_any_follower_into_line(log):
    ours = (1, 1, 1, 4, 4, 5, 5, 6, 6, 6)
    cluster = Cluster(nodes=[node(1, terms=ours, term=7), node(2, terms=log), node(3)])
    cluster.elect(1)
    assert terms(cluster[2]) == terms(cluster[3]) == [*ours, 8]


def test_3_5_a_lost_entry_is_sent_again():
    cluster = Cluster()
    cluster.elect(1)
    cluster.isolate(3)
    cluster.propose(1, "a")
    cluster.cuts.clear()
    cluster.run(2)
    assert cluster[3].log.commit == 2


@pytest.mark.parametrize(
    ("last", "granted"),
    [((2, 2), True), ((2, 3), True), ((3, 1), True), ((2, 1), False), ((1, 9), False)],
)
@pytest.mark.parametrize("pre_vote", [True, False])
def test_3_6_1_no_vote_goes_to_a_candidate_with_an_older_log(last, granted, pre_vote):
    raft = node(1, terms=(1, 2))
    raft.step(2, RequestVote(4, last, pre_vote), LATE)
    assert any(vote.granted for vote in sent(raft)) == granted


def test_3_6_2_an_old_terms_entry_commits_only_with_one_of_the_leaders():
    raft = leader(terms=(1, 2))
    acknowledge(raft, 2, 2)
    acknowledge(raft, 3, 2)
    assert raft.log.commit == 0
    acknowledge(raft, 2, 3)
    assert raft.log.commit == 3


@pytest.mark.parametrize("seed", range(25))
def test_3_6_3_committed_entries_never_differ_and_a_term_has_one_leader(seed):
    rng, cluster = random.Random(seed), Cluster(5, seed)
    committed, leaders = {}, {}
    for step in range(80):
        if rng.random() < 0.3:
            cluster.cuts = {(a, b) for a in range(1, 6) for b in range(1, 6) if rng.random() < 0.3}
        for raft in cluster.leaders():
            assert leaders.setdefault(raft.term, raft.node) == raft.node
            if rng.random() < 0.3 and raft.may_reconfigure and len(raft.log.voters) > 1:
                raft.reconfigure(rng.randint(1, 5), cluster.now)
            else:
                raft.propose(command(f"{step}-{raft.node}"), cluster.now)
        cluster.run(rng.uniform(0, 4))
        for raft in cluster.nodes.values():
            for index, entry in enumerate(raft.log.after(0)[: raft.log.commit]):
                assert committed.setdefault(index, entry) == entry
    assert len(committed) > 5


def test_4_1_a_configuration_is_in_force_before_it_is_committed():
    raft = leader()
    acknowledge(raft, 2, 1)
    raft.reconfigure(4, LATE)
    acknowledge(raft, 2, 2)
    assert raft.log.commit == 1
    acknowledge(raft, 4, 2)
    assert raft.log.commit == 2


def test_4_1_one_change_at_a_time_and_none_before_the_leader_has_committed():
    raft = leader()
    assert not raft.may_reconfigure
    acknowledge(raft, 2, 1)
    assert raft.may_reconfigure
    raft.reconfigure(3, LATE)
    assert not raft.may_reconfigure
    acknowledge(raft, 2, 2)
    assert raft.may_reconfigure


def test_4_1_a_configuration_that_is_overwritten_falls_back_to_the_last():
    raft = node(1)
    raft.step(2, AppendEntries(1, (0, 0), 0, 0.0, (Entry(1, voters=(1, 2)),)), 1.0)
    assert raft.log.voters == (1, 2)
    raft.step(3, AppendEntries(2, (0, 0), 0, 0.0, (Entry(2),)), 2.0)
    assert raft.log.voters == (1, 2, 3)


def test_4_2_1_a_new_server_catches_up_without_a_vote():
    cluster = Cluster(nodes=[node(number) for number in (1, 2, 3, 4)])
    cluster.elect(1)
    cluster.isolate(1, 4)
    cluster.propose(1, "a")
    assert (cluster[4].log.last_index, cluster[1].log.commit) == (2, 1)
    cluster.isolate(4)
    cluster.run(9)
    assert cluster[4].role == "follower"


def test_4_2_2_a_node_with_no_vote_passes_on_a_configuration_that_only_it_holds():
    cluster = Cluster(nodes=[node(number, (1, 2)) for number in (1, 2, 3)])
    cluster.elect(1)
    cluster.isolate(2)
    cluster[1].reconfigure(1, cluster.now)
    cluster.deliver()
    cluster.cuts.clear()
    cluster.isolate(1)
    cluster.run(25)
    assert (cluster.leaders(), cluster[2].log.voters) == ([cluster[2]], (2,))


def test_4_2_2_a_leader_that_removes_itself_leads_until_that_is_committed():
    cluster = Cluster()
    old = cluster.elect(1)
    cluster.isolate(3)
    old.reconfigure(1, cluster.now)
    cluster.deliver()
    assert (old.role, old.log.commit) == ("leader", 1)
    cluster.cuts.clear()
    cluster.run(6)
    assert (old.role, old.log.voters) == ("follower", (2, 3))
    assert len(cluster.leaders()) == 1


def test_4_2_2_a_server_whose_removal_is_uncommitted_may_still_be_elected():
    cluster = Cluster(2)
    cluster.elect(1)
    cluster.isolate(1)
    cluster[1].reconfigure(1, cluster.now)
    cluster.run(20)
    cluster.cuts.clear()
    cluster.run(20)
    assert cluster.leaders() == [cluster[2]]


@pytest.mark.parametrize("pre_vote", [True, False])
def test_4_2_3_a_node_that_hears_a_leader_ignores_candidates(pre_vote):
    cluster = Cluster()
    cluster.elect(1)
    for raft in (cluster[1], cluster[2]):
        raft.step(3, RequestVote(9, (9, 9), pre_vote), cluster.now + 1)
        assert (raft.term, sent(raft)) == (1, [])


def test_5_1_a_follower_behind_the_compacted_log_gets_a_snapshot():
    cluster = Cluster()
    raft = cluster.elect(1)
    cluster.isolate(3)
    raft.reconfigure(3, cluster.now)
    cluster.deliver()
    cluster.propose(1, "a")
    raft.log.compact(3)
    cluster.cuts.clear()
    cluster.run(2)
    assert cluster[3].installed == Snapshot(3, 1, (1, 2), "state")
    assert (cluster[3].log.commit, cluster[3].log.voters) == (3, (1, 2))
    assert cluster[2].installed is None


@pytest.mark.parametrize(("term", "left"), [(1, [1, 1, 1]), (2, [])])
def test_5_1_a_snapshot_keeps_the_entries_after_it_only_if_it_matches(term, left):
    raft = node(1, terms=(1, 1, 1))
    raft.step(2, InstallSnapshot(2, Snapshot(2, term, (1, 2, 3), "state"), 0.0), 1.0)
    assert (terms(raft), raft.log.commit) == (left, 2)


def test_5_1_compaction_keeps_the_last_term_the_voters_and_the_later_entries():
    raft = node(1)
    entries = (Entry(1, voters=(1, 2)), Entry(2), Entry(3, voters=(1, 2, 4)))
    raft.step(2, AppendEntries(3, (0, 0), 2, 0.0, entries), 1.0)
    raft.log.compact(2)
    raft.log.compact(1)
    assert raft.log.snapshot(2, "state") == Snapshot(2, 2, (1, 2), "state")
    assert (raft.log.after(2), raft.log.last) == ([entries[2]], (3, 3))


def test_5_1_entries_that_a_snapshot_covers_are_skipped():
    raft = node(1, terms=(1, 1, 1))
    raft.log.commit = 3
    raft.log.compact(3)
    raft.step(2, AppendEntries(2, (1, 1), 0, 0.0, (Entry(1), Entry(1), Entry(2))), 1.0)
    assert (raft.log.last, terms(raft)) == ((2, 4), [2])


def test_5_1_entries_must_follow_the_snapshots_own_term():
    raft = node(1, terms=(1, 1, 1))
    raft.log.commit = 3
    raft.log.compact(3)
    raft.step(2, AppendEntries(2, (2, 3), 0, 0.0, (Entry(2),)), 1.0)
    assert raft.log.last == (1, 3)


def test_5_1_a_late_snapshot_changes_nothing():
    raft = node(1, terms=(1, 1, 1))
    raft.log.commit = 3
    raft.log.compact(3)
    raft.step(2, InstallSnapshot(1, Snapshot(2, 1, (1, 2), "state"), 0.0), 1.0)
    assert (raft.installed, raft.log.last, raft.log.voters) == (None, (1, 3), (1, 2, 3))


def test_6_2_a_leader_without_a_majority_steps_down():
    cluster = Cluster(5)
    raft = cluster.elect(1)
    cluster.isolate(1, 2)
    cluster.run(5.5)
    assert raft.role == "leader"
    cluster.run(2)
    assert raft.role == "follower"


def test_6_4_a_new_leader_commits_an_empty_entry():
    raft = Cluster().elect(1)
    assert (raft.log.after(0), raft.log.commit) == ([Entry(1)], 1)


def test_6_4_1_a_new_leader_knows_when_the_old_one_last_had_a_majority():
    asker, voter = candidate(), node(2)
    voter.step(3, AppendEntries(0, (0, 0), 0, 0.0, heartbeat=True), LATE - 3)
    voter.step(1, sent(asker)[-1], LATE)
    assert asker.last_contact == 0
    asker.step(2, sent(voter)[-1], LATE + 1)
    assert (asker.role, asker.last_contact) == ("leader", LATE - 2)


def test_6_4_1_a_leader_is_confirmed_as_of_the_sending_of_what_a_majority_has_answered():
    raft = leader((1, 2, 3, 4, 5))
    raft.tick(LATE + 3)
    raft.step(2, AppendReply(1, (1, 1), 0, LATE + 3), LATE + 4)
    raft.step(9, AppendReply(1, (1, 1), 0, LATE + 3), LATE + 4)
    assert raft.replication.confirmed_at < LATE
    raft.step(3, AppendReply(1, (1, 1), 0, LATE), LATE + 4)
    assert raft.replication.confirmed_at == LATE


def test_6_4_1_an_answer_to_a_message_of_an_older_term_confirms_nothing():
    raft = leader()
    raft.step(2, AppendReply(raft.term, (0, 0), 0, echo=None), LATE)
    assert raft.replication.confirmed_at < LATE


def test_6_4_1_a_deposed_leader_reports_when_it_last_had_a_majority():
    raft = leader()
    raft.tick(LATE + 2)
    acknowledge(raft, 2, 1, LATE + 2)
    raft.step(2, AppendReply(2, (1, 1), 0), LATE + 3)
    raft.step(3, RequestVote(3, (1, 1), pre_vote=False), LATE + 7)
    assert sent(raft)[-1] == VoteReply(3, pre_vote=False, granted=True, leader_silence=5.0)


def test_6_4_1_a_new_leader_goes_by_the_latest_that_any_of_its_voters_has_heard():
    raft = candidate((1, 2, 3, 4, 5))
    raft.step(2, VoteReply(1, pre_vote=False, granted=True, leader_silence=3.0), LATE)
    raft.step(3, VoteReply(1, pre_vote=False, granted=True, leader_silence=9.0), LATE)
    assert (raft.role, raft.last_contact) == ("leader", LATE - 3)


def test_9_6_a_pre_vote_changes_no_term_and_no_vote():
    asker, voter = node(1), node(2)
    asker.tick(LATE)
    voter.step(1, sent(asker)[0], LATE)
    assert sent(voter)[0].granted
    assert (asker.term, voter.term, asker.vote, voter.vote) == (0, 0, None, None)


def test_9_6_a_node_that_was_cut_off_returns_without_an_election():
    cluster = Cluster()
    raft = cluster.elect(1)
    cluster.isolate(3)
    cluster.run(50)
    cluster.cuts.clear()
    cluster.run(5)
    assert (cluster.leaders(), raft.term, cluster[3].leader) == ([raft], 1, 1)


def test_9_6_a_candidate_with_the_best_log_and_an_old_term_catches_up():
    cluster = Cluster(nodes=[node(1, (1, 2), terms=(1, 1)), node(2, (1, 2), term=9)])
    cluster.run(20)
    assert cluster.leaders() == [cluster[1]]


@pytest.mark.parametrize(
    "message",
    [
        AppendEntries(3, (0, 0), 0, 0.0, (Entry(3),)),
        AppendEntries(3, (2, 2), 0, 0.0, (Entry(1),)),
        AppendEntries(3, (2, 2), 0, 0.0, (Entry(4),)),
    ],
)
def test_an_append_that_no_leader_could_send_is_refused(message):
    raft = node(1, terms=(1, 2))
    raft.log.commit = 2
    with pytest.raises(WireError):
        raft.step(2, message, 1.0)
    assert (raft.term, raft.leader, terms(raft)) == (2, None, [1, 2])


@pytest.mark.parametrize(
    "ack", [AppendReply(1, (1, 1), 0, LATE + 1), AppendReply(1, (1, 2), 2, LATE)]
)
def test_an_answer_that_no_follower_could_send_is_refused(ack):
    raft = leader()
    with pytest.raises(WireError):
        raft.step(2, ack, LATE)
    assert raft.log.commit == 0


def test_a_node_whose_fleet_has_ended_leads_no_more():
    raft = leader((1, 2))
    raft.forbid_leading()
    raft.flush(LATE)
    raft.tick(2 * LATE)
    assert (raft.role, sent(raft)) == ("follower", [])


def test_4_1_the_voters_are_read_from_the_right_entry_after_the_log_is_cut():
    log = node(1, terms=(1, 1)).log
    log.compact(2)
    for entry in (Entry(1), Entry(1, voters=(1, 2)), Entry(1)):
        log.append(entry)
    assert log.configuration(3) == ((1, 2, 3), 2)
    assert log.configuration(5) == ((1, 2), 4)


def test_a_candidate_tries_again_soon_at_first_and_then_at_the_usual_pace():
    raft, waits = node(1), []
    for _ in range(6):
        now = raft.wake_at
        raft.tick(now)
        waits.append(raft.wake_at - now)
    assert max(waits[:3]) <= 2
    assert min(waits[3:]) >= 3


def test_a_follower_that_is_up_to_date_is_sent_no_repair():
    raft = leader()
    acknowledge(raft, 2, raft.log.last_index)
    assert sent(raft) == []
