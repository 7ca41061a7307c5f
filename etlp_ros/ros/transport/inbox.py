"""Subscriptions that drop and count what they cannot use."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from etlp_ros import limits
from etlp_ros.errors import WireError
from etlp_ros.formats.bags import cdr
from etlp_ros.ros.transport.endpoints import Reader
from etlp_ros.ros.transport.links import Links
from etlp_ros.ros.transport.qos import deepened

_MOST_REASONS = 100
_LEAST_QUEUE = 4096


class Inbox:
    """A handler refuses a message by raising WireError. With `links`, deafness is repaired."""

    def __init__(
        self,
        on_first_drop: Callable[[str, str], None] = lambda *_: None,
        *,
        links: Links | None = None,
    ) -> None:
        self._reader = links.reader if links else Reader
        self.dropped: Counter[tuple[str, str]] = Counter()
        """By topic and reason."""
        self._on_first_drop = on_first_drop

    def drop(self, topic: str, reason: str) -> None:
        if (topic, reason) not in self.dropped:
            if len(self.dropped) < _MOST_REASONS:
                self._on_first_drop(topic, reason)
            else:
                topic = "other topics"
                reason = "other reasons"
        self.dropped[topic, reason] += 1

    def raw(
        self, node: Node, kind: type, topic: str, qos: QoSProfile, handle: Callable[[bytes], object]
    ) -> Reader:
        def guarded(raw: bytes) -> None:
            try:
                handle(raw)
            except WireError as error:
                self.drop(topic, str(error))

        # One queue holds what every robot sends, unless only the latest message matters.
        if qos.depth > 1:
            qos = deepened(qos, _LEAST_QUEUE)
        return self._reader(node, kind, topic, qos, guarded)

    def json(
        self,
        node: Node,
        topic: str,
        qos: QoSProfile,
        handle: Callable[[dict[str, Any]], object],
        limit: int = limits.MESSAGE_BYTES,
    ) -> Reader:
        return self.raw(node, String, topic, qos, lambda raw: handle(cdr.unpack_json(raw, limit)))

    def messages(
        self, node: Node, kind: type, topic: str, qos: QoSProfile, handle: Callable[[Any], object]
    ) -> None:
        def convert(raw: bytes) -> None:
            if len(raw) > limits.REQUEST_BYTES:
                raise WireError("wrong size")
            try:
                message = deserialize_message(raw, kind)
            except (RuntimeError, ValueError) as error:
                raise WireError("malformed") from error
            handle(message)

        self.raw(node, kind, topic, qos, convert)
