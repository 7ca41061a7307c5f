"""When the leader, Ann, puts reports of progress in the log. A beat is 0.3 s."""

import pytest

from etlp_ros.fleet.cluster.progress_collector import ProgressCollector
from etlp_ros.traffic.order import RestPosition
from etlp_ros.traffic.plan import Vehicle
from etlp_ros.traffic.progress import ProgressReport
from support.ledgers import PROCESS, ledger_of, replica_of


class Ann:
    def __init__(self):
        places = enumerate(("ann", "bob", "cat"))
        vehicle = Vehicle(0.3, 0.0, 1.0)
        ledger = ledger_of(**{name: RestPosition(vehicle, 5000 * n, 0) for n, name in places})
        self.replica = replica_of(ledger, PROCESS["ann"])
        self.collector = ProgressCollector(self.replica)
        self.spot = ledger.reservations["bob"].reached

    def beat(self, now, repliers=("bob", "cat")):
        """Bob has come a spot further."""
        self.spot += 1
        self.collector.note_heartbeat(now)
        for name in repliers:
            self.collector.take(ProgressReport(name, self.spot) if name == "bob" else None)
            self.collector.note_reply(self.replica.ledger.robots[name].node, now + 0.01)
        return self.logged(now + 0.01)

    def logged(self, now):
        self.collector.queue_if_due(now)
        spots = [report.reached for command in self.replica.queue for report in command.reports]
        self.replica.queue.clear()
        return spots


def test_reports_are_logged_while_they_are_new_at_every_third_heartbeat():
    ann = Ann()
    assert [n for n in range(9) if ann.beat(0.3 * n) == [ann.spot]] == [1, 4, 7]


def test_a_silent_robot_holds_the_others_up_for_half_a_beat_and_the_next_entry_not_at_all():
    ann = Ann()
    ann.beat(0.0)
    assert ann.beat(0.3, ["bob"]) == []
    assert ann.collector.wake_at == pytest.approx(0.45)
    assert ann.logged(0.46) == [ann.spot]
    assert [bool(ann.beat(now)) for now in (0.6, 0.9, 1.2)] == [False, False, True]
