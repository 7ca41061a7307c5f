"""The ledger: all that the fleet agrees on. transitions.py says how commands change it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated, Literal, cast

from etlp_ros import limits
from etlp_ros.errors import WireError
from etlp_ros.fleet.ledger.commands import LogPosition, Scale, Settings
from etlp_ros.fleet.ledger.records import RobotRecord as RobotRecord
from etlp_ros.fleet.ledger.records import TaskRecord as TaskRecord
from etlp_ros.protocol import codec
from etlp_ros.protocol.codec import Count, Name, NonNegative, Positive, Word
from etlp_ros.protocol.events import Event, LedgerEvent, Purpose
from etlp_ros.traffic.order import Reservation

DEFAULT_LEASE = 3.0
BEATS_PER_LEASE = 10
EVENTS_KEPT = 4_096
Priority = Annotated[int, lambda value: abs(value) < 2**62]
Mask = Annotated[int, lambda value: value >= 0]
"""A set of an epoch's robots, a bit each."""


def waiting_for_load(robots: str) -> str:
    return f"waiting for {robots}, which may be carrying something"


def no_such_robot(name: str) -> str:
    return f"there is no robot named {name}"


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
    weights: tuple[Positive, ...] = ()
    credits: tuple[NonNegative, ...] = ()
    """With `queue: cost`, the agents get each cost less its column's credit, times its weight."""
    shortlists: tuple[tuple[Count, ...] | None, ...] = ()
    """Until all have come, each robot's best columns of a long queue. The solve waits for them."""
    outbid: Count = 0
    """How many columns were on no shortlist."""
    purpose: Purpose = "task"
    """Unless it is `task`, its `tasks` are bays."""

    def __post_init__(self) -> None:
        columns = len(self.tasks)
        if not (
            len(self.allowed) == len(self.priorities) == columns
            and len(self.held) == len(self.robots) == len(set(self.robots))
            and len(self.weights) == len(self.credits) in (0, columns)
            and len(self.shortlists) in (0, len(self.robots) if self.weights else 0)
            and columns * len(self.robots) <= limits.PAIRS
            and all(mask >> len(self.robots) == 0 for mask in self.allowed)
        ):
            raise WireError("malformed")

    def column(self, task: str | None) -> int | None:
        return self.tasks.index(task) if task in self.tasks else None

    def awaits(self, robot: str) -> bool:
        """Whether the robot's shortlist has yet to come."""
        return (robot, None) in zip(self.robots, self.shortlists, strict=False)

    def discount(self, row: int, column: int | None, margin: float) -> float:
        """What comes off the weighted cost of a pair."""
        if column is None:
            return 0.0
        stays = margin * (self.tasks[column] == self.held[row])
        return self.weights[column] * (stays + self.credits[column]) if self.weights else stays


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
    """It never changes while a robot is present, so a leader waits out any earlier leader's."""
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
    absorbed: dict[Count, LogPosition] = field(default_factory=dict)
    """The other fleets whose tasks are in this one, and up to where."""
    parted: dict[Count, Count] = field(default_factory=dict)
    """The index at which each of those was first taken in."""
    ancestors: tuple[Word, ...] = ()
    """Those of them that have ended, and must not start again. The latest is last."""
    reopened: Count = 0
    """The index at which the present run began, after all robots had stopped."""
    announced: Count = field(default=0, compare=False)
    unannounced: list[tuple[Count, LedgerEvent]] = field(default_factory=list, compare=False)
    """The events of the entries after `announced`, by index. Robots may differ in these two."""
    queue_bytes: int = 0
    named: Count = 0
    grants: Count = 0
    epochs: Word = 0
    epoch: Epoch | None = None
    due: Literal["founding", "reopening", "rebalancing", "if_useful", "none"] = "founding"
    """Why the next epoch will start."""
    stalls: Count = 0
    prices: dict[Name, float] = field(default_factory=dict)
    scale: Scale | None = None
    settled: bool = False
    closed: bool = False
    time: NonNegative = 0.0
    """Seconds of the world's time for which the fleet has run, as of the latest entry."""
    paused: dict[Name, Literal["alone", "with_fleet"]] = field(default_factory=dict)
    fleet_paused: bool = False
    """Whether a robot that joins is paused too."""
    releases: list[tuple[float, Name]] = field(default_factory=list)
    """The tasks that are yet to be released, soonest first."""
    interrupted: list[Name] = field(default_factory=list)
    """The tasks that wait for their carriers."""
    reservations: dict[Name, Reservation] = field(default_factory=dict)
    """With traffic, where each robot is and will go."""
    unmatched: tuple[tuple[Name, ...], tuple[Name, ...]] | None = None
    """The robots and bays of the last such epoch, if its solve failed."""
    alarms: list[float] = field(default_factory=list)
    """When a task's wait for its next try ends, or a robot's rest, soonest first."""

    @property
    def beat(self) -> float:
        return self.lease / BEATS_PER_LEASE

    @property
    def rank(self) -> tuple[int, int]:
        return self.size, self.fleet

    @property
    def next_alarm(self) -> float | None:
        """The fleet's time at which the ledger will next change by itself."""
        return min([*self.alarms[:1], *(time for time, _ in self.releases[:1])], default=None)

    def present(self) -> list[RobotRecord]:
        return [robot for robot in self.robots.values() if robot.present]

    def robot(self, name: str, process: int) -> RobotRecord | None:
        """A robot's record, if it is of that process."""
        record = self.robots.get(name)
        return record if record and record.process == process else None

    def is_available(self, robot: RobotRecord, record: TaskRecord) -> bool:
        """Whether a present robot could be given the task, now or once it is free."""
        fit = record.task.even_if_low or not robot.resting
        stays = robot.unfit or robot.name in self.paused or self.awaits_team(robot.name)
        return fit and not stays and record.suits(robot)

    def takes_part(self, robot: RobotRecord) -> bool:
        """Whether a present robot is a row of the next epoch."""
        if robot.unfit or robot.name in self.paused or self.load_of(robot.name):
            return False
        if robot.task:
            alone = self.tasks[robot.task].task.robots == 1
            return alone and not robot.battery_low and not robot.itinerary.started
        return not robot.resting or any(
            record.task.even_if_low and record.plannable and record.suits(robot)
            for record in self.tasks.values()
        )

    def load_of(self, robot: str) -> str | None:
        """The interrupted task of which a robot is a carrier."""
        return next((name for name in self.interrupted if robot in self.tasks[name].carriers), None)

    def awaits_team(self, robot: str) -> bool:
        """Whether it shares a load with a lost robot, and so takes no other task."""
        load = self.load_of(robot) if self.interrupted else None
        return load is not None and bool(self.lost_carriers(self.tasks[load]))

    def have_arrived(self, record: TaskRecord) -> bool:
        """Whether a task's whole team is at its present step."""
        arrived = sum(self.robots[name].itinerary.stage == "arrived" for name in record.holders)
        return arrived == record.task.robots

    def lost_carriers(self, record: TaskRecord) -> list[str]:
        return [n for n in record.carriers if n not in self.robots or not self.robots[n].present]

    def keep_events(self, events: Iterable[Event]) -> None:
        self.unannounced += [(self.index, cast(LedgerEvent, event)) for event in events]
        del self.unannounced[:-EVENTS_KEPT]

    def forget_events(self, index: int) -> None:
        """Those of the entries up to this one have been published."""
        if (index := min(index, self.index)) > self.announced:
            self.announced = index
            self.unannounced = [each for each in self.unannounced if each[0] > index]

    def has_room(self) -> bool:
        return len(self.robots) < limits.ROBOTS or self.forgettable() is not None

    def forgettable(self) -> str | None:
        """A robot whose record may go to make room."""
        gone = (robot for robot in self.robots.values() if robot.presence in ("left", "retired"))
        return next((robot.name for robot in gone if not robot.task), None)

    def covers(self, fleet: int | None, position: LogPosition) -> bool:
        """Whether a robot of that fleet would bring no task or result that is not here."""
        return fleet is None or position <= self.absorbed.get(fleet, (-1, 0))

    def why_blocked(self, record: TaskRecord, present: list[RobotRecord]) -> str | None:
        """Why the present robots could not do a task even if all were free."""
        if record.carriers:
            lost = ", ".join(self.lost_carriers(record))
            return codec.as_text(waiting_for_load(lost)) if lost else None
        suits = record.could_suit if self.settings.chargers else record.suits
        task, able = record.task, sum(map(suits, present))
        if able >= task.robots:
            if not self.interrupted:
                return None
            tied = [r.name for r in present if self.awaits_team(r.name) and suits(r)]
            if able - len(tied) >= task.robots:
                return None
            return codec.as_text(
                f"needs {', '.join(tied)}, which must wait for a lost robot of its team"
            )
        if task.robot and not any(robot.name == task.robot for robot in present):
            known = self.robots.get(task.robot)
            state = known.presence if known else "not in the fleet"
            return f"pinned to {task.robot}, which {'has' if state == 'left' else 'is'} {state}"
        candidates = [robot for robot in present if task.robot in (None, robot.name)]
        if task.requires and not any(task.requires <= robot.capabilities for robot in candidates):
            who = f"{task.robot} lacks" if task.robot else "no present robot has"
            return codec.as_text(f"needs {', '.join(sorted(task.requires))}, which {who}")
        if any(robot.name in record.short for robot in present) and not self.settings.chargers:
            return "needs more charge than its robots have left, and there is no charger"
        if outranged := [robot for robot in present if robot.name in record.outranged]:
            back = " and reach a charger" if self.settings.chargers else ""
            if worn := next((robot for robot in outranged if robot.ceiling is not None), None):
                return (
                    f"too far: the battery of {worn.name} stops gaining at {worn.ceiling:.0%}, "
                    f"which is too little to finish it{back}"
                )
            return f"too far: even on a full battery, its robots could not finish it{back}"
        if task.robots > 1:
            return f"needs {task.robots} robots at once, and only {able} present can do it"
        return "unreachable or forbidden for every present robot" if present else "no robot is here"
