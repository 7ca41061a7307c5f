"""What robots ask of doors and lifts, and what those say of themselves. See docs/buildings.md.

A request is repeated while it holds, and a device repeats its state. Users write states by hand,
so one needs no version.
"""

from dataclasses import dataclass
from typing import Literal

from etlp_ros.protocol import topics
from etlp_ros.protocol.codec import Name, Public

REPEAT = 1.0
"""Seconds between the repeats of a request or a state."""

DoorPosition = Literal["open", "moving", "closed", "offline"]


@dataclass(frozen=True)
class DoorRequest(Public):
    """A door stays open while any robot wants it so."""

    door: Name
    robot: Name
    open: bool


@dataclass(frozen=True)
class DoorState(Public):
    door: Name
    state: DoorPosition


@dataclass(frozen=True)
class LiftRequest(Public):
    """The first robot to ask has the lift, which stands open at `level` until it asks otherwise."""

    lift: Name
    robot: Name
    level: Name | None
    """None gives the lift back."""


@dataclass(frozen=True)
class LiftState(Public):
    lift: Name
    level: str | None
    """Where the cabin is, or last was."""
    door: DoorPosition
    robot: str | None = None
    """Who has the lift."""
    available: bool = True
    """False while it takes no requests, as in fire mode."""


DeviceRequest = DoorRequest | LiftRequest
DeviceState = DoorState | LiftState

TOPICS: dict[type, str] = {
    DoorRequest: topics.DOOR_REQUESTS,
    DoorState: topics.DOOR_STATES,
    LiftRequest: topics.LIFT_REQUESTS,
    LiftState: topics.LIFT_STATES,
}


def device_of(message: DeviceRequest | DeviceState) -> str:
    return message.door if isinstance(message, DoorRequest | DoorState) else message.lift
