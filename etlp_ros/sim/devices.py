"""Simulated doors and lifts, for `etlp simulate` and for the platforms `sim` and `gazebo`.

They do no I/O. Give one each request, and call `advance` at its `due`. Times are the world's.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import Literal

from etlp_ros.protocol.devices import (
    Callers,
    DeviceRequest,
    DeviceState,
    DoorPosition,
    DoorRequest,
    DoorState,
    LiftRequest,
    LiftState,
)
from etlp_ros.world.building import Building, Door, Lift

Phase = Literal["closed", "opening", "open", "closing", "travelling"]
_POSITIONS: dict[Phase, DoorPosition] = {
    "closed": "closed",
    "opening": "moving",
    "open": "open",
    "closing": "moving",
    "travelling": "closed",
}


@dataclass
class Opening:
    """A time for which a door, or a lift's door, stood fully open."""

    name: str
    level: str | None
    opened: float
    closed: float | None = None

    def since(self, origin: float) -> dict[str, object]:
        """As a result has it, with its times counted from `origin`."""
        closed = None if self.closed is None else self.closed - origin
        return {**asdict(self), "opened": self.opened - origin, "closed": closed}


class Device(ABC):
    """A door that moves between closed and open, and turns round at once if it is asked to."""

    def __init__(self, name: str, level: str | None, opening_time: float) -> None:
        self.name = name
        self.level = level
        self.phase: Phase = "closed"
        self.due = math.inf
        """When the present movement ends."""
        self.openings: list[Opening] = []
        self._opening_time = opening_time

    @property
    @abstractmethod
    def state(self) -> DeviceState: ...

    def ask(self, request: DeviceRequest, time: float) -> None:
        self.advance(time)
        self._take(request)
        self.advance(time)

    def advance(self, time: float) -> None:
        """End each movement that is over by this time, and begin any that is then wanted."""
        while self.due <= time:
            ended_at = self.due
            self.due = math.inf
            self._end_movement(ended_at)
            self._begin_movement(ended_at)
        self._begin_movement(time)

    @abstractmethod
    def _take(self, request: DeviceRequest) -> None: ...

    @abstractmethod
    def _is_wanted_open(self) -> bool: ...

    def _begin_movement(self, time: float) -> None:
        if self.phase == "travelling" or self._is_wanted_open() == (self.phase in _OPENWARD):
            return
        if self.phase == "open":
            self.openings[-1].closed = time
        not_yet_moved = self.due - time if self.due < math.inf else 0.0
        self.due = time + self._opening_time - not_yet_moved
        self.phase = "closing" if self.phase in _OPENWARD else "opening"

    def _end_movement(self, time: float) -> None:
        self.phase = "open" if self.phase == "opening" else "closed"
        if self.phase == "open":
            self.openings.append(Opening(self.name, self.level, time))


_OPENWARD = ("opening", "open")


class SimulatedDoor(Device):
    def __init__(self, door: Door) -> None:
        super().__init__(door.name, door.level, door.opening_time)
        self.callers = Callers()

    @property
    def state(self) -> DoorState:
        return DoorState(self.name, _POSITIONS[self.phase], self.callers.calls)

    def _take(self, request: DeviceRequest) -> None:
        if isinstance(request, DoorRequest):
            self.callers.take(request)

    def _is_wanted_open(self) -> bool:
        return bool(self.callers.requests)


class SimulatedLift(Device):
    """It starts shut at its first level. One robot has it until that robot gives it back."""

    level: str

    def __init__(self, lift: Lift) -> None:
        super().__init__(lift.name, lift.levels[0], lift.opening_time)
        self.lift = lift
        self.callers = Callers(exclusive=True)
        self._heading_for = self.level

    @property
    def wanted_level(self) -> str | None:
        return self.callers.wanted_level

    @property
    def state(self) -> LiftState:
        door = _POSITIONS[self.phase]
        return LiftState(self.name, self.level, door, self.callers.holder, calls=self.callers.calls)

    def _take(self, request: DeviceRequest) -> None:
        if isinstance(request, LiftRequest) and request.level in (None, *self.lift.levels):
            self.callers.take(request)

    def _is_wanted_open(self) -> bool:
        return self.wanted_level == self.level

    def _begin_movement(self, time: float) -> None:
        super()._begin_movement(time)
        if self.phase == "closed" and self.wanted_level not in (None, self.level):
            assert self.wanted_level
            self.phase = "travelling"
            self._heading_for = self.wanted_level
            self.due = time + self.lift.travel(self.level, self.wanted_level)

    def _end_movement(self, time: float) -> None:
        if self.phase == "travelling":
            self.level = self._heading_for
        super()._end_movement(time)


def devices_of(building: Building) -> dict[str, Device]:
    """By name, each at rest."""
    doors = (SimulatedDoor(door) for door in building.doors)
    lifts = (SimulatedLift(lift) for lift in building.lifts)
    return {device.name: device for device in (*doors, *lifts)}
