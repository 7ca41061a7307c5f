"""The leader's choice of who votes. A few robots do, and a follower replaces one that is lost."""

import math

from etlp_ros.fleet.cluster.leases import Leases
from etlp_ros.fleet.cluster.replica import Replica
from etlp_ros.fleet.ledger.ledger import RobotRecord
from etlp_ros.raft.replication import Replication

_RESPONSIVE_BEATS = 4
_LONGEST_GRACE = 1.0
_SILENT_LEASES = 2
"""Before an absent robot loses a vote that no follower is there to take."""


class Voters:
    """Lives for one term of leadership."""

    def __init__(
        self, replica: Replica, replication: Replication, leases: Leases, now: float
    ) -> None:
        self._replica, self._replication, self._leases = replica, replication, leases
        self._since = now
        # Of two voters, both hold every committed entry, so either can carry on if the other
        # comes back empty. With storage none comes back empty, and a third is worth keeping.
        self._fewest = 3 if replica.durable else 2
        self._leaving: dict[int, float] = {}
        self.wake_at = math.inf

    def is_responsive(self, node: int | None, now: float) -> bool:
        peer = None if node is None else self._replication.peers.get(node)
        return (
            peer is not None
            and now < peer.confirmed_at + _RESPONSIVE_BEATS * self._replica.ledger.beat
        )

    def next_change(self, now: float) -> int | None:
        """The node that should now lose its vote, or get one."""
        raft, ledger = self._replica.raft, self._replica.ledger
        voters, most = raft.log.voters, ledger.settings.voters
        by_node = {robot.node: robot for robot in ledger.robots.values()}
        present = {node for node, robot in by_node.items() if robot.present}
        if not present or raft.node not in voters:
            return None
        lost = [node for node in voters if node not in present]
        if not lost:
            self._leaving.clear()
        unwanted = [node for node in lost if self._is_out(node, by_node.get(node), now)]
        if len(voters) > most:
            unwanted = lost or list(voters)
        if unwanted and len(voters) > 1:
            return self._removal(unwanted, now)
        if len(voters) - len(lost) < most:
            for node in present.difference(voters):
                if (
                    node is not None
                    and self._replication.is_caught_up(node)
                    and self.is_responsive(node, now)
                ):
                    return node
        return None

    def _removal(self, unwanted: list[int], now: float) -> int | None:
        leader, voters = self._replica.raft.node, self._replica.raft.log.voters
        silent = [node for node in voters if not self.is_responsive(node, now)]
        node = min(unwanted, key=lambda node: (node not in silent, node == leader))
        # The voters that remain must have a majority that answers.
        if node in silent or 2 * len(silent) < len(voters) - 1:
            return node
        return next((node for node in silent if node != leader), None)

    def _is_out(self, node: int, robot: RobotRecord | None, now: float) -> bool:
        """Whether a voter whose robot is not present should lose its vote."""
        ledger, voters = self._replica.ledger, self._replica.raft.log.voters
        if robot is None or robot.presence == "retired":
            return True
        if robot.presence == "left":
            # When all are stopped together, each keeps its vote for the next run.
            due = self._leaving.setdefault(robot.process, now + min(ledger.beat, _LONGEST_GRACE))
            if now < due:
                self.wake_at = min(self.wake_at, due)
            return now >= due
        heard = max(self._leases.last_heard(robot), self._since)
        silent = now >= heard + _SILENT_LEASES * ledger.lease and not self.is_responsive(node, now)
        return silent and len(voters) > self._fewest
