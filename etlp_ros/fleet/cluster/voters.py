"""The leader's choice of who votes. A few robots do, and a follower replaces one that is lost."""

import math

from etlp_ros.fleet.cluster.leases import Leases
from etlp_ros.fleet.cluster.replica import Replica
from etlp_ros.fleet.ledger.ledger import RobotRecord
from etlp_ros.raft.replication import Replication

_RESPONSIVE_BEATS = 4
_LONGEST_GRACE = 1.0
"""A robot that has left keeps its vote for a beat, but for no more seconds than this."""
_SILENT_LEASES = 2
"""How long an absent robot keeps a vote that no follower is there to take."""


class Voters:
    """Picks one change of voters at a time, for one term of leadership."""

    def __init__(
        self, replica: Replica, replication: Replication, leases: Leases, now: float
    ) -> None:
        self._replica = replica
        self._replication = replication
        self._leases = leases
        self._leading_since = now
        # Of two voters, both hold every committed entry, so either can carry on if the other
        # comes back empty. With storage none comes back empty, and a third is worth keeping.
        self._fewest = 3 if replica.durable else 2
        self._grace_ends: dict[int, float] = {}
        """By process, when a robot that has left loses its vote."""
        self.wake_at = math.inf

    def is_responsive(self, node: int, now: float) -> bool:
        """Whether a node has answered one of the last few heartbeats."""
        peer = self._replication.peers.get(node)
        patience = _RESPONSIVE_BEATS * self._replica.ledger.beat
        return peer is not None and now < peer.confirmed_at + patience

    def next_change(self, now: float) -> int | None:
        """Return the node that should now lose its vote or get one, if any."""
        ledger = self._replica.ledger
        voters = self._replica.raft.log.voters
        wanted = ledger.settings.voters
        by_node = {robot.node: robot for robot in ledger.robots.values()}
        present = {node for node, robot in by_node.items() if robot.present}
        if not present or self._replica.raft.node not in voters:
            return None
        lost = [node for node in voters if node not in present]
        if not lost:
            self._grace_ends.clear()
        unwanted = [node for node in lost if self._has_forfeited(node, by_node.get(node), now)]
        if len(voters) > wanted:
            unwanted = lost or list(voters)
        if unwanted and len(voters) > 1:
            return self._pick_removal(unwanted, now)
        if len(voters) - len(lost) < wanted:
            for node in present.difference(voters):
                if node is not None and self._is_fit_to_vote(node, now):
                    return node
        return None

    def _is_fit_to_vote(self, node: int, now: float) -> bool:
        return self._replication.is_caught_up(node) and self.is_responsive(node, now)

    def _pick_removal(self, unwanted: list[int], now: float) -> int | None:
        """Return the voter to remove next: a silent one first, and the leader last."""
        leader = self._replica.raft.node
        voters = self._replica.raft.log.voters
        silent = [node for node in voters if not self.is_responsive(node, now)]
        node = min(unwanted, key=lambda node: (node not in silent, node == leader))
        # The voters that remain must have a majority that answers. If not, a silent one goes first.
        if node in silent or 2 * len(silent) < len(voters) - 1:
            return node
        return next((node for node in silent if node != leader), None)

    def _has_forfeited(self, node: int, robot: RobotRecord | None, now: float) -> bool:
        """Whether a voter whose robot is not present loses its vote, even if none takes it over."""
        ledger = self._replica.ledger
        if robot is None or robot.presence == "retired":
            return True
        if robot.presence == "left":
            # When all are stopped together, each keeps its vote for the next run.
            grace = min(ledger.beat, _LONGEST_GRACE)
            grace_ends = self._grace_ends.setdefault(robot.process, now + grace)
            if now < grace_ends:
                self.wake_at = min(self.wake_at, grace_ends)
            return now >= grace_ends
        heard_at = max(self._leases.last_heard(robot), self._leading_since)
        long_absent = now >= heard_at + _SILENT_LEASES * ledger.lease
        can_be_spared = len(self._replica.raft.log.voters) > self._fewest
        return long_absent and can_be_spared and not self.is_responsive(node, now)
