"""The leader's side of log replication (section 3.5).

Every node hears every message, so an entry is sent once, to all. A follower that missed
something says where its log ends, and is sent the rest. Whoever answers is kept up to date,
voter or not, which is how a new server catches up (section 4.2.1).
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from etlp_ros.errors import WireError
from etlp_ros.raft.log import RaftLog
from etlp_ros.raft.messages import Ack, Append, Entry, Install, Outbox, Snapshot

_MOST_COMMANDS = 400
"""In one repair. A follower that is further behind gets a snapshot."""
_FORGET_BEATS = 100


@dataclass
class Peer:
    match: int = -1
    """The follower's log is known to be the leader's up to this index."""
    echo: float = -math.inf
    """When the latest message that the follower has answered was sent."""
    repaired: float = -math.inf


class Replication:
    """Lives for one term of leadership."""

    def __init__(
        self, node: int, term: int, log: RaftLog, outbox: Outbox, snapshot: Callable[[], Snapshot]
    ) -> None:
        self._node, self._term, self._log = node, term, log
        self._outbox, self._snapshot = outbox, snapshot
        self.peers: dict[int, Peer] = defaultdict(Peer)
        self.confirmed = -math.inf
        """When the latest message that a majority has answered was sent."""
        self._announced = log.commit
        self._overdue = self._at_last_beat = log.last_index
        """Where the log ended two heartbeats ago, and one."""
        self._offered = -math.inf

    def append(self, entry: Entry, now: float) -> None:
        self._log.append(entry)
        self._send(None, self._log.last_index - 1, now)

    def heartbeat(self, now: float, beat: float) -> None:
        self._overdue, self._at_last_beat = self._at_last_beat, self._log.last_index
        self._send(None, self._log.last_index, now, beat=True)
        for node, peer in list(self.peers.items()):
            if peer.echo < now - _FORGET_BEATS * beat:
                del self.peers[node]

    def announce_commit(self, now: float) -> None:
        """Tell followers of a commit now, unless a later message has."""
        if self._announced < self._log.commit:
            self._send(None, self._log.last_index, now)

    def offer_snapshot(self, now: float, beat: float) -> None:
        """Send the whole state to all who need it, at most once in two beats."""
        if now >= self._offered + 2 * beat:
            self._offered, snapshot = now, self._snapshot()
            self._outbox.append((None, Install(self._term, snapshot, now)))
            if snapshot.index < self._log.last_index:
                self._send(None, snapshot.index, now)

    def allow_snapshot(self) -> None:
        """The next offer is of something new, and need not wait."""
        self._offered = -math.inf

    def keeps_up(self, node: int) -> bool:
        """Whether a node is known to have all but the entries of the last two heartbeats."""
        return node in self.peers and self.peers[node].match >= self._overdue

    def take_ack(self, sender: int, ack: Ack, now: float, beat: float) -> None:
        if ack.echo is None:
            return
        if ack.echo > now or ack.commit > self._log.last_index:
            raise WireError("answers nothing that was sent")
        peer = self.peers[sender]
        peer.echo = max(peer.echo, ack.echo)
        # Where the follower's log ends in entries that are not ours, only its committed ones match.
        peer.match = max(peer.match, ack.last[1] if self._log.holds(ack.last) else ack.commit)
        self._count()
        if ack.beat:
            # A newer entry may merely have been overtaken by the heartbeat.
            missed = peer.match < self._overdue
        else:
            missed = ack.rejected and peer.match < self._log.last_index
        if missed and now >= peer.repaired + beat:
            peer.repaired = now
            self._repair(sender, peer.match, now, beat)

    def _repair(self, node: int, match: int, now: float, beat: float) -> None:
        log = self._log
        committed = log.after(match)[: max(log.commit - match, 0)]
        if match < log.base_index or sum(len(e.commands) for e in committed) > _MOST_COMMANDS:
            self.offer_snapshot(now, beat)
        else:
            self._send(node, match, now)

    def _send(self, to: int | None, after: int, now: float, *, beat: bool = False) -> None:
        log = self._log
        entries = tuple(log.after(after))
        append = Append(self._term, log.position(after), log.commit, now, entries, beat)
        self._outbox.append((to, append))
        if to is None and not beat:
            self._announced = log.commit
        self.peers[self._node] = Peer(log.last_index, now)
        self._count()

    def _count(self) -> None:
        log = self._log
        peers = [self.peers[node] for node in log.voters]
        middle = (len(peers) - 1) // 2
        self.confirmed = max(self.confirmed, sorted([peer.echo for peer in peers])[middle])
        held = sorted([peer.match for peer in peers])[middle]
        # Only an entry of the leader's own term is committed by counting (section 3.6.2).
        if held > log.commit and log.holds((self._term, held)):
            log.commit = held
