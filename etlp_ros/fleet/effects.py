"""What a fleet member asks its driver to do."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from etlp_ros.agents.options import Layout, Method
from etlp_ros.agents.protocol import Outcome, Packet, Topology, WarmStart
from etlp_ros.agents.wire import EpochId
from etlp_ros.arrays import Floats
from etlp_ros.lp.assignment import Structure
from etlp_ros.world.model import Task

Json = Mapping[str, Any]


@dataclass(frozen=True)
class Send:
    """Publish a JSON object on one of the fleet's own topics."""

    topic: Literal["ledger", "liveliness", "answers", "events"]
    body: Json


@dataclass(frozen=True)
class Drive:
    """Go to this task, in place of any other."""

    task: Task


@dataclass(frozen=True)
class Stop:
    """The task was withdrawn before the robot arrived: stand still."""

    reason: str


@dataclass(frozen=True, eq=False)
class EpochOpened:
    """This robot takes part in an epoch, whose packets follow."""

    epoch: EpochId
    robots: tuple[str, ...]
    tasks: tuple[str, ...]
    """One per column, so a task for several robots appears several times."""
    structure: Structure
    costs: Floats
    """This robot's row, as its agents got it."""
    method: Method
    layout: Layout
    tolerance: float | None
    topology: Topology | None
    """In the agents layout."""
    warm: WarmStart | None = None


@dataclass(frozen=True, eq=False)
class SendPacket:
    epoch: EpochId
    packet: Packet


@dataclass(frozen=True, eq=False)
class EpochClosed:
    """This robot's agents are done with the epoch. Without an outcome, it was abandoned."""

    epoch: EpochId
    outcome: Outcome | None


@dataclass(frozen=True)
class Log:
    """Tell the operator what changed, and why."""

    level: Literal["info", "warning", "error"]
    text: str


Effect = Send | Drive | Stop | EpochOpened | SendPacket | EpochClosed | Log
