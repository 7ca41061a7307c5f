"""Gets a robot's reports into the log, by sending them until the ledger shows them."""

import math

from etlp_ros.fleet.cluster.membership import Membership
from etlp_ros.fleet.cluster.messages import Propose
from etlp_ros.fleet.ledger.commands import Report

_REPEAT_BEATS = 2


class ReportSender:
    def __init__(self, membership: Membership) -> None:
        self._membership = membership
        self._sent: list[Report] = []
        self._sent_to: tuple[int, int] | None = None
        """The leader to which they were sent, and its term."""
        self.wake_at = math.inf

    def report(self, reports: list[Report], now: float) -> None:
        """Send all that the ledger does not yet show, if any is new, or a repeat is due."""
        membership = self._membership
        replica = membership.replica
        if not reports or replica is None or replica.raft.leader is None:
            self._sent = []
            self.wake_at = math.inf
            return
        leader = replica.raft.leader, replica.raft.term
        is_news = leader != self._sent_to or any(report not in self._sent for report in reports)
        self._sent = reports
        self._sent_to = leader
        if is_news or now >= self.wake_at:
            self.wake_at = now + _REPEAT_BEATS * replica.ledger.beat
            if membership.leadership:
                replica.enqueue(reports)
            else:
                membership.send(Propose(tuple(reports)), now, replica.raft.leader)
