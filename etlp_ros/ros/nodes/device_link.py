"""A robot's link to the doors and lifts of its site."""

from collections.abc import Callable
from dataclasses import replace

from rclpy.node import Node

from etlp_ros.protocol.devices import DeviceRequest, DeviceState, DoorState, LiftState
from etlp_ros.ros.transport.device_topics import REQUESTS, STATES, DeviceWriter, listen
from etlp_ros.ros.transport.inbox import Inbox
from etlp_ros.ros.transport.runtime import Runtime
from etlp_ros.world.site import Site


class DeviceLink:
    """It has no endpoints until the site has a device, since each one slows DDS's discovery."""

    def __init__(
        self, runtime: Runtime, node: Node, inbox: Inbox, on_state: Callable[[DeviceState], None]
    ) -> None:
        self._runtime = runtime
        self._node = node
        self._inbox = inbox
        self._on_state = on_state
        self._writer: DeviceWriter | None = None
        self._doors: set[str] = set()
        self._lifts: set[str] = set()

    def use_site(self, site: Site) -> None:
        self._doors = {door.name for door in site.building.doors}
        self._lifts = {lift.name for lift in site.building.lifts}
        if self._doors or self._lifts:
            self._connect()

    def ask(self, request: DeviceRequest) -> None:
        self._connect().publish(request)

    def _connect(self) -> DeviceWriter:
        if self._writer is None:
            self._writer = DeviceWriter(self._runtime, self._node, REQUESTS)
            listen(self._runtime, self._node, self._inbox, STATES, self._take)
        return self._writer

    def _take(self, state: DeviceState) -> None:
        """A building may have more devices than the site names. Those are of no concern."""
        if isinstance(state, DoorState) and state.door in self._doors:
            self._on_state(state)
        elif isinstance(state, LiftState) and state.lift in self._lifts:
            # Controllers often write an empty text for "nobody" and "nowhere".
            self._on_state(replace(state, level=state.level or None, robot=state.robot or None))
