"""The two ends of the topics of doors and lifts: the one that asks, and the one that answers."""

from collections.abc import Callable
from typing import Any, TypeVar

from rclpy.node import Node
from std_msgs.msg import String

from etlp_ros import limits
from etlp_ros.formats.bags import cdr
from etlp_ros.protocol import codec
from etlp_ros.protocol.codec import Json
from etlp_ros.protocol.devices import (
    TOPICS,
    DeviceRequest,
    DeviceState,
    DoorRequest,
    DoorState,
    LiftRequest,
    LiftState,
)
from etlp_ros.ros.transport.inbox import Inbox
from etlp_ros.ros.transport.runtime import Runtime

Message = TypeVar("Message", bound=DeviceRequest | DeviceState)

REQUESTS = (DoorRequest, LiftRequest)
STATES = (DoorState, LiftState)


class DeviceWriter:
    """Publishes messages of the given kinds, each on its own topic."""

    def __init__(self, runtime: Runtime, node: Node, kinds: tuple[type, ...]) -> None:
        self._writers = {
            kind: runtime.links.writer(node, String, TOPICS[kind], runtime.qos(_qos_entry(kind)))
            for kind in kinds
        }

    def publish(self, message: DeviceRequest | DeviceState) -> None:
        self._writers[type(message)].publish(cdr.pack_json(codec.write_message(message)))


def listen(
    runtime: Runtime,
    node: Node,
    inbox: Inbox,
    kinds: tuple[type, ...],
    handle: Callable[[Any], object],
) -> None:
    """Give `handle` each message of these kinds. The inbox drops and counts the bad ones."""

    def subscribe(kind: type) -> None:
        def take(body: Json) -> None:
            handle(read_device_message(kind, body))

        inbox.json(node, TOPICS[kind], runtime.qos(_qos_entry(kind)), take, limits.REQUEST_BYTES)

    for kind in kinds:
        subscribe(kind)


def read_device_message(kind: type[Message], body: Json) -> Message:
    """Raises WireError. People write these by hand, so the version may be left out."""
    return codec.read_message(kind, {"version": codec.VERSION, **body})


def _qos_entry(kind: type) -> str:
    return "device_requests" if kind in REQUESTS else "device_states"
