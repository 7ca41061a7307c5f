"""One Raft node: terms, elections and the follower's side.

Besides chapter 3 it has pre-votes (section 9.6), voters that stay with a live leader (4.2.3), a
leader that steps down without a majority (6.2) and changes of one voter at a time (4.1).

For leases, `heard` is when the node last knew of a working leader. Voters report theirs, so a
new leader's `heard` is no earlier than any message of an older leader that a majority answered.
"""

import random
from collections.abc import Callable
from typing import Literal

from etlp_ros.errors import WireError
from etlp_ros.raft.log import RaftLog
from etlp_ros.raft.messages import (
    Ack,
    Append,
    Canvass,
    Entry,
    Install,
    Message,
    Outbox,
    Snapshot,
    Vote,
)
from etlp_ros.raft.replication import Replication

# Times are in heartbeats.
ELECTION_BEATS = (3.0, 5.0)
QUORUM_BEATS = 6.0
_HURRIED_BEATS = (0.5, 2.0)
"""Between the first few tries at an election, so that a split vote costs little."""
_HURRIED_TRIES = 3
_LOYAL_BEATS = 2.5
"""A node that has heard its leader within this time gives no vote."""
_OUTSIDER_BEATS = 10.0

Role = Literal["follower", "precandidate", "candidate", "leader"]


class Raft:
    def __init__(
        self,
        node: int,
        log: RaftLog,
        snapshot: Callable[[], Snapshot],
        *,
        beat: float,
        rng: random.Random,
        now: float,
        term: int = 0,
        vote: int | None = None,
    ) -> None:
        self.node, self.log, self.term, self.vote = node, log, term, vote
        self.beat = beat
        self.role: Role = "follower"
        self.leader: int | None = None
        self.replication: Replication | None = None
        self.heard = now
        self.outbox: Outbox = []
        self.installed: Snapshot | None = None
        """A snapshot that has replaced the log, for the caller to take."""
        self._snapshot, self._rng = snapshot, rng
        self._votes: set[int] = set()
        self._tries = 0
        self._halted = False
        self._needed = False
        """Whether a candidate has been heard that has an older configuration."""
        self._excused = now
        self.wake_at: float
        self._wait(now, (0, 0) if log.voters == (node,) else ELECTION_BEATS)

    def tick(self, now: float) -> None:
        if now < self.wake_at:
            return
        if self.replication is None:
            self._campaign(now, trial=True)
            return
        self.replication.heartbeat(now, self.beat)
        self.wake_at = now + self.beat
        self.heard = max(self.heard, self.replication.confirmed)
        if now > max(self.heard, self._excused) + QUORUM_BEATS * self.beat:
            self._follow(self.term, now)

    def excuse(self, stall: float) -> None:
        """This process did not run for so long, which is no sign that others have failed."""
        self._excused = max(self.heard, self._excused) + stall

    def step(self, sender: int, message: Message, now: float) -> None:
        """Take a message. Raises WireError for one that no correct node could have sent."""
        if isinstance(message, Canvass):
            self._take_canvass(sender, message, now)
        elif isinstance(message, Vote):
            self._take_vote(sender, message, now)
        elif not isinstance(message, Ack):
            self._take_from_leader(sender, message, now)
        elif message.term > self.term:
            self._follow(message.term, now)
        elif message.term == self.term and self.replication:
            self.replication.take_ack(sender, message, now, self.beat)
            self.heard = max(self.heard, self.replication.confirmed)

    def propose(self, commands: tuple[object, ...], now: float) -> None:
        assert self.replication
        self.replication.append(Entry(self.term, commands), now)

    @property
    def may_reconfigure(self) -> bool:
        """Whether the last change is committed, and so is an entry of this leader's term."""
        log = self.log
        return log.voters_index <= log.commit and log.holds((self.term, log.commit))

    def reconfigure(self, node: int, now: float) -> None:
        """Remove a voter, or add a node that is not one."""
        assert self.replication and self.may_reconfigure
        voters = tuple(sorted({node}.symmetric_difference(self.log.voters)))
        self.replication.append(Entry(self.term, voters=voters), now)

    def flush(self, now: float) -> None:
        """Call after a run of steps and proposals, before sending."""
        if self.replication:
            self.replication.announce_commit(now)
            done = self._is_outsider() and self.log.holds((self.term, self.log.commit))
            if self._halted or done:
                self._follow(self.term, now)

    def halt(self) -> None:
        """Lead no more."""
        self._halted = True

    def lead(self, now: float) -> None:
        """Begin to lead. A new cluster's founder calls this, since no other has that term."""
        self.role, self.leader = "leader", self.node
        self.replication = Replication(self.node, self.term, self.log, self.outbox, self._snapshot)
        self._excused, self.wake_at = now, now + self.beat
        self.propose((), now)

    def _wait(self, now: float, beats: tuple[float, float]) -> None:
        self.wake_at = now + self.beat * self._rng.uniform(*beats)

    def _is_outsider(self) -> bool:
        """Until its removal is committed, a node may be the only one that can be elected."""
        return self.node not in self.log.configuration(self.log.commit)[0] + self.log.voters

    def _follow(self, term: int, now: float) -> None:
        if term > self.term:
            self.term, self.vote = term, None
        if self.replication:
            self.heard = max(self.heard, self.replication.confirmed)
            self._wait(now, ELECTION_BEATS)
        self.role, self.leader, self.replication = "follower", None, None

    def _campaign(self, now: float, *, trial: bool) -> None:
        self._tries += trial
        self._wait(now, _HURRIED_BEATS if self._tries <= _HURRIED_TRIES else ELECTION_BEATS)
        self.leader = None
        # A node with no vote may be the only one that holds the last configuration. If nobody
        # else is elected, it leads just long enough to pass its log on.
        steps_in = self._needed and now >= self.heard + _OUTSIDER_BEATS * self.beat
        if self._halted or (self._is_outsider() and not steps_in):
            return
        self.role, self._votes = "precandidate" if trial else "candidate", {self.node}
        if not trial:
            self.term, self.vote = self.term + 1, self.node
        if not self._tally(now):
            canvass = Canvass(self._term_sought(trial), self.log.last, trial, self.log.voters)
            self.outbox.append((None, canvass))

    def _term_sought(self, trial: bool) -> int:
        return self.term + 1 if trial else self.term

    def _tally(self, now: float) -> bool:
        if 2 * len(self._votes.intersection(self.log.voters)) <= len(self.log.voters):
            return False
        if self.role == "precandidate":
            self._campaign(now, trial=False)
        else:
            self.lead(now)
        return True

    def _take_canvass(self, sender: int, canvass: Canvass, now: float) -> None:
        loyal = self.leader is not None and now < self.heard + _LOYAL_BEATS * self.beat
        self._needed |= canvass.last < self.log.last and canvass.voters != self.log.voters
        asked = canvass.voters is None or self.node in canvass.voters
        if loyal or self.replication or not asked:
            return
        senders_term = canvass.term - 1 if canvass.trial else canvass.term
        if senders_term < self.term:
            self.outbox.append((sender, Vote(self.term, canvass.trial, granted=False)))
            return
        if canvass.term > self.term and not canvass.trial:
            self._follow(canvass.term, now)
        if canvass.last < self.log.last or not (canvass.trial or self.vote in (None, sender)):
            return
        if canvass.trial:
            # Giving way to the first to ask keeps a large fleet from a storm of candidates.
            self.wake_at = max(self.wake_at, now + self.beat * self._rng.uniform(*_HURRIED_BEATS))
        else:
            self.vote = sender
            self._wait(now, ELECTION_BEATS)
        quiet = max(now - self.heard, 0.0)
        self.outbox.append((sender, Vote(canvass.term, canvass.trial, True, quiet)))

    def _take_vote(self, sender: int, vote: Vote, now: float) -> None:
        asked = "precandidate" if vote.trial else "candidate"
        if not vote.granted:
            if vote.term > self.term:
                self._follow(vote.term, now)
        elif self.role == asked and vote.term == self._term_sought(vote.trial):
            self._votes.add(sender)
            if not vote.trial:
                self.heard = max(self.heard, now - vote.quiet)
            self._tally(now)

    def _take_from_leader(self, sender: int, message: Append | Install, now: float) -> None:
        log, beat = self.log, isinstance(message, Append) and message.beat
        if message.term < self.term:
            self.outbox.append((sender, Ack(self.term, log.last, log.commit, beat=beat)))
            return
        if message.term == self.term and self.leader not in (None, sender):
            raise WireError("a second leader in one term")
        if isinstance(message, Install):
            fits, answer = True, self._install(message.snapshot)
        else:
            fits = self._append(message)
            answer = beat or not fits or (bool(message.entries) and self.node in log.voters)
        self._follow(message.term, now)
        self.leader, self.heard, self._tries, self._needed = sender, now, 0, False
        self._wait(now, ELECTION_BEATS)
        if sender not in log.voters and log.voters_index <= log.commit and fits:
            # The leader has committed its own removal, and is about to step down.
            self.leader = None
            self._wait(now, _HURRIED_BEATS)
        if answer:
            ack = Ack(self.term, log.last, log.commit, message.sent, beat, not fits)
            self.outbox.append((sender, ack))

    def _append(self, append: Append) -> bool:
        terms = [append.previous[0], *(entry.term for entry in append.entries), append.term]
        if terms != sorted(terms):
            raise WireError("malformed")
        if not self.log.accept(append.previous, append.entries):
            return False
        known = append.previous[1] + len(append.entries)
        self.log.commit = max(self.log.commit, min(append.commit, known))
        return True

    def _install(self, snapshot: Snapshot) -> bool:
        if snapshot.index <= self.log.commit:
            return False
        if self.log.holds((snapshot.term, snapshot.index)):
            self.log.commit = snapshot.index
        else:
            self.log.restore(snapshot)
            self.installed = snapshot
        return True
