"""Readers and writers of serialised messages, which keep what receipts.py needs."""

import contextlib
from collections import deque
from collections.abc import Callable

from rclpy.duration import Duration
from rclpy.exceptions import InvalidHandle
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from etlp_ros.ros.transport import receipts

_BATCH = 64


class Writer:
    """A publisher that remembers its latest messages."""

    def __init__(self, node: Node, kind: type, topic: str, qos: QoSProfile) -> None:
        self.node = node
        self.topic = topic
        self.publisher = node.create_publisher(kind, topic, qos)
        self.name: str = self.publisher.topic_name
        """The topic as the ROS graph shows it."""
        self.kept = _is_kept(qos)
        self.latest: deque[bytes] = deque(maxlen=1 if self.kept else receipts.LISTED)
        self.has_news = False

    def publish(self, raw: bytes) -> None:
        self.publisher.publish(raw)
        self.latest.append(raw)
        self.has_news = True

    def report(self) -> tuple[int, ...]:
        """The fingerprints for a receipt. A message kept for late readers may be named again."""
        prints = tuple(map(receipts.fingerprint, self.latest))
        self.has_news = False
        if not self.kept:
            self.latest.clear()
        return prints

    def acknowledged(self) -> bool:
        return bool(self.publisher.wait_for_all_acked(Duration()))


class Reader:
    """A subscription that can move to another node. It hears through both until `finish_move`."""

    def __init__(
        self, node: Node, kind: type, topic: str, qos: QoSProfile, handle: Callable[[bytes], None]
    ) -> None:
        self.node = node
        self.topic = topic
        self._kind = kind
        self._qos = qos
        self._handle = handle
        self.delivery: receipts.DeliveryCheck | None = None
        self._moved = False
        self._kept = _is_kept(qos)
        self.subscriptions: list[tuple[Node, Subscription]] = []
        """The newest is last. A closed reader has none."""
        self._subscribe(node, topic)
        self.name: str = self.subscriptions[0][1].topic_name
        """The topic as the ROS graph shows it."""

    def watch(self) -> None:
        self.delivery = receipts.DeliveryCheck(kept=self._kept)

    def unheard(self, now: float, told_after: float) -> set[str]:
        return self.delivery.unheard(now, told_after) if self.delivery else set()

    def move(self, node: Node) -> None:
        self._moved = True
        self._subscribe(node, self.name)

    def finish_move(self) -> None:
        self._unsubscribe(keep=1)

    def close(self) -> None:
        self._unsubscribe(keep=0)

    def catch_up(self) -> bool:
        """Take what is waiting, ahead of a busy executor. Whether that was all."""
        return all(self._take(each, []) for _, each in self.subscriptions[:])

    def _subscribe(self, node: Node, topic: str) -> None:
        def take(first: bytes) -> None:
            self._take(subscription, [first])

        subscription = node.create_subscription(self._kind, topic, take, self._qos, raw=True)
        self.subscriptions.append((node, subscription))

    def _take(self, subscription: Subscription, batch: list[bytes]) -> bool:
        """Add what else is waiting, which is far cheaper than through the executor, and deliver."""
        # The executor may still deliver a message after the subscription is destroyed.
        with contextlib.suppress(InvalidHandle), subscription.handle:
            next_message = subscription.handle.take_message
            while len(batch) < _BATCH and (taken := next_message(self._kind, True)):
                batch.append(taken[0])
        for raw in batch:
            new = self.delivery is None or self.delivery.hear(raw)
            # A new subscription is sent all that writers keep, heard or not.
            if new or not (self._moved and self._kept):
                self._handle(raw)
        return len(batch) < _BATCH

    def _unsubscribe(self, keep: int) -> None:
        while len(self.subscriptions) > keep:
            node, subscription = self.subscriptions.pop(0)
            node.destroy_subscription(subscription)


def _is_kept(qos: QoSProfile) -> bool:
    """Whether a reader gets a writer's last message, however late and whatever is lost."""
    latched = qos.durability == DurabilityPolicy.TRANSIENT_LOCAL
    return bool(latched and qos.reliability == ReliabilityPolicy.RELIABLE)
