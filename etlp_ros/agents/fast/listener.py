"""Checks packets, sorts them into rounds, and feeds whole rounds to a board."""

from collections import defaultdict
from collections.abc import Iterable

from etlp_ros.agents.fast.board import Board
from etlp_ros.agents.fast.flow import TOP_SPEED
from etlp_ros.agents.fast.speech import Numbering
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import Kind, Packet, WarmStart
from etlp_ros.arrays import Floats, Ints
from etlp_ros.errors import WireError
from etlp_ros.lp.assignment import Structure

_LARGEST_X, _LARGEST = 2 * TOP_SPEED, 1e25
"""Of a broker's state, and of any other value. No honest one is larger."""
_MOST_CONTROL = 4


def _exceeds(values: Iterable[float], largest: float) -> bool:
    """True for NaN too."""
    for value in values:  # noqa: SIM110 (a generator takes three times as long)
        if not -largest <= value <= largest:
            return True
    return False


class RoundListener:
    """Follows an epoch from its packets. A peer is never more than one round ahead."""

    def __init__(self, structure: Structure, options: Options, warm: WarmStart | None) -> None:
        self.board = Board(structure, options, warm)
        self.numbering = Numbering(structure)
        self._hosted = options.layout == "agents"
        self._speakers = structure.allowed.tobytes()
        self._may_idle = structure.spare_robots > 0
        self._rounds: dict[float, dict[int, Packet]] = defaultdict(dict)
        self._prices: dict[float, dict[int, Packet]] = defaultdict(dict)
        self._pending: tuple[Ints, Floats] | None = None

    def take(self, packet: Packet) -> None:
        """Keep another host's packet, or raise WireError if it cannot be right."""
        if not 0 <= packet.sender < self.numbering.robots:
            raise WireError("unknown sender")
        if packet.step - self.board.round not in (0, 1):
            raise WireError("wrong round")
        if not len(packet.agents) == len(packet.values) == len(packet.triggers):
            raise WireError("malformed")
        if packet.kind is Kind.ROUND and len(packet.control) <= _MOST_CONTROL:
            box, speaks, largest = self._rounds, self._is_broker, _LARGEST_X
        elif packet.kind is Kind.PRICE and self._hosted and not packet.control:
            box, speaks, largest = self._prices, self._is_virtual, _LARGEST
        else:
            raise WireError("malformed")
        last = -1
        for agent in packet.agents.tolist():
            if agent <= last or not speaks(agent, packet.sender):
                raise WireError("unknown agent")
            last = agent
        if _exceeds(packet.values.tolist(), largest) or _exceeds(packet.control, _LARGEST):
            raise WireError("absurd value")
        late = self._pending and packet.kind is Kind.ROUND and packet.step == self.board.round
        if late or packet.sender in box[packet.step]:
            raise WireError("duplicate")
        box[packet.step][packet.sender] = packet

    def keep(self, packet: Packet) -> None:
        """Keep a packet of this host's own."""
        box = self._rounds if packet.kind is Kind.ROUND else self._prices
        box[packet.step][packet.sender] = packet

    def close_round(self) -> Ints | None:
        """Hear the round, if it is whole. Returns the tasks whose price must now be sent."""
        robots, step = self.numbering.robots, self.board.round
        if self._pending or len(self._rounds[step]) < robots:
            return None
        packets = self._rounds.pop(step)
        fired, prices = self.board.hear(self.numbering.speech([packets[i] for i in range(robots)]))
        self._pending = (fired if self._hosted else fired[:0], prices)
        return self._pending[0]

    def price_packet(self, host: int) -> Packet:
        """What a host's virtual agents say about the round just closed."""
        assert self._pending
        return self.numbering.price_packet(host, self.board.round, *self._pending)

    def open_round(self) -> bool:
        """Begin the next round, if the last is closed and its prices have been heard."""
        if not self._pending or self.board.outcome:
            return False
        fired, prices = self._pending
        if self._hosted:
            hosts, heard = self.numbering.price_hosts(fired), self._prices[self.board.round]
            if any(host not in heard for host in hosts):
                return False
            for host in hosts:
                prices[heard[host].agents - self.numbering.first_task] = heard[host].values
            del self._prices[self.board.round]
        self._pending = None
        self.board.open(prices)
        return True

    def _is_broker(self, agent: int, sender: int) -> bool:
        if agent // self.numbering.tasks == sender:
            return bool(self._speakers[agent])
        return self._may_idle and agent == self.numbering.first_robot + sender

    def _is_virtual(self, agent: int, sender: int) -> bool:
        task = agent - self.numbering.first_task
        return 0 <= task < self.numbering.tasks and task % self.numbering.robots == sender
