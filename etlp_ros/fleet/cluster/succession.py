"""Stops a fleet that has been superseded.

Robots with old disks can start a fleet again after a successor has taken over from it. The
successor always wins: its robots ignore the old fleet, and name it in their hellos and heartbeats.
A robot that hears its own fleet named leads it no more, so it goes adrift and joins the successor.
"""

from etlp_ros.fleet.cluster.messages import Envelope
from etlp_ros.fleet.cluster.replica import Replica
from etlp_ros.fleet.ledger.change import remember
from etlp_ros.fleet.ledger.ledger import Ledger

_MOST_NAMED = 16


class Succession:
    def __init__(self) -> None:
        self._revived: dict[int, None] = {}
        """The ancestors of this robot's fleet that have been heard."""
        self._superseded: int | None = None
        """This robot's fleet, if another is known to have taken over from it."""

    def ancestors_to_name(self, ledger: Ledger) -> tuple[int, ...]:
        """Return the ancestors for `Envelope.succeeds`: any that were heard, and the latest."""
        heard = (fleet for fleet in self._revived if fleet in ledger.ancestors[:-1])
        return (*heard, *ledger.ancestors[-1:])

    def note(self, envelope: Envelope, replica: Replica) -> None:
        """Learn from a message that this robot's fleet is superseded, or that an ancestor runs."""
        ledger = replica.ledger
        if ledger.fleet in envelope.succeeds:
            self._superseded = ledger.fleet
            replica.raft.forbid_leading()
        if envelope.fleet != ledger.fleet and envelope.fleet in ledger.ancestors:
            remember(self._revived, envelope.fleet, None, _MOST_NAMED)

    def is_superseded(self, fleet: int | None, ledger: Ledger) -> bool:
        """Whether a fleet, which may be this robot's own, is known to have a successor."""
        return fleet == self._superseded if fleet == ledger.fleet else fleet in ledger.ancestors
