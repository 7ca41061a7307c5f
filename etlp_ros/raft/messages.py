"""What Raft nodes store and send."""

from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar

from etlp_ros.protocol.codec import Count, NonNegative

C = TypeVar("C")
"""A command, which means nothing to Raft."""
VoterIds = Annotated[tuple[Count, ...], lambda nodes: 0 < len(nodes) == len(set(nodes))]
Serial = Annotated[int, lambda value: 0 <= value < 2**53]
"""A term or an index. The bound leaves room to count on from any value that is accepted."""
LogPosition = tuple[Serial, Serial]
"""An entry's term and index. Of two logs, the one that ends at the greater is more up to date."""


@dataclass(frozen=True)
class Entry(Generic[C]):
    term: Serial
    commands: tuple[C, ...] = ()
    voters: VoterIds | None = None
    """A new configuration, which is in force as soon as it is in a node's log."""


@dataclass(frozen=True)
class Snapshot:
    """The state machine, and the voters, after the entry at `index`."""

    index: Serial
    term: Serial
    voters: VoterIds
    state: Any


@dataclass(frozen=True)
class AppendEntries(Generic[C]):
    """New entries, a new commit index, or a heartbeat.

    Every node replies to a heartbeat, and to entries that it rejects. Only voters reply to entries
    that they accept.
    """

    term: Serial
    previous: LogPosition
    """The entry before `entries`."""
    commit: Serial
    sent_at: float
    """The time on the leader's clock."""
    entries: tuple[Entry[C], ...] = ()
    heartbeat: bool = False


@dataclass(frozen=True)
class InstallSnapshot:
    """Replaces the log of a follower that is too far behind to be sent entries."""

    term: Serial
    snapshot: Snapshot
    sent_at: float
    """The time on the leader's clock."""


@dataclass(frozen=True)
class AppendReply:
    """A follower's reply to an AppendEntries or an InstallSnapshot.

    It says where the follower's log ends, from which the leader can tell how much of it matches.
    """

    term: Serial
    last: LogPosition
    commit: Serial
    echo: float | None = None
    """The `sent_at` of the message that it answers. None if that was of an older term."""
    heartbeat: bool = False
    """Whether it answers a heartbeat."""
    rejected: bool = False


@dataclass(frozen=True)
class RequestVote:
    """Asks for a vote. A pre-vote only asks whether one would be given in the next term."""

    term: Serial
    last: LogPosition
    pre_vote: bool
    voters: VoterIds | None = None
    """The nodes that are asked. With None, all are."""


@dataclass(frozen=True)
class VoteReply:
    term: Serial
    pre_vote: bool
    granted: bool
    leader_silence: NonNegative = 0.0
    """How many seconds ago the voter last knew of a working leader."""


Message = AppendEntries | InstallSnapshot | AppendReply | RequestVote | VoteReply
Outbox = list[tuple[int | None, Message]]
"""Each message with the node that it is for, or None for all."""
