"""The leader's side of log replication (section 3.5).

Every node hears every message, so an entry is sent once, to all. A follower that missed
something says where its log ends, and is sent the rest, which is called a repair. Whoever replies
is kept up to date, voter or not, which is how a new server catches up (section 4.2.1).
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from etlp_ros.errors import WireError
from etlp_ros.raft.log import RaftLog
from etlp_ros.raft.messages import (
    AppendEntries,
    AppendReply,
    Entry,
    InstallSnapshot,
    Outbox,
    Snapshot,
)

_MOST_REPAIR_COMMANDS = 400
"""A follower that lacks more committed commands than this gets a snapshot instead."""
_SNAPSHOT_BEATS = 2
"""The least time between two offers of a snapshot."""
_FORGET_BEATS = 100
"""A peer that is silent for this long is forgotten."""


@dataclass
class Peer:
    """What the leader knows of one node, which may be itself. Times are on the leader's clock."""

    match: int = -1
    """The node's log is known to be the leader's up to this index."""
    confirmed_at: float = -math.inf
    """When the latest message that the node has answered was sent."""
    repaired_at: float = -math.inf


class Replication:
    """Sends the log to followers, and commits what a majority has. It lasts for one term."""

    def __init__(
        self,
        node: int,
        term: int,
        log: RaftLog,
        outbox: Outbox,
        make_snapshot: Callable[[], Snapshot],
    ) -> None:
        self._node = node
        self._term = term
        self._log = log
        self._outbox = outbox
        self._make_snapshot = make_snapshot
        self.peers: dict[int, Peer] = defaultdict(Peer)
        self.confirmed_at = -math.inf
        """When the latest message that a majority has answered was sent."""
        self._announced_commit = log.commit
        self._index_at_last_beat = log.last_index
        self._overdue_index = log.last_index
        """Where the log ended two heartbeats ago. A follower that has less has missed something."""
        self._snapshot_offered_at = -math.inf

    def append(self, entry: Entry, now: float) -> None:
        """Add an entry to the log, and send it to all."""
        self._log.append(entry)
        self._send_append(None, self._log.last_index - 1, now)

    def heartbeat(self, now: float, beat: float) -> None:
        """Send a heartbeat to all, and forget the peers that have long been silent."""
        self._overdue_index = self._index_at_last_beat
        self._index_at_last_beat = self._log.last_index
        self._send_append(None, self._log.last_index, now, heartbeat=True)
        for node, peer in list(self.peers.items()):
            if peer.confirmed_at < now - _FORGET_BEATS * beat:
                del self.peers[node]

    def announce_commit(self, now: float) -> None:
        """Send all the commit index, unless it has already gone out with a later entry."""
        if self._announced_commit < self._log.commit:
            self._send_append(None, self._log.last_index, now)

    def offer_snapshot(self, now: float, beat: float) -> None:
        """Send all a snapshot and the entries after it, unless one has just been sent."""
        if now < self._snapshot_offered_at + _SNAPSHOT_BEATS * beat:
            return
        self._snapshot_offered_at = now
        snapshot = self._make_snapshot()
        self._outbox.append((None, InstallSnapshot(self._term, snapshot, now)))
        if snapshot.index < self._log.last_index:
            self._send_append(None, snapshot.index, now)

    def allow_snapshot(self) -> None:
        """Let the next `offer_snapshot` send at once, however recent the last one was."""
        self._snapshot_offered_at = -math.inf

    def is_caught_up(self, node: int) -> bool:
        """Whether a node is known to have all but the entries of the last two heartbeats."""
        return node in self.peers and self.peers[node].match >= self._overdue_index

    def handle_reply(self, sender: int, reply: AppendReply, now: float, beat: float) -> None:
        """Note what a follower has, commit what a majority has, and send what it has missed."""
        if reply.echo is None:
            return
        if reply.echo > now or reply.commit > self._log.last_index:
            raise WireError("answers nothing that was sent")
        peer = self.peers[sender]
        peer.confirmed_at = max(peer.confirmed_at, reply.echo)
        # Where the follower's log ends in entries that are not ours, only its committed ones match.
        _, last_index = reply.last
        peer.match = max(peer.match, last_index if self._log.contains(reply.last) else reply.commit)
        self._advance_with_majority()
        if reply.heartbeat:
            # A newer entry may merely have been overtaken by the heartbeat.
            missed = peer.match < self._overdue_index
        else:
            missed = reply.rejected and peer.match < self._log.last_index
        if missed and now >= peer.repaired_at + beat:
            peer.repaired_at = now
            self._repair(sender, peer.match, now, beat)

    def _repair(self, node: int, match: int, now: float, beat: float) -> None:
        """Send a node the entries after `match`, or a snapshot if they are dropped or too many."""
        log = self._log
        committed = log.after(match)[: max(log.commit - match, 0)]
        too_many = sum(len(entry.commands) for entry in committed) > _MOST_REPAIR_COMMANDS
        if match < log.base_index or too_many:
            self.offer_snapshot(now, beat)
        else:
            self._send_append(node, match, now)

    def _send_append(
        self, to: int | None, after: int, now: float, *, heartbeat: bool = False
    ) -> None:
        """Send the entries after an index to one node, or with None to all."""
        log = self._log
        entries = tuple(log.after(after))
        append = AppendEntries(self._term, log.position(after), log.commit, now, entries, heartbeat)
        self._outbox.append((to, append))
        if to is None and not heartbeat:
            self._announced_commit = log.commit
        # The leader counts as having answered its own message.
        self.peers[self._node] = Peer(log.last_index, now)
        self._advance_with_majority()

    def _advance_with_majority(self) -> None:
        """Move `confirmed_at` and the commit index up to what a majority of voters has reached."""
        log = self._log
        voters = [self.peers[node] for node in log.voters]
        median = (len(voters) - 1) // 2
        confirmed_at = sorted([peer.confirmed_at for peer in voters])[median]
        self.confirmed_at = max(self.confirmed_at, confirmed_at)
        replicated = sorted([peer.match for peer in voters])[median]
        # Only an entry of the leader's own term is committed by counting (section 3.6.2).
        if replicated > log.commit and log.contains((self._term, replicated)):
            log.commit = replicated
