"""Saves time by keeping one ledger for followers whose own would be identical.

How it works: followers that have the same log, and hear every message at the same moment, apply
the same entries at that moment. So the first of them applies an entry, and the rest find it done.
As soon as anything could set them apart, each gets a copy of its own again.
"""

from copy import deepcopy

from etlp_ros.fleet.cluster.messages import Payload, Propose
from etlp_ros.fleet.cluster.replica import Replica
from etlp_ros.raft.messages import AppendEntries, AppendReply
from etlp_ros.sim.fleet.machine import Process
from etlp_ros.traffic.progress import ProgressQuery, ProgressReply

_HARMLESS = (AppendReply, Propose, ProgressQuery, ProgressReply)
"""Messages that change no follower's ledger, and that a follower sends while all is well."""


class SharedLedger:
    def __init__(self) -> None:
        self._sharers: list[Process] = []

    def before_delivery(self, body: Payload, hearers: list[Process]) -> None:
        """Call this just before these robots read a message."""
        if isinstance(body, _HARMLESS):
            return
        if not isinstance(body, AppendEntries):
            self.part()
        elif hearers != self._sharers or not all(map(_follows, hearers)):
            self.part()
            if body.heartbeat:
                self._join(hearers)

    def before_sending(self, body: Payload) -> None:
        """A robot that stands for election, or looks for a fleet, may soon go its own way."""
        if not isinstance(body, (*_HARMLESS, AppendEntries)):
            self.part()

    def part(self) -> None:
        for replica in _replicas(self._sharers[1:]):
            replica.ledger = deepcopy(replica.ledger)
        self._sharers = []

    def _join(self, followers: list[Process]) -> None:
        if not all(map(_follows, followers)):
            return
        replicas = _replicas(followers)
        if len({_standing(replica) for replica in replicas}) == 1:
            self._sharers = followers
            for replica in replicas:
                replica.ledger = replicas[0].ledger


def _follows(process: Process) -> bool:
    membership = process.member.membership
    running = process.alive and process.backlog is None
    return running and membership.at_work and membership.leadership is None


def _replicas(processes: list[Process]) -> list[Replica]:
    return [replica for each in processes if (replica := each.member.membership.replica)]


def _standing(replica: Replica) -> object:
    raft, ledger = replica.raft, replica.ledger
    return (
        ledger.fleet,
        ledger.delivered_index,
        raft.term,
        raft.leader,
        raft.log.last,
        raft.log.commit,
    )
