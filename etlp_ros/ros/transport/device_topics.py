"""The two ends of the topics of doors and lifts: the one that asks, and the one that answers."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from etlp_ros import limits
from etlp_ros.formats.bags import cdr
from etlp_ros.protocol import codec
from etlp_ros.protocol.codec import Json
from etlp_ros.protocol.devices import (
    REPEAT,
    TOPICS,
    DeviceRequest,
    DeviceState,
    DoorRequest,
    DoorState,
    LiftRequest,
    LiftState,
    device_of,
    read_device_message,
)
from etlp_ros.ros.transport.inbox import Inbox
from etlp_ros.ros.transport.runtime import Runtime

REQUESTS = (DoorRequest, LiftRequest)
STATES = (DoorState, LiftState)
_SIMULATED = "simulated"
"""A key, set to true, on the state of a simulated device."""


class DeviceWriter:
    """Publishes messages of the given kinds, each on its own topic."""

    def __init__(self, runtime: Runtime, node: Node, kinds: tuple[type, ...]) -> None:
        self._writers = {
            kind: runtime.links.writer(node, String, TOPICS[kind], runtime.qos(qos_entry(kind)))
            for kind in kinds
        }

    def publish(self, message: DeviceRequest | DeviceState, *, simulated: bool = False) -> None:
        body = codec.write_message(message)
        if simulated:
            body[_SIMULATED] = True
        self._writers[type(message)].publish(cdr.pack_json(body))


class StateReporter:
    """Is told each device's state often. Publishes a change at once, and else once a `REPEAT`."""

    def __init__(self, runtime: Runtime, node: Node, *, simulated: bool = False) -> None:
        self._writer = DeviceWriter(runtime, node, STATES)
        self._simulated = simulated
        self._sent: dict[tuple[type, str], tuple[DeviceState, float]] = {}

    def report(self, state: DeviceState) -> None:
        now = time.monotonic()
        key = type(state), device_of(state)
        last, sent_at = self._sent.get(key, (None, 0.0))
        if state != last or now >= sent_at + REPEAT:
            self._sent[key] = state, now
            self._writer.publish(state, simulated=self._simulated)


def listen_to_requests(
    runtime: Runtime, node: Node, inbox: Inbox, handle: Callable[[DeviceRequest], object]
) -> None:
    for kind in REQUESTS:
        _listen(runtime, node, inbox, kind, lambda request, _: handle(request))


def listen_to_states(
    runtime: Runtime, node: Node, inbox: Inbox, handle: Callable[[DeviceState, bool], object]
) -> None:
    """`handle` gets each state, and whether its device is a simulated one."""
    for kind in STATES:
        _listen(runtime, node, inbox, kind, handle)


def qos_entry(kind: type) -> str:
    return "device_requests" if kind in REQUESTS else "device_states"


def _listen(
    runtime: Runtime, node: Node, inbox: Inbox, kind: type, handle: Callable[[Any, bool], object]
) -> None:
    """The inbox drops and counts the bad messages."""

    def take(body: Json) -> None:
        handle(read_device_message(kind, body), body.get(_SIMULATED) is True)

    inbox.json(node, TOPICS[kind], runtime.qos(qos_entry(kind)), take, limits.REQUEST_BYTES)
