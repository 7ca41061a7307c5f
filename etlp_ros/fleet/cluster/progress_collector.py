"""On the leader, collects how far each robot has come on its plan, to log it all in one entry.

Reports come with the replies to a heartbeat. So the best time to log them is as soon as one
heartbeat has all its replies: they are then new, and the next entry can wait the longest.
"""

import math

from etlp_ros.fleet.cluster.replica import Replica
from etlp_ros.fleet.ledger.commands import RecordProgress
from etlp_ros.traffic.progress import ProgressReport, progress_period


class ProgressCollector:
    def __init__(self, replica: Replica) -> None:
        self._replica = replica
        self._reports: dict[str, ProgressReport] = {}
        """Each robot's latest report, until it is queued for the log."""
        self._collect_from = -math.inf
        """The replies to the first heartbeat after this time are the next to be logged."""
        self._awaited_nodes: set[int | None] = set()
        """The nodes that have yet to reply to that heartbeat."""
        self.wake_at = math.inf
        """When to call `queue_if_due`."""

    def note_heartbeat(self, now: float) -> None:
        """If reports are due in the log, wait up to half a beat for this heartbeat's replies."""
        if self._reports and now >= self._collect_from and self.wake_at == math.inf:
            ledger = self._replica.ledger
            nodes = {robot.node for robot in ledger.present()}
            self._awaited_nodes = nodes - {self._replica.raft.node}
            self.wake_at = now + ledger.beat / 2 if self._awaited_nodes else now

    def note_reply(self, node: int, now: float) -> None:
        if node in self._awaited_nodes:
            self._awaited_nodes.remove(node)
            if not self._awaited_nodes:
                self.wake_at = min(self.wake_at, now)

    def take(self, report: ProgressReport | None) -> None:
        if report and report.robot in self._replica.ledger.reservations:
            self._reports[report.robot] = report

    def queue_if_due(self, now: float) -> None:
        """Queue, as one command, the reports that the ledger does not yet show."""
        if now < self.wake_at:
            return
        ledger = self._replica.ledger
        reports = self._reports.values()
        news = [each for each in reports if each.adds_to(ledger.reservations.get(each.robot))]
        self._reports = {}
        self._awaited_nodes = set()
        self.wake_at = math.inf
        if news:
            # It is now up to half a beat after a heartbeat. A whole period from now would be just
            # too late for the heartbeat that is one period after that one.
            self._collect_from = now + progress_period(ledger.beat) - 0.75 * ledger.beat
            self._replica.enqueue([RecordProgress(tuple(news))])
