"""A robot's link to the doors and lifts of its site."""

from collections.abc import Callable
from dataclasses import replace

from rclpy.node import Node

from etlp_ros.protocol.devices import DeviceRequest, DeviceState, LiftState, device_of
from etlp_ros.ros.nodes.device_simulator import DeviceSimulator
from etlp_ros.ros.transport.clock import WorldClock
from etlp_ros.ros.transport.device_topics import REQUESTS, DeviceWriter, listen_to_states
from etlp_ros.ros.transport.inbox import Inbox
from etlp_ros.ros.transport.runtime import Runtime
from etlp_ros.world.site import Site


class DeviceLink:
    """It has no endpoints until the site has a device, since each one slows DDS's discovery.

    Unless the fleet is `simulated`, it simulates no device, and believes none that is simulated.
    """

    def __init__(
        self,
        runtime: Runtime,
        node: Node,
        inbox: Inbox,
        clock: WorldClock,
        on_state: Callable[[DeviceState], None],
        *,
        simulated: bool,
    ) -> None:
        self._runtime = runtime
        self._node = node
        self._inbox = inbox
        self._on_state = on_state
        self._simulator = DeviceSimulator(runtime, node, inbox, clock) if simulated else None
        self._writer: DeviceWriter | None = None
        self._doors: set[str] = set()
        self._lifts: set[str] = set()

    def use_site(self, site: Site) -> None:
        self._doors = {door.name for door in site.building.doors}
        self._lifts = {lift.name for lift in site.building.lifts}
        if self._doors or self._lifts:
            self._connect()
        if self._simulator:
            self._simulator.use_building(site.building)

    def set_leading(self, leading: bool) -> None:
        """Say whether this robot leads its fleet, and so is the one to simulate the devices."""
        if self._simulator:
            self._simulator.set_running(leading)

    def ask(self, request: DeviceRequest) -> None:
        self._connect().publish(request)

    def _connect(self) -> DeviceWriter:
        if self._writer is None:
            self._writer = DeviceWriter(self._runtime, self._node, REQUESTS)
            listen_to_states(self._runtime, self._node, self._inbox, self._take)
        return self._writer

    def _take(self, state: DeviceState, is_simulated: bool) -> None:
        """A building may have more devices than the site names. Those are of no concern."""
        is_lift = isinstance(state, LiftState)
        if device_of(state) not in (self._lifts if is_lift else self._doors):
            return
        if isinstance(state, LiftState):
            # Controllers often write an empty text for "nobody" and "nowhere".
            state = replace(state, level=state.level or None, robot=state.robot or None)
        if self._simulator:
            self._simulator.overhear(state, is_simulated)
        elif is_simulated:
            self._inbox.drop("a door's or lift's topic", "it is simulated, and this fleet is real")
            return
        self._on_state(state)
