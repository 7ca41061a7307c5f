"""Carries one host's packets over DDS, in either layout, one epoch at a time.

Hosts learn of an epoch at different moments, so messages of an epoch that is not open here are
held back until it is, or until a later one makes them stale.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from rclpy.node import Node
from std_msgs.msg import UInt8MultiArray

from etlp_ros.agents import wire
from etlp_ros.agents.layout import Collector
from etlp_ros.agents.protocol import Packet, Topology, Traffic
from etlp_ros.errors import WireError
from etlp_ros.formats.bags import cdr
from etlp_ros.protocol import topics
from etlp_ros.ros.transport.agent_nodes import AgentNodes
from etlp_ros.ros.transport.inbox import Inbox
from etlp_ros.ros.transport.runtime import Runtime

STALE = "stale"
"""Why a message of an earlier epoch is dropped. It is normal: late ones are still on their way."""

_MOST_HELD_BACK = 8192
_MOST_VALUES_HELD_BACK = 2**20


@dataclass(frozen=True)
class _Heard:
    epoch: wire.EpochId
    message: Packet | wire.State
    constraint: str | None = None

    @property
    def size(self) -> int:
        packet = self.message
        return len(packet.agents) + len(packet.control) if isinstance(packet, Packet) else 1


class PacketLink:
    def __init__(
        self,
        runtime: Runtime,
        node: Node,
        host: str,
        inbox: Inbox,
        on_packet: Callable[[wire.EpochId, Packet], None],
    ) -> None:
        self.sent = Traffic()
        """What this host has sent in the epoch last opened."""
        self._inbox = inbox
        self._on_packet = on_packet
        self._epoch: wire.EpochId | None = None
        self._open = False
        self._index = -1
        self._topology: Topology | None = None
        self._collector: Collector | None = None
        self._held_back: deque[_Heard] = deque()
        self._values_held_back = 0
        self._agents = AgentNodes(runtime, host, inbox, self._hear_state)
        qos = runtime.qos("rounds")
        self._rounds = runtime.links.writer(node, UInt8MultiArray, topics.ROUNDS, qos)
        inbox.raw(node, UInt8MultiArray, topics.ROUNDS, qos, self._hear_packet)

    def open(self, epoch: wire.EpochId, index: int, topology: Topology | None) -> None:
        """Take part as host `index`. With a topology, the layout is `agents`."""
        self._epoch = epoch
        self._index = index
        self._topology = topology
        self._open = True
        self._collector = None if topology is None else Collector(topology, index)
        self.sent = Traffic()
        for agent in topology.values() if topology else ():
            if agent.host == index:
                self._agents.add(agent)

    def release(self) -> None:
        """Deliver what came before the epoch was opened."""
        early = [heard for heard in self._held_back if heard.epoch == self._epoch]
        self._held_back = deque(h for h in self._held_back if self._is_to_come(h.epoch))
        self._values_held_back = sum(heard.size for heard in self._held_back)
        for heard in early:
            try:
                self._take(heard.epoch, heard.message, heard.constraint)
            except WireError as error:
                self._inbox.drop(topics.ROUNDS, str(error))

    def close(self) -> None:
        self._open = False

    def send(self, epoch: wire.EpochId, packet: Packet) -> None:
        self.sent += wire.traffic(packet, self._topology)
        whole: Packet | None = packet
        if self._topology is not None:
            states, whole = wire.split(packet)
            for state in states:
                self._agents.publish(self._topology[state.agent], epoch, state)
        if whole is not None:
            self._rounds.publish(cdr.pack_bytes(wire.encode_packet(epoch, whole)))

    def _hear_packet(self, raw: bytes) -> None:
        self._take(*wire.decode_packet(cdr.unpack_bytes(raw)))

    def _hear_state(self, constraint: str, epoch: wire.EpochId, state: wire.State) -> None:
        self._take(epoch, state, constraint)

    def _take(
        self, epoch: wire.EpochId, message: Packet | wire.State, constraint: str | None = None
    ) -> None:
        if epoch != self._epoch:
            self._hold_back(_Heard(epoch, message, constraint))
        elif self._open:
            for packet in self._packets(message, constraint):
                self._on_packet(epoch, packet)

    def _packets(self, message: Packet | wire.State, constraint: str | None) -> list[Packet]:
        if isinstance(message, wire.State):
            if self._collector is None:
                raise WireError("wrong layout")
            return self._collector.take_state(message, constraint)
        if message.sender == self._index:
            return []
        if self._collector is not None:
            return self._collector.take_marker(message)
        if len(message.values) != len(message.agents):
            raise WireError("wrong layout")
        return [message]

    def _is_to_come(self, epoch: wire.EpochId) -> bool:
        last = self._epoch
        return last is None or epoch.fleet != last.fleet or epoch.number > last.number

    def _hold_back(self, heard: _Heard) -> None:
        if not self._is_to_come(heard.epoch):
            raise WireError(STALE)
        self._held_back.append(heard)
        self._values_held_back += heard.size
        while (
            len(self._held_back) > _MOST_HELD_BACK
            or self._values_held_back > _MOST_VALUES_HELD_BACK
        ):
            self._values_held_back -= self._held_back.popleft().size
