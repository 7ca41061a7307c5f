"""One simulated robot: a body and a disk that last, and a process that may not."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from etlp_ros.fleet.effects import Drive, Effect
from etlp_ros.fleet.member import Member
from etlp_ros.sim.fleet.body import Body
from etlp_ros.sim.fleet.disk import Disk
from etlp_ros.sim.fleet.packets import PacketInbox
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Scenario, Task

Call = Callable[[Member, float], list[Effect]]


@dataclass(eq=False)
class Process:
    """A running robot. Its clock starts anywhere, and runs a little fast or slow."""

    name: str
    """Its machine's."""
    robot: str
    member: Member
    body: Body
    offset: float
    rate: float
    alive: bool = True
    backlog: list[Call] | None = None
    """While it is paused, what waits to be read."""
    alarm: float = math.inf
    computes_until: float = 0.0
    """The steady time at which its last computation ends."""
    drive: Drive | None = None
    """The last one, until it has arrived."""
    looks: int = 0
    """How many looks at its body were planned. Only the last one counts."""
    progress: tuple[int | None, bool] | None = None
    """What its driver last reported to traffic."""
    visiting: Task | None = None
    """The task at which it has arrived, and may still be dwelling."""
    packets: PacketInbox = field(default_factory=PacketInbox)
    sense_at: float = -math.inf
    pose: Pose | None = None
    charge: tuple[float, bool] | None = None
    """When it next reads its body, and the pose and battery that it last read."""
    _busy_until: dict[str | None, float] = field(default_factory=dict)

    def in_order(self, link: str | None, due: float) -> float:
        """When something that it sends now arrives, if it may not overtake others on its link."""
        due = self._busy_until[link] = max(due, self._busy_until.get(link, 0.0) + 1e-9)
        return due

    def holds(self) -> Task | None:
        """A paused robot holds nothing: its base is taken to stop when commands stop coming."""
        if self.visiting and self.member.task_name != self.visiting.name:
            self.visiting = None
        return None if self.backlog is not None else self.body.goal or self.visiting


@dataclass
class Machine:
    scenario: Scenario
    body: Body
    storage: Disk | None
