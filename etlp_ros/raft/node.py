"""One Raft node: its role, elections, and the follower's side of replication.

| From | When | To |
|---|---|---|
| Any but leader | Its election timeout ends | `precandidate` |
| `precandidate` | A majority would vote for it | `candidate`, in the next term |
| `candidate` | A majority votes for it | `leader` |
| `leader` | No majority answers, its removal is committed, or it may not lead | `follower` |
| Any | It hears a leader, or learns of a later term | `follower` |

Besides chapter 3 it has pre-votes (section 9.6), voters that stay with a live leader (4.2.3), a
leader that steps down without a majority (6.2) and changes of one voter at a time (4.1).

For leases, `last_contact` is when the node last knew of a working leader. Voters report theirs, so
a new leader's is no earlier than any message of an older leader that a majority answered.
"""

import random
from collections.abc import Callable
from typing import Literal

from etlp_ros.errors import WireError
from etlp_ros.raft.log import RaftLog
from etlp_ros.raft.messages import (
    AppendEntries,
    AppendReply,
    Entry,
    InstallSnapshot,
    Message,
    Outbox,
    RequestVote,
    Snapshot,
    VoteReply,
)
from etlp_ros.raft.replication import Replication

ELECTION_BEATS = (3.0, 5.0)
"""The range from which an election timeout is drawn."""
_QUICK_ELECTION_BEATS = (0.5, 2.0)
"""The range for a node's first few campaigns, so that a split vote costs little."""
_QUICK_CAMPAIGNS = 3
QUORUM_BEATS = 6.0
"""A leader that no majority has answered for this long steps down."""
_IN_LEASE_BEATS = 2.5
"""A node that has heard its leader within this time gives no vote."""
_NON_VOTER_BEATS = 10.0
"""A node with no vote campaigns only after this long without a leader."""

Role = Literal["follower", "precandidate", "candidate", "leader"]


class Raft:
    def __init__(
        self,
        node: int,
        log: RaftLog,
        make_snapshot: Callable[[], Snapshot],
        *,
        beat: float,
        rng: random.Random,
        now: float,
        term: int = 0,
        vote: int | None = None,
    ) -> None:
        self.node = node
        self.log = log
        self.term = term
        self.vote = vote
        """The node for which this one has voted in this term."""
        self.beat = beat
        self.role: Role = "follower"
        self.leader: int | None = None
        self.replication: Replication | None = None
        """Set exactly while the role is `leader`."""
        self.last_contact = now
        """When it last heard a leader, or as leader sent something that a majority answered."""
        self.outbox: Outbox = []
        self.installed: Snapshot | None = None
        """A snapshot that has replaced the log, for the caller to take."""
        self.wake_at: float
        """When to call `tick`: for a leader's next heartbeat, or else the election timeout."""
        self._make_snapshot = make_snapshot
        self._rng = rng
        self._votes: set[int] = set()
        self._campaigns = 0
        """How many it has begun since it last heard a leader."""
        self._may_lead = True
        self._heard_stale_configuration = False
        """Whether, since then, a candidate with an older log has named other voters."""
        self._quorum_timer_start = now
        """A leader counts `QUORUM_BEATS` from this or from `last_contact`, whichever is later."""
        is_only_voter = log.voters == (node,)
        self._reset_election_timer(now, (0, 0) if is_only_voter else ELECTION_BEATS)

    def tick(self, now: float) -> None:
        """Once `wake_at` has come, send a heartbeat as leader, or else begin a campaign."""
        if now < self.wake_at:
            return
        if self.replication is None:
            self._campaign(now, pre_vote=True)
            return
        self.replication.heartbeat(now, self.beat)
        self.wake_at = now + self.beat
        self._note_contact(self.replication.confirmed_at)
        if now > max(self.last_contact, self._quorum_timer_start) + QUORUM_BEATS * self.beat:
            self._become_follower(self.term, now)

    def discount_stall(self, stall: float) -> None:
        """Give a majority `stall` more seconds to answer, as this process did not run for them."""
        self._quorum_timer_start = max(self.last_contact, self._quorum_timer_start) + stall

    def step(self, sender: int, message: Message, now: float) -> None:
        """Take a message. Raises WireError for one that no correct node could have sent."""
        if isinstance(message, AppendReply):
            self._handle_append_reply(sender, message, now)
        elif isinstance(message, RequestVote):
            self._handle_request_vote(sender, message, now)
        elif isinstance(message, VoteReply):
            self._handle_vote_reply(sender, message, now)
        else:
            self._handle_leader_message(sender, message, now)

    def propose(self, commands: tuple[object, ...], now: float) -> None:
        """As leader, append one entry with these commands."""
        assert self.replication
        self.replication.append(Entry(self.term, commands), now)

    @property
    def may_reconfigure(self) -> bool:
        """Whether the last change of voters is committed, and so is an entry of this term."""
        return self.log.voters_are_committed and self._has_committed_in_term()

    def reconfigure(self, node: int, now: float) -> None:
        """As leader, remove a voter, or add a node that is not one."""
        assert self.replication and self.may_reconfigure
        voters = tuple(sorted({node}.symmetric_difference(self.log.voters)))
        self.replication.append(Entry(self.term, voters=voters), now)

    def flush(self, now: float) -> None:
        """As leader, announce any new commit, and then step down if that is due.

        Call it after a run of steps and proposals, before sending.
        """
        if self.replication:
            self.replication.announce_commit(now)
            removed = not self._is_voter() and self._has_committed_in_term()
            if removed or not self._may_lead:
                self._become_follower(self.term, now)

    def forbid_leading(self) -> None:
        """Step down at the next `flush`, and never campaign again."""
        self._may_lead = False

    def become_leader(self, now: float) -> None:
        """Begin to lead. A cluster's founder needs no election, since no other has its term."""
        self.role = "leader"
        self.leader = self.node
        self.replication = Replication(
            self.node, self.term, self.log, self.outbox, self._make_snapshot
        )
        self._quorum_timer_start = now
        self.wake_at = now + self.beat
        # Older terms' entries are committed only together with one of this term (section 6.4).
        self.propose((), now)

    def _become_follower(self, term: int, now: float) -> None:
        if term > self.term:
            self.term = term
            self.vote = None
        if self.replication:
            self._note_contact(self.replication.confirmed_at)
            self._reset_election_timer(now, ELECTION_BEATS)
        self.role = "follower"
        self.leader = None
        self.replication = None

    def _note_contact(self, at: float) -> None:
        self.last_contact = max(self.last_contact, at)

    def _reset_election_timer(self, now: float, beats: tuple[float, float]) -> None:
        self.wake_at = now + self.beat * self._rng.uniform(*beats)

    def _has_committed_in_term(self) -> bool:
        return self.log.contains((self.term, self.log.commit))

    def _is_voter(self) -> bool:
        """A voter counts until its removal is committed: it may be the only one who can win."""
        return self.node in self.log.voters or self.node in self.log.committed_voters

    def _may_campaign(self, now: float) -> bool:
        # A node with no vote may be the only one that holds the last configuration. If nobody
        # else is elected, it leads just long enough to pass its log on.
        long_leaderless = now >= self.last_contact + _NON_VOTER_BEATS * self.beat
        is_needed = self._heard_stale_configuration and long_leaderless
        return self._may_lead and (self._is_voter() or is_needed)

    def _campaign(self, now: float, *, pre_vote: bool) -> None:
        """Ask for pre-votes as a precandidate, or begin a term and ask for votes as a candidate."""
        if pre_vote:
            self._campaigns += 1
        is_quick = self._campaigns <= _QUICK_CAMPAIGNS
        self._reset_election_timer(now, _QUICK_ELECTION_BEATS if is_quick else ELECTION_BEATS)
        self.leader = None
        if not self._may_campaign(now):
            return
        if pre_vote:
            self.role = "precandidate"
        else:
            self.role = "candidate"
            self.term += 1
            self.vote = self.node
        self._votes = {self.node}
        if self._has_majority():
            self._win_campaign(now)
        else:
            request = RequestVote(self._campaign_term(), self.log.last, pre_vote, self.log.voters)
            self.outbox.append((None, request))

    def _campaign_term(self) -> int:
        """The term in which this node hopes to lead."""
        return self.term + 1 if self.role == "precandidate" else self.term

    def _has_majority(self) -> bool:
        return 2 * len(self._votes.intersection(self.log.voters)) > len(self.log.voters)

    def _win_campaign(self, now: float) -> None:
        if self.role == "precandidate":
            self._campaign(now, pre_vote=False)
        else:
            self.become_leader(now)

    def _handle_request_vote(self, sender: int, request: RequestVote, now: float) -> None:
        """Grant the vote, or tell a candidate that its term is old. Other refusals are silent."""
        log_is_older = request.last < self.log.last
        if log_is_older and request.voters != self.log.voters:
            self._heard_stale_configuration = True
        in_lease = self.leader is not None and now < self.last_contact + _IN_LEASE_BEATS * self.beat
        is_asked = request.voters is None or self.node in request.voters
        if in_lease or self.role == "leader" or not is_asked:
            return
        senders_term = request.term - 1 if request.pre_vote else request.term
        if senders_term < self.term:
            self.outbox.append((sender, VoteReply(self.term, request.pre_vote, granted=False)))
            return
        if request.term > self.term and not request.pre_vote:
            self._become_follower(request.term, now)
        can_vote = request.pre_vote or self.vote in (None, sender)
        if log_is_older or not can_vote:
            return
        if request.pre_vote:
            # Giving way to the first to ask keeps a large fleet from a storm of candidates.
            delay = self.beat * self._rng.uniform(*_QUICK_ELECTION_BEATS)
            self.wake_at = max(self.wake_at, now + delay)
        else:
            self.vote = sender
            self._reset_election_timer(now, ELECTION_BEATS)
        silence = max(now - self.last_contact, 0.0)
        reply = VoteReply(request.term, request.pre_vote, granted=True, leader_silence=silence)
        self.outbox.append((sender, reply))

    def _handle_vote_reply(self, sender: int, reply: VoteReply, now: float) -> None:
        if not reply.granted:
            if reply.term > self.term:
                self._become_follower(reply.term, now)
            return
        asked_as = "precandidate" if reply.pre_vote else "candidate"
        if self.role != asked_as or reply.term != self._campaign_term():
            return
        self._votes.add(sender)
        if not reply.pre_vote:
            self._note_contact(now - reply.leader_silence)
        if self._has_majority():
            self._win_campaign(now)

    def _handle_append_reply(self, sender: int, reply: AppendReply, now: float) -> None:
        if reply.term > self.term:
            self._become_follower(reply.term, now)
        elif reply.term == self.term and self.replication:
            self.replication.handle_reply(sender, reply, now, self.beat)
            self._note_contact(self.replication.confirmed_at)

    def _handle_leader_message(
        self, sender: int, message: AppendEntries | InstallSnapshot, now: float
    ) -> None:
        """Follow the sender unless its term is old, take what it sent, and reply if that is due."""
        log = self.log
        is_heartbeat = isinstance(message, AppendEntries) and message.heartbeat
        if message.term < self.term:
            reply = AppendReply(self.term, log.last, log.commit, heartbeat=is_heartbeat)
            self.outbox.append((sender, reply))
            return
        if message.term == self.term and self.leader not in (None, sender):
            raise WireError("a second leader in one term")
        if isinstance(message, InstallSnapshot):
            rejected = False
            must_reply = self._install_snapshot(message.snapshot)
        else:
            rejected = not self._append_entries(message)
            counts_to_commit = bool(message.entries) and self.node in log.voters
            must_reply = is_heartbeat or rejected or counts_to_commit
        self._become_follower(message.term, now)
        self.leader = sender
        self.last_contact = now
        self._campaigns = 0
        self._heard_stale_configuration = False
        self._reset_election_timer(now, ELECTION_BEATS)
        if sender not in log.voters and log.voters_are_committed and not rejected:
            # The leader has committed its own removal, and is about to step down.
            self.leader = None
            self._reset_election_timer(now, _QUICK_ELECTION_BEATS)
        if must_reply:
            echo = message.sent_at
            reply = AppendReply(self.term, log.last, log.commit, echo, is_heartbeat, rejected)
            self.outbox.append((sender, reply))

    def _append_entries(self, append: AppendEntries) -> bool:
        """Take the entries and the commit index. Returns False if they do not follow the log."""
        previous_term, previous_index = append.previous
        terms = [previous_term, *(entry.term for entry in append.entries), append.term]
        if terms != sorted(terms):
            raise WireError("malformed")
        if not self.log.maybe_append(append.previous, append.entries):
            return False
        match = previous_index + len(append.entries)
        self.log.commit = max(self.log.commit, min(append.commit, match))
        return True

    def _install_snapshot(self, snapshot: Snapshot) -> bool:
        """Commit up to the snapshot. Returns False if that much was committed already."""
        if snapshot.index <= self.log.commit:
            return False
        if self.log.contains((snapshot.term, snapshot.index)):
            self.log.commit = snapshot.index
        else:
            self.log.restore(snapshot)
            self.installed = snapshot
        return True
