"""What robots say to each other on the ledger, liveliness and replies topics."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from etlp_ros.fleet.ledger.commands import Command, LogPosition, Report, Request
from etlp_ros.protocol.codec import Count, Name, Positive, Word
from etlp_ros.raft.messages import Append, AppendReply, InstallSnapshot, RequestVote, VoteReply
from etlp_ros.traffic.order import RestPosition
from etlp_ros.traffic.progress import ProgressQuery, ProgressReply, ProgressReport

LONGEST_HELLO_PERIOD = 30.0


@dataclass(frozen=True)
class Hello:
    """From a robot that is not at work in a fleet: it is new, or was dropped, or has no leader."""

    ticket: Count
    """The Raft node that it will be if it enters a fleet other than its present one."""
    period: Annotated[float, lambda value: 0 < value <= LONGEST_HELLO_PERIOD]
    size: Count
    """How many robots its scenario lists."""
    backs: Name
    """The robot that it expects to found a fleet."""
    posed: bool
    adrift: bool
    """It has no fleet, or has heard no leader of its fleet for a whole lease."""
    capabilities: frozenset[Name] = frozenset()
    battery_low: bool = False
    hears: Word | None = None
    """The fleet whose leader it hears."""
    generation: Word = 0
    position: LogPosition = (0, 0)
    resumed: bool = False
    """Its log is from its disk, and it has heard no leader since it started."""
    revision: Count = 1
    """Of its methods. Robots of different revisions would disagree about a solve."""
    rest_position: RestPosition | None = None
    """With traffic, where it is."""
    no_pose: str | None = None
    """Unless it is `posed`, what it waits for."""

    @property
    def lost(self) -> bool:
        """Whether it hears no leader at all."""
        return self.adrift and self.hears is None


@dataclass(frozen=True)
class Propose:
    """For the leader to put in the log. It is sent again until the ledger shows it."""

    reports: tuple[Report, ...] = ()
    requests: tuple[Request, ...] = ()


@dataclass(frozen=True)
class Fetch:
    """Asks a robot that says hello for a Propose, as proof that the ledger topic connects them."""

    tasks: bool = False
    """Whether it should hold the tasks of the robot's old fleet."""


@dataclass(frozen=True)
class Probe:
    """From a robot that another could not hear, to find out whether it can by now."""


@dataclass(frozen=True)
class Farewell:
    """From a robot whose storage has failed. It has stopped, and will not vote again."""


@dataclass(frozen=True)
class Pulse:
    """What a leader adds to each Append that it sends to all."""

    size: Count
    lease: Positive
    leases: dict[Count, float] = field(default_factory=dict)
    """By grant, until when it may be worked on, on its holder's own clock."""
    hears: tuple[Word, ...] = ()
    """The other fleets whose leaders it hears. A fleet closes to join a larger one only if that
    one hears it, which a recording that is being played back never does."""
    announced: Count = 0
    """Up to which entry the events have been published."""


Payload = (
    Append[Command]
    | AppendReply
    | RequestVote
    | VoteReply
    | InstallSnapshot
    | Hello
    | Propose
    | Fetch
    | Probe
    | Farewell
    | ProgressQuery
    | ProgressReply
)


@dataclass(frozen=True)
class Envelope:
    version: int
    robot: Name
    process: Count
    clock: float
    body: Payload
    fleet: Word | None = None
    node: Count | None = None
    to: Count | None = None
    """A Raft node or a ticket. Others discard the message unread."""
    pulse: Pulse | None = None
    succeeds: tuple[Word, ...] = ()
    """Fleets that the sender's has taken over from. Their robots must stop, and join it."""
    mark: ProgressReport | None = None


def topic_of(body: Payload) -> Literal["ledger", "liveliness", "replies"]:
    if isinstance(body, AppendReply) and body.beat:
        return "replies"
    lively = isinstance(body, Hello) or (isinstance(body, Append) and body.beat)
    return "liveliness" if lively else "ledger"
