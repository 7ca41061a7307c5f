"""What the ledger keeps of each robot and of each task."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from etlp_ros.errors import WireError
from etlp_ros.fleet.ledger.commands import PoseFault
from etlp_ros.fleet.ledger.itinerary import Itinerary
from etlp_ros.fleet.ledger.validity import ValidTask
from etlp_ros.protocol import codec
from etlp_ros.protocol.codec import Count, Name
from etlp_ros.protocol.events import Activity, TaskEvent, TaskState
from etlp_ros.world.model import Place, Step, Task

CHARGED = 0.95
"""Many a real battery never says that it is quite full."""
_PLAIN_KEYS = ("name", "x", "y", "yaw", "requires", "priority", "robot", "dwell", "robots")


def scenario_key(task: Task) -> str:
    """The same for a task that any robot's scenario lists in the same way."""
    numbers = [float(number or 0) for number in (task.x, task.y, task.yaw, task.dwell)]
    fields = [task.name, numbers, sorted(task.requires), task.priority, task.robot, task.robots]
    if details := _details(task):
        # Reading it back turns each 1 that should be 1.0 into that.
        fields.append(codec.encode(codec.decode(Task, {"name": "", **details})))
    return "scenario-" + _digest(json.dumps(fields, sort_keys=True))


def _details(task: Task) -> dict[str, object]:
    """What a task has beyond a place and a dwell. Stored keys were made without these."""
    details = {key: value for key, value in codec.encode(task).items() if key not in _PLAIN_KEYS}
    for place in (details, *details.get("steps", ())):
        # Formats 1 and 2 had no such key, and a task that they stored must still be recognised.
        place.pop("any_yaw", None)
    return details


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@dataclass
class RobotRecord:
    name: Name
    process: Count = 0
    node: Count | None = None
    """Its Raft node. One without storage is a new node each time it starts."""
    capabilities: frozenset[Name] = frozenset()
    presence: Literal["present", "absent", "left", "retired"] = "absent"
    battery_low: bool = False
    itinerary: Itinerary = field(default_factory=Itinerary)
    deaf_to: frozenset[Name] = frozenset()
    """The robots that it cannot hear."""
    battery: float | None = None
    plugged: bool = False
    """Whether its battery is gaining on a charger, or says so and has not yet failed to."""
    stalled: bool = False
    """Whether it is low, and has long been on a charger with no gain."""
    wants: float | None = None
    """If some task needs more charge: the level at which the robot will look at it again."""
    rested: bool = False
    """Whether it has been charged since its last task."""
    avoids: frozenset[Name] = frozenset()
    """The bays that it cannot use just now."""
    announced: tuple[Activity, Name | None, Name | None] = ("absent", None, None)
    """Its activity, task and bay, as of its last `activity` event."""
    pose_fault: PoseFault | None = None
    """What is wrong with its pose, or keeps it from moving."""
    pose_cause: str | None = None
    failures: Count = 0
    """How many tasks it has failed at since it last did one."""
    recovers_at: float | None = None
    """The fleet's time until which it takes nothing, after those."""
    ceiling: float | None = None
    """The level at which its battery has lately stopped gaining, if that is less than full."""
    site_difference: str | None = None
    """What its scenario has that the fleet's site does not."""

    @property
    def task(self) -> str | None:
        return self.itinerary.task

    @property
    def bay(self) -> Place | None:
        """The charger or parking place that it holds."""
        return self.itinerary.bay.place if self.itinerary.bay else None

    @property
    def docked(self) -> bool:
        """Whether it is at that bay."""
        return self.itinerary.bay is not None and self.itinerary.bay.arrived

    @property
    def keeps_charger_until(self) -> float:
        """The battery level up to which no other robot can take its charger."""
        return self.itinerary.bay.kept_until if self.itinerary.bay else 0.0

    @property
    def present(self) -> bool:
        return self.presence == "present"

    @property
    def blind(self) -> bool:
        return self.pose_fault == "stale"

    @property
    def immobile(self) -> bool:
        """Whether it cannot drive, for want of a pose or of a navigator that takes goals."""
        return self.pose_fault in ("stale", "no_navigation")

    @property
    def unfit(self) -> bool:
        """Whether a fault keeps it from every task just now."""
        return self.immobile or self.recovers_at is not None

    @property
    def has_charger(self) -> bool:
        return self.bay is not None and self.bay.kind == "charger"

    @property
    def filling(self) -> bool:
        return self.plugged and self.battery != 1

    @property
    def resting(self) -> bool:
        """Whether it takes no ordinary task: it is low, or is charging for one that needs more."""
        return self.battery_low or (self.filling and self.wants is not None)

    def leave_bay(self) -> None:
        if self.itinerary.bay:
            self.itinerary = self.itinerary.with_present(None)

    def update_bay_stop(self, **fields: Any) -> None:
        if stop := self.itinerary.bay:
            self.itinerary = self.itinerary.with_present(replace(stop, **fields))

    def recall(self) -> None:
        self.itinerary = self.itinerary.recall()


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
    """How often another task has been served in its place."""
    patience: Count = 0
    """With `queue: cost`, the `passed` at which it goes first. 0 until it has competed."""
    put_off: Count = 0
    """With `queue: cost`, like `passed`, but counting more urgent tasks too."""
    barred: frozenset[Name] = frozenset()
    """The robots whose cost for it is infinite."""
    tried: frozenset[Name] = frozenset()
    short: frozenset[Name] = frozenset()
    """Those of the barred robots that could do it with more charge."""
    outranged: frozenset[Name] = frozenset()
    """Those that could not on a full battery."""
    until: Count = 0
    """The index at which it finished."""
    ending: TaskEvent | None = None
    """The event that said so. A fleet that takes the task in repeats it, and makes no other."""
    released: float = 0.0
    """The fleet's time at its release, which may be still to come."""
    due: float | None = None
    """The fleet's time at its deadline."""
    ready_since: float | None = 0.0
    """Since when it has been released and has had no task to wait for. None until then."""
    displaced: Count = 0
    """How often one of its robots has had to make way, while it waited for the rest."""
    carriers: tuple[Name, ...] = ()
    """The robots that began one of its actions. No others can go on with it."""
    awaits: frozenset[Name] = frozenset()
    """The unfinished tasks that it comes after."""
    followers: set[Name] = field(default_factory=set)
    """The tasks that await it."""
    step: Count = 0
    """The one under way."""
    steps: Count = 1
    """How many it has. Of a finished task, the steps themselves are not kept."""
    arrivals: tuple[float, ...] = ()
    acting: bool = False
    """Whether the present step's action has begun."""
    through: frozenset[Name] = frozenset()
    """Those of its team that have ended the present step."""
    finished: float | None = None
    began: float = 0.0
    """The fleet's time when it was last granted."""
    retry_at: float | None = None
    """The fleet's time until which it waits, after a failed try."""

    def __post_init__(self) -> None:
        self.steps = len(self.task.steps) or self.steps
        if self.step >= self.steps:
            raise WireError("malformed")

    @property
    def present_step(self) -> Step:
        return self.task.route[self.step]

    @property
    def action_id(self) -> str:
        """Of the present step. It is the same for every robot, process and fleet."""
        return f"{_digest(self.key)}-{self.step}"

    def is_late(self, time: float) -> bool:
        end = time if self.finished is None else self.finished
        return self.due is not None and end > self.due

    @property
    def plannable(self) -> bool:
        """Whether an epoch may take it into account."""
        return self.ready_since is not None and not self.carriers and self.retry_at is None

    @property
    def size(self) -> int:
        """About how many bytes it takes in a snapshot."""
        task = self.task
        names = [task.name, task.name, self.key, task.robot or "", *task.requires]
        if not (details := _details(task)):
            return 150 + len(json.dumps(names))
        names += [*task.after, *[task.name] * len(task.after)]
        return 250 + 20 * self.steps + len(json.dumps([names, details]))

    def could_suit(self, robot: RobotRecord) -> bool:
        """Whether the robot suits it, or would with more charge."""
        return robot.name in self.short or self.suits(robot)

    def suits(self, robot: RobotRecord) -> bool:
        return (
            self.task.requires <= robot.capabilities
            and self.task.robot in (None, robot.name)
            and robot.name not in self.barred
        )
