"""What Raft nodes store and send."""

from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar

from etlp_ros.protocol.codec import Count, NonNegative

C = TypeVar("C")
"""A command, which means nothing to Raft."""
Voters = Annotated[tuple[Count, ...], lambda nodes: 0 < len(nodes) == len(set(nodes))]
Serial = Annotated[int, lambda value: 0 <= value < 2**53]
"""A term or an index, which has room to grow."""


@dataclass(frozen=True)
class Entry(Generic[C]):
    term: Serial
    commands: tuple[C, ...] = ()
    voters: Voters | None = None
    """A new configuration, which is in force as soon as it is in a node's log."""


@dataclass(frozen=True)
class Snapshot:
    """The state after the entry at `index`."""

    index: Serial
    term: Serial
    voters: Voters
    state: Any


@dataclass(frozen=True)
class Append(Generic[C]):
    """AppendEntries. Heartbeats and misfits are answered, and entries by those who vote."""

    term: Serial
    previous: tuple[Serial, Serial]
    """The term and index of the entry before `entries`."""
    commit: Serial
    sent: float
    """On the leader's clock."""
    entries: tuple[Entry[C], ...] = ()
    beat: bool = False


@dataclass(frozen=True)
class Install:
    """InstallSnapshot."""

    term: Serial
    snapshot: Snapshot
    sent: float


@dataclass(frozen=True)
class Ack:
    """Where the follower's log ends. By log matching, that tells the leader all that it needs."""

    term: Serial
    last: tuple[Serial, Serial]
    commit: Serial
    echo: float | None = None
    """The `sent` of the message answered, unless that was of an older term."""
    beat: bool = False
    rejected: bool = False


@dataclass(frozen=True)
class Canvass:
    """RequestVote. A `trial` is a pre-vote, for a term that the sender has not yet begun."""

    term: Serial
    last: tuple[Serial, Serial]
    trial: bool
    voters: Voters | None = None
    """Those who are asked. With None, all are."""


@dataclass(frozen=True)
class Vote:
    term: Serial
    trial: bool
    granted: bool
    quiet: NonNegative = 0.0
    """How long ago the voter last heard a leader."""


Message = Append | Install | Ack | Canvass | Vote
Outbox = list[tuple[int | None, Message]]
"""Each message with the node that it is for, or None for all."""
