"""Simulated doors and lifts that `set_fault` makes misbehave."""

from dataclasses import replace
from typing import Literal

from etlp_ros.protocol.devices import DoorState, LiftState
from etlp_ros.sim.devices import SimulatedDoor, SimulatedLift
from etlp_ros.sim.fleet.world import World
from etlp_ros.world.building import Door

DoorFault = Literal["offline", "never_opens", "shuts_early"]
LiftFault = Literal["offline", "taken_by_people", "wrong_level", "fire_mode"]


class FaultyDoor(SimulatedDoor):
    """One that is `offline` stays as it is. It does not own up to the other faults."""

    fault: DoorFault | None = None

    @property
    def state(self) -> DoorState:
        return replace(super().state, state="offline") if self.fault == "offline" else super().state

    def _is_wanted_open(self) -> bool:
        is_open = self.phase in ("opening", "open")
        if self.fault == "offline":
            return is_open
        if self.fault == "never_opens":
            return is_open and super()._is_wanted_open()
        return self.fault is None and super()._is_wanted_open()


class FaultyLift(SimulatedLift):
    """With any fault but `offline`, it goes to `stray_level` and stands open there."""

    fault: LiftFault | None = None
    stray_level: str | None = None

    @property
    def wanted_level(self) -> str | None:
        if self.fault == "offline":
            return self.level if self.phase in ("opening", "open") else None
        return self.stray_level if self.fault else super().wanted_level

    @property
    def moves_when_mended(self) -> bool:
        return self.fault != "offline" and super().wanted_level != self.level

    @property
    def state(self) -> LiftState:
        state = super().state
        if self.fault == "offline":
            return replace(state, door="offline")
        if self.fault == "taken_by_people":
            return replace(state, robot="people", calls={})
        return replace(state, available=self.fault != "fire_mode")


def fit_faulty_devices(world: World) -> None:
    for device in world.scenario.building.devices:
        faulty = FaultyDoor(device) if isinstance(device, Door) else FaultyLift(device)
        world.fittings.devices[device.name] = faulty


def set_fault(
    world: World, name: str, fault: DoorFault | LiftFault | None, stray_level: str | None = None
) -> None:
    device = world.fittings.devices[name]

    def change() -> None:
        device.fault = fault
        device.stray_level = stray_level
        device.advance(world.time)

    world.fittings.change(device, change)
