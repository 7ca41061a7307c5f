"""Collects the robots' reports of progress, which the leader puts in the log together.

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
        """Each robot's latest, until it is queued for the log."""
        self._rest_until = -math.inf
        """The replies to the first heartbeat after this time are the next to be logged."""
        self._silent: set[int | None] = set()
        """The nodes that have yet to reply to that heartbeat."""
        self.wake_at = math.inf
        """When to call `queue_if_due`."""

    def note_heartbeat(self, now: float) -> None:
        if self._reports and now >= self._rest_until and self.wake_at == math.inf:
            ledger = self._replica.ledger
            self._silent = {robot.node for robot in ledger.present()} - {self._replica.raft.node}
            self.wake_at = now + ledger.beat / 2 if self._silent else now

    def note_reply(self, node: int, now: float) -> None:
        if node in self._silent:
            self._silent.remove(node)
            if not self._silent:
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
        self._silent = set()
        self.wake_at = math.inf
        if news:
            # This is up to half a beat after a heartbeat, and must not miss the one that is due.
            self._rest_until = now + progress_period(ledger.beat) - 0.75 * ledger.beat
            self._replica.enqueue([RecordProgress(tuple(news))])
