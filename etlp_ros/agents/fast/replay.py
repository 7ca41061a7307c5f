"""Follows a recorded epoch as a listener that has no costs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from etlp_ros.agents.fast.listener import RoundListener
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import Outcome, Packet, WarmStart
from etlp_ros.arrays import Floats
from etlp_ros.lp.assignment import Structure


@dataclass(frozen=True, eq=False)
class Round:
    """The public state when a round has been heard."""

    number: int
    held_x: Floats
    prices: Floats
    residual: float
    """The largest violation of a task's constraint."""
    gap: float | None
    outcome: Outcome | None


def replay(
    structure: Structure, packets: Iterable[Packet], options: Options, warm: WarmStart | None = None
) -> Iterator[Round]:
    """Each whole round among the packets, which may come in any order. The last has the outcome.

    Raises WireError for a packet that cannot be right.
    """
    listener = RoundListener(structure, options, warm)
    board = listener.board
    if board.outcome:
        yield Round(0, *board.view(), board.outcome.gap, board.outcome)
    for packet in sorted(packets, key=lambda packet: (packet.step, packet.kind)):
        if board.outcome or packet.step > board.round:
            return
        listener.take(packet)
        if listener.close_round():
            yield Round(board.round, *board.view(), board.gap, board.outcome)
        listener.open_round()
