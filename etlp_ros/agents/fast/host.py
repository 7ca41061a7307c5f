"""One robot's agents, as a host that a network can drive."""

from collections.abc import Sequence

from etlp_ros.agents.fast.brokers import Brokers
from etlp_ros.agents.fast.listener import RoundListener
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import Outcome, Packet, Topology, WarmStart
from etlp_ros.arrays import Floats
from etlp_ros.errors import WireError
from etlp_ros.lp.assignment import Structure


class FastRobot:
    """Speaks once in each round. A round ends when every robot has spoken, so no clock is read."""

    wake_at = None

    def __init__(
        self,
        structure: Structure,
        robots: Sequence[str],
        index: int,
        costs: Floats,
        options: Options,
        warm: WarmStart | None = None,
    ) -> None:
        self._names, self._index = tuple(robots), index
        self._listener = RoundListener(structure, options, warm)
        self._brokers = Brokers(structure, costs[None, :], index)

    @property
    def outcome(self) -> Outcome | None:
        return self._listener.board.outcome

    def topology(self) -> Topology:
        return self._listener.numbering.topology(self._names)

    def start(self, now: float) -> list[Packet]:
        return [] if self.outcome else [self._speak(), *self._advance()]

    def receive(self, packet: Packet, now: float) -> list[Packet]:
        if self.outcome:
            return []
        packet.check_revision()
        if packet.sender == self._index:
            raise WireError("another host has this one's number")
        self._listener.take(packet)
        return self._advance()

    def wake(self, now: float) -> list[Packet]:
        return []

    def _speak(self) -> Packet:
        listener, board = self._listener, self._listener.board
        speech, digest = self._brokers.speak(board), board.digest()
        (packet,) = listener.numbering.round_packets(speech, board.round, digest, self._index)
        listener.keep(packet)
        return packet

    def _advance(self) -> list[Packet]:
        listener = self._listener
        packets: list[Packet] = []
        while True:
            if listener.close_round() and self._index in listener.repliers:
                packets.append(listener.reply(self._index))
                listener.keep(packets[-1])
            if not listener.open_round():
                return packets
            packets.append(self._speak())
