"""Checks packets, sorts them into rounds, and feeds whole rounds to a board."""

from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np

from etlp_ros.agents.fast.board import Board
from etlp_ros.agents.fast.flow import TOP_SPEED
from etlp_ros.agents.fast.speech import Numbering
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import Kind, Packet, WarmStart
from etlp_ros.arrays import Floats, Ints
from etlp_ros.errors import WireError
from etlp_ros.lp.assignment import IDLE, Structure

_LARGEST_X, _LARGEST = 2 * TOP_SPEED, 1e25
"""Of a broker's state, and of any other value. No honest one is larger."""
_MOST_CONTROL = 4
_ADOPTED = 0
"""The robot whose copy of the board all take, once copies have diverged."""

_Box = dict[float, dict[int, Packet]]
"""Packets of one kind, by round and by sender."""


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
        self.repliers: Collection[int] = ()
        """The hosts that speak in the second half of the round that was last closed."""
        self._structure = structure
        self._hosted = options.layout == "agents"
        self._speakers = structure.allowed.tobytes()
        self._may_idle = structure.spare_robots > 0
        self._rounds: _Box = defaultdict(dict)
        self._prices: _Box = defaultdict(dict)
        self._copies: _Box = defaultdict(dict)
        self._boxes = {Kind.ROUND: self._rounds, Kind.PRICE: self._prices, Kind.CHECK: self._copies}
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
            speaks, largest = self._is_broker, _LARGEST_X
        elif self._is_reply(packet):
            speaks, largest = self._is_virtual, _LARGEST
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
        box = self._boxes[packet.kind][packet.step]
        if late or packet.sender in box:
            raise WireError("duplicate")
        box[packet.sender] = packet

    def keep(self, packet: Packet) -> None:
        """Keep a packet of this host's own."""
        self._boxes[packet.kind][packet.step][packet.sender] = packet

    def close_round(self) -> bool:
        """Hear the round, if it is whole, and see who must reply before the next."""
        board, robots = self.board, self.numbering.robots
        if self._pending or len(self._rounds[board.round]) < robots:
            return False
        box = self._rounds.pop(board.round)
        packets = [box[robot] for robot in range(robots)]
        agreed = len({packet.digest for packet in packets}) == 1
        speech = self.numbering.speech(packets)
        self._pending = fired, _ = board.hear(speech) if agreed else board.diverge(speech)
        if board.outcome:
            self.repliers = ()
        elif board.divergences:
            self.repliers = (_ADOPTED,)
        elif not (self._hosted and board.flow):
            self.repliers = ()
        elif packets[0].revision == 1:
            # In such a bag, a host was silent if none of its prices had moved.
            self.repliers = set((fired % robots).tolist())
        else:
            self.repliers = self.numbering.price_hosts
        return True

    def reply(self, host: int) -> Packet:
        """A host's prices after the round just closed, or the copy that all are to adopt."""
        assert self._pending
        board, (fired, prices) = self.board, self._pending
        if not board.exchange:
            return self.numbering.price_packet(host, board.round, fired, prices)
        copy = np.append(board.tasks(board.exchange.columns), prices[:-1])
        return Packet(Kind.CHECK, host, board.round, control=tuple(copy.tolist()))

    def open_round(self) -> bool:
        """Begin the next round, if the last is closed and its replies have been heard."""
        if not self._pending or self.board.outcome:
            return False
        board, robots = self.board, self.numbering.robots
        box = self._copies if board.divergences else self._prices
        if any(host not in box[board.round] for host in self.repliers):
            return False
        replies, prices = box.pop(board.round, {}), self._pending[1]
        self._pending = None
        if board.divergences:
            copy = np.array(replies[_ADOPTED].control)
            board.adopt(copy[:robots].astype(np.int64), copy[robots:])
            return True
        for host in self.repliers:
            prices[replies[host].agents - self.numbering.first_task] = replies[host].values
        board.open(prices)
        return True

    def _is_reply(self, packet: Packet) -> bool:
        """Whether it has the form of a host's prices, or of a copy with a valid assignment."""
        if packet.kind is not Kind.CHECK:
            return packet.kind is Kind.PRICE and self._hosted and not packet.control
        robots, tasks = self._structure.allowed.shape
        if packet.sender != _ADOPTED or len(packet.agents) or len(packet.control) != robots + tasks:
            return False
        assignment = np.array(packet.control[:robots])
        known = np.isin(assignment, np.arange(IDLE, tasks)).all()
        return bool(known) and self._structure.admits(assignment.astype(np.int64))

    def _is_broker(self, agent: int, sender: int) -> bool:
        if agent // self.numbering.tasks == sender:
            return bool(self._speakers[agent])
        return self._may_idle and agent == self.numbering.first_robot + sender

    def _is_virtual(self, agent: int, sender: int) -> bool:
        task = agent - self.numbering.first_task
        return 0 <= task < self.numbering.tasks and task % self.numbering.robots == sender
