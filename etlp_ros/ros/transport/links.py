"""Keeps a process in earshot of the others, on every topic of the fleet. See docs/networks.md.

Fast DDS can leave two live processes deaf to each other for good, on one topic or on all. New
readers and writers do not mend the worst case, since discovery itself is stuck between the two DDS
participants. So a process that finds a fault moves its readers, and its writers of receipts, to a
new participant. Its other writers stay: a peer that cannot hear them now gets their receipts, and
moves its own readers.

In Fast DDS 3.2 this brings it about. Process A hears nothing from B for DDS's lease and forgets it,
while B still hears A. A finds B again, and asks once more for its topics, which B believes that A
has. Only A's first requests make B start again, and A stops sending those once it gets a heartbeat
of that list. If they are lost, or the heartbeat comes first, A waits for ever.
"""

import contextlib
import math
import secrets
import time
from collections.abc import Callable
from typing import Protocol

from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import String

from etlp_ros import limits
from etlp_ros.errors import InputError, WireError
from etlp_ros.fleet.narration import listing
from etlp_ros.formats.bags import cdr
from etlp_ros.protocol import codec, topics
from etlp_ros.ros.transport import receipts
from etlp_ros.ros.transport.endpoints import Reader, Writer

DDS_PATIENCE = 30.0
"""Longer than the 20 s after which DDS forgets a process that is dead or out of reach."""
_CHECK_PERIOD = 0.5
_OVERLAP = 60.0
"""Old readers stay while the new are discovered. Also the least time between two repairs."""
_CALM = 600.0
"""The time between repairs doubles, until there has been no fault for so long."""


class NodeOwner(Protocol):
    """What `Links` needs of the `Runtime` that holds it."""

    namespace: str

    def qos(self, entry: str) -> QoSProfile: ...

    def hidden_node(self, purpose: str, *, apart: bool = False) -> Node: ...

    def discard(self, node: Node) -> None: ...


class Links:
    """Makes a process's readers and writers, and keeps watch on them."""

    def __init__(self, runtime: NodeOwner) -> None:
        self.sender = "a command"
        """What other processes call this one."""
        self.problems: list[str] = []
        self.repairs = 0
        self.last_problem: str | None = None
        """Kept after its repair, which may take less than one period of /diagnostics."""
        self._runtime = runtime
        self._process = secrets.randbits(63)
        self._readers: list[Reader] = []
        self._writers: list[Writer] = []
        self._node: Node | None = None
        self._old_node: Node | None = None
        self._receipt_readers: dict[str, Reader] = {}
        self._receipt_writers: dict[str, Writer] = {}
        self._check_at = self._report_at = 0.0
        self._sound_at: dict[str, float] = {}
        self._repaired_at = self._fault_at = -math.inf
        self._pause = _OVERLAP / 2

    def writer(self, node: Node, kind: type, topic: str, qos: QoSProfile) -> Writer:
        self._writers.append(Writer(node, kind, topic, qos))
        return self._writers[-1]

    def reader(
        self, node: Node, kind: type, topic: str, qos: QoSProfile, handle: Callable[[bytes], None]
    ) -> Reader:
        """A new reader. It is checked only on the fleet's own topics, which have receipts."""
        reader = Reader(node, kind, topic, qos, handle)
        if reader.name.startswith(topics.absolute(self._runtime.namespace, "etlp/")):
            reader.watch()
            self._readers.append(reader)
            if self.repairs and self._node:
                reader.move(self._node)
                reader.finish_move()
        return reader

    def forget(self, node: Node) -> None:
        """Drop a node's readers and writers. Call this before the node is destroyed."""
        if any(writer.node is node for writer in self._writers):
            self._writers = [writer for writer in self._writers if writer.node is not node]
            self._withdraw_receipts()
        for reader in self._readers:
            if reader.node is node:
                reader.close()

    def tend(self) -> None:
        """Send receipts, look for faults and repair them, as each is due. Call this often."""
        now = time.monotonic()
        if now < self._check_at or not (self._readers or self._writers):
            return
        self._check_at = now + _CHECK_PERIOD
        # Made after the other endpoints, so that a peer gets no receipt before it knows of those.
        node = self._node = self._node or self._runtime.hidden_node("links")
        self._readers = [reader for reader in self._readers if reader.subscriptions]
        self._listen_for_receipts(node)
        stuck = self._discovery_faults(node, now)
        self._announce(node, [*self._deafness(now), *stuck], now)
        if now >= self._repaired_at + _OVERLAP:
            self._finish_repair()
        if now >= self._repaired_at + self._pause and (
            stuck or self._deafness(now, self._repaired_at)
        ):
            self._repair(node, now)
        elif now >= self._report_at:
            self._report_at = now + receipts.PERIOD
            self._send_receipts(node, [writer for writer in self._writers if writer.has_news])

    def _listen_for_receipts(self, node: Node) -> None:
        self._receipt_writer(node, topics.RECEIPTS)
        wanted = {topics.RECEIPTS, *(topics.receipts(reader.topic) for reader in self._readers)}
        for topic in self._receipt_readers.keys() - wanted:
            self._receipt_readers.pop(topic).close()
        for topic in wanted - self._receipt_readers.keys():
            qos = self._runtime.qos("receipts")
            qos.depth = limits.ROBOTS
            self._receipt_readers[topic] = Reader(node, String, topic, qos, self._on_receipt)

    def _receipt_writer(self, node: Node, topic: str) -> Writer:
        if topic not in self._receipt_writers:
            qos = self._runtime.qos("receipts")
            self._receipt_writers[topic] = Writer(node, String, topic, qos)
        return self._receipt_writers[topic]

    def _withdraw_receipts(self) -> None:
        while self._receipt_writers:
            _, writer = self._receipt_writers.popitem()
            writer.node.destroy_publisher(writer.publisher)

    def _send_receipts(self, node: Node, writers: list[Writer]) -> None:
        by_topic: dict[str, dict[str, tuple[int, ...]]] = {}
        for writer in writers:
            by_topic.setdefault(topics.receipts(writer.topic), {})[writer.name] = writer.report()
        for topic, sent in by_topic.items():
            body = codec.write_message(receipts.SendReceipt(self.sender, self._process, sent))
            self._receipt_writer(node, topic).publish(cdr.pack_json(body))

    def _on_receipt(self, raw: bytes) -> None:
        with contextlib.suppress(WireError):
            receipt = codec.read_message(receipts.SendReceipt, cdr.unpack_json(raw))
            for reader in self._readers:
                if reader.delivery and (prints := receipt.sent.get(reader.name)):
                    reader.delivery.expect(receipt, prints, time.monotonic())

    def _deafness(self, now: float, told_after: float = -math.inf) -> list[str]:
        faults = []
        for reader in self._readers[:]:
            # A process that is behind with its reading is not deaf, and a repair would slow it.
            suspect = reader.unheard(now, told_after)
            if suspect and reader.catch_up() and (senders := reader.unheard(now, told_after)):
                faults.append(f"hears nothing from {listing(sorted(senders))} on {reader.name}")
        return faults

    def _discovery_faults(self, node: Node, now: float) -> list[str]:
        """Signs of a peer that is alive, and with which not even receipts are exchanged."""
        # Every process has one writer and one reader of this topic.
        shared = self._receipt_writers[topics.RECEIPTS].name
        sound = {
            "is not heard by a process that DDS takes to be alive": all(
                writer.acknowledged() for writer in self._receipt_writers.values()
            ),
            "has discovered another process's writers, and not its readers": (
                node.count_publishers(shared) <= node.count_subscribers(shared)
            ),
        }
        for fault, is_sound in sound.items():
            if is_sound or fault not in self._sound_at:
                self._sound_at[fault] = now
        return [fault for fault, at in self._sound_at.items() if now > at + DDS_PATIENCE]

    def _announce(self, node: Node, problems: list[str], now: float) -> None:
        for problem in problems:
            if problem not in self.problems:
                node.get_logger().warning(f"{self.sender} {problem}")
        if self.problems and not problems:
            node.get_logger().info(f"{self.sender} finds no more fault in its links")
        self.problems = problems
        if problems:
            self._fault_at = now
            self.last_problem = problems[0]
        elif now > self._fault_at + _CALM:
            self._pause = _OVERLAP / 2

    def _repair(self, old: Node, now: float) -> None:
        old.get_logger().warning(f"{self.sender} joins DDS anew, as a repair")
        self._repaired_at = now
        self._pause = 2 * self._pause
        try:
            node = self._runtime.hidden_node("links", apart=True)
        except (InputError, RuntimeError) as error:
            old.get_logger().error(f"{self.sender} cannot join DDS anew: {error}")
            return
        self._node = node
        self._old_node = old
        self.repairs += 1
        for reader in (*self._readers, *self._receipt_readers.values()):
            reader.move(node)
        self._withdraw_receipts()
        self._sound_at.clear()
        self._send_receipts(node, [writer for writer in self._writers if writer.latest])

    def _finish_repair(self) -> None:
        if self._old_node:
            for reader in (*self._readers, *self._receipt_readers.values()):
                reader.finish_move()
            self._runtime.discard(self._old_node)
            self._old_node = None
