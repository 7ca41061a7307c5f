"""What the replicated log holds. Applying a command a second time changes nothing."""

from dataclasses import dataclass
from typing import Annotated, Literal

from etlp_ros import limits
from etlp_ros.agents.options import Layout, Method
from etlp_ros.agents.protocol import Status
from etlp_ros.protocol.codec import Count, Name, NonNegative, Positive, Word, is_name
from etlp_ros.protocol.events import (
    TaskState,
)
from etlp_ros.world.model import Place, QueueOrder, Task

Position = tuple[Count, Count]
"""The term and index at which a robot's log ends. Within a fleet, the greater knows more."""

LONGEST_DWELL = 1e9
REVISION = 2
"""Of the ledger's rules in this release."""


def task_fault(task: Task) -> str | None:
    """Why a fleet cannot take the task, if it cannot. An empty name asks the fleet for one."""
    names = [task.name or "task", *task.requires, *([] if task.robot is None else [task.robot])]
    if not all(map(is_name, names)):
        return f"a name must be 1 to {limits.NAME_LENGTH} characters, on one line"
    if task.x is None or task.y is None:
        return "a task needs x and y"
    if not all(abs(value) <= limits.COORDINATE for value in (task.x, task.y, task.yaw)):
        return f"x, y and yaw must be between -{limits.COORDINATE:g} and {limits.COORDINATE:g}"
    if not abs(task.priority) <= limits.MAGNITUDE:
        return f"priority must be between -{limits.MAGNITUDE:g} and {limits.MAGNITUDE:g}"
    if not 0 <= task.dwell <= LONGEST_DWELL:
        return f"dwell must be between 0 and {LONGEST_DWELL:g} seconds"
    if not 1 <= task.robots <= limits.ROBOTS:
        return f"robots must be between 1 and {limits.ROBOTS}"
    if task.robots > 1 and task.robot is not None:
        return "a task for several robots cannot be pinned to one"
    return None


ValidTask = Annotated[Task, lambda task: task_fault(task) is None]


@dataclass(frozen=True)
class Settings:
    """The part of a scenario on which all robots must agree."""

    method: Method
    layout: Layout | None
    tolerance: NonNegative | None
    time_scale: Positive | None
    lease: Positive | None
    margin: NonNegative
    max_tries: Count
    partition: Literal["majority", "all"]
    one_epoch: bool
    voters: Annotated[int, lambda value: value >= 3] = 7
    revision: Count = 1
    """Of the rules by which the log is applied. A stored log must replay by its own."""
    queue: QueueOrder = "oldest"
    places: tuple[Place, ...] = ()


@dataclass(frozen=True)
class Submit:
    id: Name
    task: ValidTask


@dataclass(frozen=True)
class Cancel:
    id: Name
    task: Name


@dataclass(frozen=True)
class Retire:
    id: Name
    robot: Name


@dataclass(frozen=True)
class Adopt:
    """Add those of a scenario's tasks whose names no scenario has listed before."""

    tasks: tuple[ValidTask, ...]


@dataclass(frozen=True)
class Join:
    robot: Name
    process: Count
    node: Count
    capabilities: frozenset[Name]
    charging: bool


@dataclass(frozen=True)
class Expire:
    """The robot's lease is over by every clock."""

    robot: Name
    process: Count


@dataclass(frozen=True)
class Leave:
    robot: Name
    process: Count


@dataclass(frozen=True)
class Battery:
    robot: Name
    process: Count
    charging: bool


@dataclass(frozen=True)
class Reach:
    """Whether the robot's cost for these tasks is finite."""

    robot: Name
    process: Count
    tasks: tuple[Name, ...]
    reachable: bool


@dataclass(frozen=True)
class Hearing:
    """Whether these robots' messages reach this one."""

    robot: Name
    process: Count
    peers: frozenset[Name]
    hears: bool


@dataclass(frozen=True)
class Arrive:
    robot: Name
    grant: Count


@dataclass(frozen=True)
class Release:
    """The robot has stopped. With a `failure`, it tried and gave up."""

    robot: Name
    grant: Count
    failure: str | None = None


@dataclass(frozen=True)
class Done:
    """Counts even if it comes after the robot's lease, so that finished work is not repeated."""

    robot: Name
    task: Name
    key: Name


@dataclass(frozen=True)
class Solved:
    """The outcome of an epoch."""

    epoch: Count
    status: Status
    columns: tuple[Count | None, ...]
    """By robot. Empty if the solve found no assignment."""
    prices: tuple[float | None, ...]
    objective: float | None
    gap: float | None
    rounds: Count | None


@dataclass(frozen=True)
class Abandon:
    """An epoch has stalled."""

    epoch: Count


@dataclass(frozen=True)
class Reopen:
    """No process of the last run is left, and a new run begins."""

    settings: Settings


@dataclass(frozen=True)
class Close:
    """This fleet ends, so that its robots can take its tasks to another."""


@dataclass(frozen=True)
class Carried:
    task: ValidTask
    key: Name
    state: TaskState
    robots: tuple[Name, ...] = ()
    reason: str | None = None


@dataclass(frozen=True)
class Merge:
    """The tasks of another fleet, as one of its robots last knew them."""

    generation: Word
    fleets: tuple[tuple[Count, Position], ...]
    """That fleet, last, after those that it had taken in."""
    tasks: tuple[Carried, ...]
    listed: tuple[tuple[Name, Name], ...]


Request = Submit | Cancel | Retire
Report = (
    Adopt | Leave | Battery | Reach | Hearing | Arrive | Release | Done | Solved | Abandon | Merge
)
"""What a robot may ask its leader to put in the log."""
Command = Request | Report | Join | Expire | Reopen | Close
