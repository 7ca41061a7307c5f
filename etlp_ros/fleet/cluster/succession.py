"""Old disks can start a fleet again that another has taken over from. The successor always wins."""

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

    def claims(self, ledger: Ledger) -> tuple[int, ...]:
        """The ancestors that are worth naming: any that have been heard, and the latest."""
        heard = (fleet for fleet in self._revived if fleet in ledger.ancestors[:-1])
        return (*heard, *ledger.ancestors[-1:])

    def has_ended(self, envelope: Envelope, replica: Replica) -> bool:
        """Whether the sender's fleet has a successor. If ours has, this robot leads it no more."""
        ours, theirs = replica.ledger.fleet, envelope.fleet
        if ours in envelope.succeeds:
            self._superseded = ours
            replica.raft.forbid_leading()
        if theirs != ours and theirs in replica.ledger.ancestors:
            remember(self._revived, theirs, None, _MOST_NAMED)
            return True
        return theirs == ours == self._superseded
