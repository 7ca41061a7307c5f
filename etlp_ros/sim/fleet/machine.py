"""One simulated robot: a body and a disk that last, and a process that may not."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from etlp_ros.agents.protocol import Packet
from etlp_ros.agents.wire import EpochId
from etlp_ros.fleet.cluster.replica import Head, Saved
from etlp_ros.fleet.effects import Effect
from etlp_ros.fleet.member import Member
from etlp_ros.raft.messages import Entry
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Scenario, Task

Call = Callable[[Member, float], list[Effect]]


class MemoryStorage:
    def __init__(self) -> None:
        self._saved: Saved | None = None

    def load(self) -> Saved | None:
        return self._saved

    def replace(self, saved: Saved) -> None:
        self._saved = saved

    def update(self, head: Head, first: int, entries: Sequence[Entry]) -> None:
        assert self._saved
        snapshot = self._saved.snapshot
        kept = self._saved.entries[: first - snapshot.index - 1]
        self._saved = Saved(head, snapshot, (*kept, *entries))


@dataclass
class Body:
    """Drives in a straight line."""

    x: float
    y: float
    speed: float
    goal: Task | None = None
    at: float = 0.0
    stuck: bool = False

    def move(self, time: float) -> Pose:
        if self.goal and not self.stuck and (distance := self.distance()):
            share = min(self.speed * (time - self.at) / distance, 1.0)
            self.x += share * ((self.goal.x or 0.0) - self.x)
            self.y += share * ((self.goal.y or 0.0) - self.y)
        self.at = time
        return Pose(self.x, self.y)

    def hurry(self, time: float) -> None:
        """Drive so fast from now on that little time need be simulated."""
        self.move(time)
        self.speed = 20.0

    def distance(self) -> float:
        assert self.goal
        return math.hypot((self.goal.x or 0.0) - self.x, (self.goal.y or 0.0) - self.y)


@dataclass(eq=False)
class Process:
    """A running robot. Its clock starts anywhere, and runs a little fast or slow."""

    name: str
    member: Member
    body: Body
    offset: float
    rate: float
    alive: bool = True
    backlog: list[Call] | None = None
    """While it is paused, what waits to be read."""
    alarm: float = math.inf
    drives: int = 0
    visiting: Task | None = None
    """The task at which it has arrived, and may still be dwelling."""
    epoch: EpochId | None = None
    early: dict[EpochId, list[Packet]] = field(default_factory=lambda: defaultdict(list))

    def holds(self) -> Task | None:
        """A paused robot holds nothing: its base is taken to stop when commands stop coming."""
        if self.visiting and self.member.summary()["task"] != self.visiting.name:
            self.visiting = None
        return None if self.backlog is not None else self.body.goal or self.visiting


@dataclass
class Machine:
    scenario: Scenario
    body: Body
    storage: MemoryStorage | None
