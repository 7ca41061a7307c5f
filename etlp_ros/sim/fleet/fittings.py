"""The doors and lifts of a simulated building, and how their messages travel."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

from etlp_ros.protocol.devices import REPEAT, DeviceRequest, DeviceState, device_of
from etlp_ros.sim.devices import Device, Opening, SimulatedLift, devices_of
from etlp_ros.sim.fleet.body import Body
from etlp_ros.sim.fleet.clock import Clock
from etlp_ros.world.building import Building, Lift


class Surroundings(Protocol):
    @property
    def bodies(self) -> Sequence[Body]: ...

    def tell_robots(self, states: Sequence[DeviceState]) -> None: ...


class Fittings:
    """Each device says its state when that changes, and all repeat theirs together."""

    def __init__(self, clock: Clock, surroundings: Surroundings) -> None:
        self._clock = clock
        self._surroundings = surroundings
        self._building = Building()
        self.devices: dict[str, Device] = {}
        self._removed: list[Device] = []
        self._is_repeating = False

    @property
    def openings(self) -> list[Opening]:
        devices = *self._removed, *self.devices.values()
        return sorted((each for device in devices for each in device.openings), key=_opened)

    def use_building(self, building: Building) -> None:
        """Fit the devices that it has. One that is as it was stays as it stands."""
        unchanged = {each.name for each in building.devices if each in self._building.devices}
        self._removed += [each for name, each in self.devices.items() if name not in unchanged]
        self.devices = {
            name: self.devices[name] if name in unchanged else device
            for name, device in devices_of(building).items()
        }
        self._building = building
        if self.devices and not self._is_repeating:
            self._is_repeating = True
            self._clock.at_steady(self._clock.steady, self._repeat)

    def ask(self, request: DeviceRequest) -> None:
        if device := self.devices.get(device_of(request)):
            self.change(device, partial(device.ask, request, self._clock.time))

    def change(self, device: Device, action: Callable[[], object]) -> None:
        """Do something to a device, and see to all that follows."""
        state = device.state
        level = device.level
        due = device.due
        action()
        if isinstance(device, SimulatedLift) and device.level != level:
            self._carry(device.lift, level, device.level)
        if device.due != due and device.due < math.inf:
            end_movement = partial(device.advance, device.due)
            self._clock.after(
                device.due - self._clock.time, partial(self.change, device, end_movement)
            )
        if device.state != state:
            self._surroundings.tell_robots([device.state])

    def _repeat(self) -> None:
        self._surroundings.tell_robots([device.state for device in self.devices.values()])
        self._clock.at_steady(self._clock.steady + REPEAT, self._repeat)

    def _carry(self, lift: Lift, start: str | None, end: str) -> None:
        """Whatever stands in the cabin goes with it."""
        for body in self._surroundings.bodies:
            body.move(self._clock.time)
            if body.level == start and not lift.gap((body.x, body.y)):
                body.change_level(end, self._clock.time)


def _opened(opening: Opening) -> float:
    return opening.opened
