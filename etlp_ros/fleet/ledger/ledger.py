"""The ledger: all that the fleet agrees on. transitions.py says how commands change it."""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Annotated, Literal

from etlp_ros import limits
from etlp_ros.errors import WireError
from etlp_ros.fleet.ledger.commands import Position, Settings, ValidTask
from etlp_ros.fleet.ledger.hold import Hold
from etlp_ros.protocol import codec
from etlp_ros.protocol.codec import Count, Name, NonNegative, Positive, Word
from etlp_ros.protocol.events import TaskState
from etlp_ros.world.model import Task

BEATS_PER_LEASE = 10
Priority = Annotated[int, lambda value: abs(value) < 2**62]
Mask = Annotated[int, lambda value: value >= 0]
"""A set of an epoch's robots, a bit each."""


def default_lease(robots: int) -> float:
    """Each robot hears every reply to a heartbeat, so a larger fleet beats more slowly."""
    return 3.0 + 0.3 * max(robots - 8, 0)


def scenario_key(task: Task) -> str:
    """The same for a task that any robot's scenario lists in the same way."""
    numbers = [float(number or 0) for number in (task.x, task.y, task.yaw, task.dwell)]
    fields = [task.name, numbers, sorted(task.requires), task.priority, task.robot, task.robots]
    return "scenario-" + hashlib.sha256(json.dumps(fields).encode()).hexdigest()[:16]


@dataclass
class RobotRecord:
    name: Name
    process: Count = 0
    node: Count | None = None
    """Its Raft node. One without storage is a new node each time it starts."""
    capabilities: frozenset[Name] = frozenset()
    presence: Literal["present", "absent", "left", "retired"] = "absent"
    charging: bool = False
    hold: Hold = field(default_factory=Hold)
    deaf_to: frozenset[Name] = frozenset()
    """The robots that it cannot hear."""

    @property
    def task(self) -> str | None:
        return self.hold.task

    @property
    def present(self) -> bool:
        return self.presence == "present"

    def recall(self) -> None:
        self.hold = self.hold.recall()


@dataclass
class TaskRecord:
    task: ValidTask
    key: Name
    """Its request's id. A name can be used again once its task is finished, and a key cannot."""
    since: Count = 0
    """The index at which it was accepted."""
    state: TaskState = "open"
    holders: tuple[Name, ...] = ()
    reason: str | None = None
    tries: Count = 0
    passed: Count = 0
    """How many epochs have served a newer task in its place."""
    barred: frozenset[Name] = frozenset()
    """The robots whose cost for it is infinite."""
    tried: frozenset[Name] = frozenset()
    released: float = 0.0
    """The fleet's time at its release, which may be still to come."""
    due: float | None = None
    """The fleet's time at its deadline."""
    ready_since: float | None = 0.0
    """Since when it has been released and has had no task to wait for. None until then."""
    carriers: tuple[Name, ...] = ()
    """The robots that began one of its actions. No others can go on with it."""

    @property
    def plannable(self) -> bool:
        """Whether an epoch may take it into account."""
        return self.ready_since is not None and not self.carriers

    @property
    def size(self) -> int:
        """About how many bytes it takes in a snapshot."""
        task = self.task
        names = [task.name, task.name, self.key, task.robot or "", *task.requires]
        return 150 + len(json.dumps(names))

    def suits(self, robot: RobotRecord) -> bool:
        return (
            self.task.requires <= robot.capabilities
            and self.task.robot in (None, robot.name)
            and robot.name not in self.barred
        )


@dataclass(frozen=True)
class Epoch:
    """The problem that is being solved, without its costs."""

    number: Word
    index: Count
    robots: tuple[Name, ...]
    tasks: tuple[Name, ...]
    allowed: tuple[Mask, ...]
    priorities: tuple[Priority, ...]
    held: tuple[Name | None, ...]
    """What each robot was on its way to. A task that must yield to another is no column."""

    def __post_init__(self) -> None:
        columns = len(self.tasks)
        if not (
            len(self.allowed) == len(self.priorities) == columns
            and len(self.held) == len(self.robots) == len(set(self.robots))
            and columns * len(self.robots) <= limits.PAIRS
            and all(mask >> len(self.robots) == 0 for mask in self.allowed)
        ):
            raise WireError("malformed")

    def column(self, task: str | None) -> int | None:
        return self.tasks.index(task) if task in self.tasks else None


@dataclass(frozen=True)
class Receipt:
    """The answer to a request, kept so that a repeat gets the same."""

    task: Name | None = None
    error: str | None = None
    cause: Literal["invalid", "refused"] = "invalid"


@dataclass
class Ledger:
    fleet: Word
    size: Count
    """How many robots founded it. Of two fleets that meet, the smaller joins the larger."""
    settings: Settings
    lease: Positive
    """It never shrinks while a robot is present, so a leader waits out any earlier leader's."""
    generation: Word = 0
    """Above that of any fleet that it came from or took in."""
    index: Count = 0
    robots: dict[Name, RobotRecord] = field(default_factory=dict)
    tasks: dict[Name, TaskRecord] = field(default_factory=dict)
    """Those open or assigned, oldest first."""
    finished: dict[Name, TaskRecord] = field(default_factory=dict)
    receipts: dict[Name, Receipt] = field(default_factory=dict)
    listed: dict[Name, Name] = field(default_factory=dict)
    """The key of each task that came from a scenario."""
    absorbed: dict[Count, Position] = field(default_factory=dict)
    """The other fleets whose tasks are in this one, and up to where."""
    queue_bytes: int = 0
    named: Count = 0
    grants: Count = 0
    epochs: Word = 0
    epoch: Epoch | None = None
    due: Literal["founding", "reopening", "rebalancing", "if_useful", "none"] = "founding"
    """Why the next epoch will start."""
    stalls: Count = 0
    prices: dict[Name, float] = field(default_factory=dict)
    settled: bool = False
    closed: bool = False
    time: NonNegative = 0.0
    """Seconds of the world's time for which the fleet has run, as of the latest entry."""
    paused: dict[Name, Literal["alone", "with_fleet"]] = field(default_factory=dict)
    loads: dict[Name, Name] = field(default_factory=dict)
    """By carrier, its task."""

    @property
    def beat(self) -> float:
        return self.lease / BEATS_PER_LEASE

    @property
    def rank(self) -> tuple[int, int]:
        return self.size, self.fleet

    def present(self) -> list[RobotRecord]:
        return [robot for robot in self.robots.values() if robot.present]

    def robot(self, name: str, process: int) -> RobotRecord | None:
        """A robot's record, if it is of that process."""
        record = self.robots.get(name)
        return record if record and record.process == process else None

    def is_available(self, robot: RobotRecord, record: TaskRecord) -> bool:
        """Whether a present robot could be given the task, now or once it is free."""
        fit = record.task.even_if_low or not robot.charging
        return fit and robot.name not in self.paused and record.suits(robot)

    def takes_part(self, robot: RobotRecord) -> bool:
        """Whether a present robot is a row of the next epoch."""
        if robot.name in self.paused or robot.name in self.loads:
            return False
        if robot.task:
            alone = self.tasks[robot.task].task.robots == 1
            return alone and not robot.charging and not robot.hold.started
        return not robot.charging or any(
            record.task.even_if_low and record.plannable and record.suits(robot)
            for record in self.tasks.values()
        )

    def has_room(self) -> bool:
        return len(self.robots) < limits.ROBOTS or self.forgettable() is not None

    def forgettable(self) -> str | None:
        """A robot whose record may go to make room."""
        gone = (robot for robot in self.robots.values() if robot.presence in ("left", "retired"))
        return next((robot.name for robot in gone if not robot.task), None)

    def covers(self, fleet: int | None, position: Position) -> bool:
        """Whether a robot of that fleet would bring no task or result that is not here."""
        return fleet is None or position <= self.absorbed.get(fleet, (-1, 0))

    def why_blocked(self, record: TaskRecord, present: list[RobotRecord]) -> str | None:
        """Why the present robots could not do a task even if all were free."""
        task, able = record.task, sum(map(record.suits, present))
        if able >= task.robots:
            return None
        if task.robot and not any(robot.name == task.robot for robot in present):
            known = self.robots.get(task.robot)
            state = known.presence if known else "not in the fleet"
            return f"pinned to {task.robot}, which {'has' if state == 'left' else 'is'} {state}"
        candidates = [robot for robot in present if task.robot in (None, robot.name)]
        if task.requires and not any(task.requires <= robot.capabilities for robot in candidates):
            who = f"{task.robot} lacks" if task.robot else "no present robot has"
            return codec.as_text(f"needs {', '.join(sorted(task.requires))}, which {who}")
        if task.robots > 1:
            return f"needs {task.robots} robots at once, and only {able} present can do it"
        return "unreachable or forbidden for every present robot" if present else "no robot is here"


def read_ledger(state: object) -> Ledger:
    """A ledger from its JSON form. Raises WireError unless its parts agree with each other."""
    ledger = codec.decode(Ledger, state)
    robots, tasks = ledger.robots, ledger.tasks
    by_robots = sorted((robot.task, name) for name, robot in robots.items() if robot.task)
    by_tasks = sorted((name, holder) for name, task in tasks.items() for holder in task.holders)
    if not (
        by_robots == by_tasks
        and all(name == robot.name for name, robot in robots.items())
        and all(name == each.task.name for name, each in (*tasks.items(), *ledger.finished.items()))
        and all(robot.hold.next in tasks for robot in robots.values() if robot.hold.next)
        and (ledger.epoch is None or robots.keys() >= set(ledger.epoch.robots))
    ):
        raise WireError("malformed")
    return ledger
