"""Finds out when a link that the ledger lists as bad works again."""

import math

from etlp_ros.fleet.cluster.membership import Membership
from etlp_ros.fleet.cluster.messages import Probe
from etlp_ros.fleet.ledger.commands import LinkReport, Report
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord

_PROBE_LEASES = 2
"""The time between probes."""


class LinkCheck:
    """A robot that another cannot hear sends a probe at times. The other reports if it comes."""

    def __init__(self, membership: Membership) -> None:
        self._membership = membership
        self._heard: set[str] = set()
        """Robots whose probes have come, though the ledger says that this one is deaf to them."""
        self._probe_at = -math.inf

    def take_probe(self, sender: str) -> None:
        if (me := self._membership.record) and sender in me.deaf_to:
            self._heard.add(sender)

    def sync(self, ledger: Ledger, me: RobotRecord | None, now: float) -> list[Report]:
        """Send a probe if one is due, and return what the ledger does not yet show."""
        if me is None or not me.present:
            return []
        if now >= self._probe_at:
            if any(me.name in robot.deaf_to for robot in ledger.present()):
                self._membership.send(Probe(), now)
            self._probe_at = now + _PROBE_LEASES * ledger.lease
        self._heard &= me.deaf_to
        if not self._heard:
            return []
        return [LinkReport(me.name, me.process, frozenset(self._heard), True)]
