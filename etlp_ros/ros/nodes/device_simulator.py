"""The doors and lifts of a simulated fleet, on the same topics as real ones.

Each robot has a simulator, and only the leader's runs. So a fleet has one, however its robots were
started, and it has the fleet's site and clock. A new leader goes on from the last states it heard.
"""

import math
import time

from rclpy.node import Node
from rclpy.timer import Timer

from etlp_ros import limits
from etlp_ros.fleet.work.clock import FleetClock
from etlp_ros.protocol.devices import (
    REPEAT,
    DeviceRequest,
    DeviceState,
    DoorRequest,
    DoorState,
    LiftRequest,
    LiftState,
    device_of,
)
from etlp_ros.ros.transport.clock import WorldClock
from etlp_ros.ros.transport.device_topics import StateReporter, listen_to_requests
from etlp_ros.ros.transport.inbox import Inbox
from etlp_ros.ros.transport.runtime import Runtime
from etlp_ros.sim.devices import Device, SimulatedDoor, SimulatedLift, devices_of
from etlp_ros.world.building import Building

_PERIOD = 0.05
_SOMEBODY = ""
"""Stands for whoever wanted a door open before it was taken over. No robot has this name."""
_TIME_TO_ASK_AGAIN = 3 * REPEAT


class DeviceSimulator:
    def __init__(self, runtime: Runtime, node: Node, inbox: Inbox, clock: WorldClock) -> None:
        self._runtime = runtime
        self._node = node
        self._inbox = inbox
        self._clock = FleetClock()
        self._clock.world_time = clock.now
        self._building = Building()
        self._devices: dict[str, Device] = {}
        """Those that it simulates now."""
        self._last_states: dict[str, DeviceState] = {}
        self._served_by_others: set[str] = set()
        self._reporter: StateReporter | None = None
        self._timer: Timer | None = None
        self._forget_somebody_at = math.inf

    def use_building(self, building: Building) -> None:
        if building.devices != self._building.devices:
            self._stop()
        self._building = building

    def set_running(self, running: bool) -> None:
        """Call this often. It also starts again after the devices have changed."""
        if not running:
            self._stop()
        elif self._timer is None and self._building.devices:
            self._start()

    def overhear(self, state: DeviceState, is_simulated: bool) -> None:
        """A device for which anything else has spoken is left to that, for good."""
        name = device_of(state)
        if is_simulated:
            self._last_states[name] = state
        else:
            self._served_by_others.add(name)
            self._devices.pop(name, None)

    def _start(self) -> None:
        if self._reporter is None:
            self._reporter = StateReporter(self._runtime, self._node, simulated=True)
            listen_to_requests(self._runtime, self._node, self._inbox, self._take)
        now = self._now()
        for name, device in devices_of(self._building).items():
            if name not in self._served_by_others:
                self._devices[name] = device
                _resume(device, self._last_states.get(name), now)
        self._forget_somebody_at = time.monotonic() + _TIME_TO_ASK_AGAIN
        self._timer = self._node.create_timer(_PERIOD, self._step)

    def _stop(self) -> None:
        self._devices = {}
        if self._timer:
            self._node.destroy_timer(self._timer)
            self._timer = None

    def _now(self) -> float:
        """The world's seconds, which do not go back when a simulator is reset."""
        self._clock.read()
        return self._clock.elapsed

    def _take(self, request: DeviceRequest) -> None:
        if device := self._devices.get(device_of(request)):
            device.ask(request, self._now())
            self._report(device)

    def _step(self) -> None:
        if time.monotonic() >= self._forget_somebody_at:
            self._forget_somebody_at = math.inf
            for door in self._building.doors:
                self._take(DoorRequest(door.name, _SOMEBODY, open=False))
        now = self._now()
        for device in self._devices.values():
            device.advance(now)
            self._report(device)

    def _report(self, device: Device) -> None:
        del device.openings[:-1]  # A fleet may run for months, and its observer keeps its own.
        assert self._reporter
        self._reporter.report(device.state)


def _resume(device: Device, state: DeviceState | None, now: float) -> None:
    """Bring a new device to a state. Any movement begins again when its request is repeated."""
    request: DeviceRequest | None = None
    if isinstance(device, SimulatedDoor) and isinstance(state, DoorState):
        if state.state == "open":
            request = DoorRequest(device.name, _SOMEBODY, open=True)
    elif isinstance(device, SimulatedLift) and isinstance(state, LiftState):
        if state.level and state.level in device.lift.levels:
            device.level = state.level
        if state.robot:
            request = LiftRequest(device.name, state.robot, device.level)
        if request and state.door != "open":
            device.ask(request, now)
            return
    if request:
        device.ask(request, now - limits.DEVICE_SECONDS)  # So long ago that it is open by now.
        device.advance(now)
