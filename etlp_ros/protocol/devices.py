"""What robots ask of doors and lifts, and what those say of themselves. See docs/devices.md.

A request is repeated while it holds, and a device repeats its state. Users write states by hand,
so one needs no version.

A *call* lasts from a robot's first request until the device is given back, or a lift is sent to
another level. A device that repeats its id shows that a state is newer than the call.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeVar

from etlp_ros.protocol import codec, topics
from etlp_ros.protocol.codec import Json, Name, Public

REPEAT = 1.0
"""Seconds between the repeats of a request or a state."""

DoorPosition = Literal["open", "moving", "closed", "offline"]


@dataclass(frozen=True)
class DoorRequest(Public):
    """A door stays open while any robot wants it so."""

    door: Name
    robot: Name
    open: bool
    call: str | None = None

    @property
    def is_wanted(self) -> bool:
        return self.open


@dataclass(frozen=True)
class DoorState(Public):
    door: Name
    state: DoorPosition
    calls: Mapping[str, str] | None = None
    """By robot, the id of its call. None if the device does not say."""


@dataclass(frozen=True)
class LiftRequest(Public):
    """The first robot to ask has the lift, which stands open at `level` until it asks otherwise."""

    lift: Name
    robot: Name
    level: Name | None
    """None gives the lift back."""
    call: str | None = None

    @property
    def is_wanted(self) -> bool:
        return self.level is not None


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
    calls: Mapping[str, str] | None = None


DeviceRequest = DoorRequest | LiftRequest
DeviceState = DoorState | LiftState
Message = TypeVar("Message", bound=DeviceRequest | DeviceState)

TOPICS: dict[type, str] = {
    DoorRequest: topics.DOOR_REQUESTS,
    DoorState: topics.DOOR_STATES,
    LiftRequest: topics.LIFT_REQUESTS,
    LiftState: topics.LIFT_STATES,
}


def read_device_message(kind: type[Message], body: Json) -> Message:
    """Raises WireError. People write these by hand, so the version may be left out."""
    return codec.read_message(kind, {"version": codec.VERSION, **body})


def device_of(message: DeviceRequest | DeviceState) -> str:
    return message.door if isinstance(message, DoorRequest | DoorState) else message.lift


class Callers:
    """The requests that hold at one device. A lift is `exclusive`: the first to ask has it."""

    def __init__(self, *, exclusive: bool = False) -> None:
        self._exclusive = exclusive
        self.requests: dict[str, DeviceRequest] = {}
        """By robot. It is replaced, never changed, so other threads may read it."""

    @property
    def calls(self) -> dict[str, str]:
        return {robot: request.call for robot, request in self.requests.items() if request.call}

    @property
    def lift_request(self) -> LiftRequest | None:
        return next((r for r in self.requests.values() if isinstance(r, LiftRequest)), None)

    @property
    def holder(self) -> str | None:
        """The robot that has the lift."""
        return next(iter(self.requests), None)

    @property
    def wanted_level(self) -> str | None:
        request = self.lift_request
        return request.level if request else None

    def take(self, request: DeviceRequest) -> bool:
        """Returns False if it is ignored, as the give-back of an older call is."""
        others = dict(self.requests)
        held = others.pop(request.robot, None)
        if self._exclusive and others:
            return False
        if request.is_wanted:
            self.requests = {**others, request.robot: request}
        elif held and held.call and request.call not in (None, held.call):
            return False
        else:
            self.requests = others
        return True
