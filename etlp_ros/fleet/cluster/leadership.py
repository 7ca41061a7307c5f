"""The leader's duties besides replication: who is in the fleet, and who votes.

It decides only while no entry is in flight, so the ledger that it reads is the whole log.
"""

import math
from collections.abc import Iterable

from etlp_ros import limits
from etlp_ros.fleet.cluster.founding import join_of
from etlp_ros.fleet.cluster.leases import Leases
from etlp_ros.fleet.cluster.lobby import Guest, Lobby
from etlp_ros.fleet.cluster.messages import Fetch, Pulse
from etlp_ros.fleet.cluster.replica import Replica
from etlp_ros.fleet.ledger import commands as c
from etlp_ros.fleet.ledger.change import remember
from etlp_ros.fleet.ledger.ledger import RobotRecord
from etlp_ros.fleet.ledger.transitions import may_replace
from etlp_ros.raft.replication import Replication

_RESPONSIVE_BEATS = 4
_CAUGHT_UP_ENTRIES = 2
_LONGEST_GRACE = 1.0
_SILENT_LEASES = 2
"""Before an absent robot loses its vote."""


class Leadership:
    """Lives for one term of leadership."""

    def __init__(
        self,
        replica: Replica,
        replication: Replication,
        lobby: Lobby,
        settings: c.Settings,
        *,
        durable: bool,
        now: float,
    ) -> None:
        self._replica, self.replication, self._lobby = replica, replication, lobby
        self._settings, self._since = settings, now
        self.leases = Leases(replica.raft.heard)
        # Of two voters, both hold every committed entry, so either can carry on if the other
        # comes back empty. With storage none comes back empty, and a third is worth keeping.
        self._fewest_voters = 3 if durable else 2
        self.wake_at = math.inf
        self.fetches: list[tuple[int, Fetch]] = []
        """To be sent, each to a ticket."""
        self._asked: dict[object, float] = {}
        self._answered: dict[int, None] = {}
        self._leaving: dict[int, float] = {}

    def renewals(self) -> dict[int, float]:
        raft, ledger = self._replica.raft, self._replica.ledger
        if raft.log.position(ledger.index)[0] != raft.term:
            return {}
        return self.leases.renewals(ledger, self.replication.confirmed)

    def pulse(self, now: float) -> Pulse:
        ledger = self._replica.ledger
        return Pulse(ledger.size, ledger.lease, self.renewals(), tuple(self._lobby.beacons(now)))

    def take_reports(self, process: int, reports: Iterable[c.Report]) -> None:
        remember(self._answered, process, None, 2 * limits.ROBOTS)
        self._replica.enqueue(reports)

    def act(self, now: float) -> None:
        """Put the next entry in the log, if there is one."""
        replica = self._replica
        self.wake_at = math.inf
        if not replica.idle or replica.ledger.closed:
            return
        ledger, beacons = replica.ledger, self._lobby.beacons(now).values()
        if beacons and any(b.rank > ledger.rank and ledger.fleet in b.pulse.hears for b in beacons):
            commands: list[c.Command] = [c.Close()]
        else:
            commands = [*self._expire(now), *self._admit(now)]
        if commands:
            replica.propose(commands, now)
        elif (node := self._voter_to_change(now)) is not None:
            replica.raft.reconfigure(node, now)
        elif replica.queue:
            replica.propose_queue(now)

    def _expire(self, now: float) -> list[c.Expire]:
        ledger, expired = self._replica.ledger, []
        for robot in ledger.robots.values():
            if robot.present or robot.task:
                end = self.leases.last_heard(robot) + ledger.lease
                if now >= end:
                    self.leases.end(robot.process)
                    expired.append(c.Expire(robot.name, robot.process))
                elif end < self.wake_at:
                    self.wake_at = end
        return expired

    def _admit(self, now: float) -> list[c.Command]:
        ledger, guests = self._replica.ledger, self._lobby.guests(now)
        if not guests:
            return []
        joins = [join for guest in list(guests.values()) if (join := self._consider(guest, now))]
        if not joins:
            return []
        commands: list[c.Command] = list(joins)
        if not any(map(self.leases.has_heard, ledger.present())):
            if not self._may_reopen({join.robot for join in joins}, now):
                return []
            commands.insert(0, c.Reopen(self._settings))
        self.leases.keep_only(ledger)
        self.replication.allow_snapshot()
        for join in joins:
            self.leases.begin(join.process, now)
            self._answered.pop(join.process, None)
        return commands

    def _may_reopen(self, ready: set[str], now: float) -> bool:
        """After a restart of all, old leases must end, and late starters get a lease to come."""
        ledger = self._replica.ledger
        if any(robot.present or robot.task for robot in ledger.robots.values()):
            return False
        expected = {name for name, robot in ledger.robots.items() if robot.presence != "retired"}
        return expected <= ready or now >= self._since + 2 * ledger.lease

    def _consider(self, guest: Guest, now: float) -> c.Join | None:
        """Take the next step towards letting a robot in."""
        ledger, hello = self._replica.ledger, guest.hello
        if hello.hears != ledger.fleet or not guest.fit:
            return None
        inside = guest.fleet == ledger.fleet
        node = guest.node if inside and guest.node is not None else hello.ticket
        robot = ledger.robots.get(guest.name)
        if not inside and not ledger.covers(guest.fleet, hello.position):
            self._ask(guest, Fetch(tasks=True), now)
        elif robot and robot.process == guest.process and robot.presence != "absent":
            if robot.node == node and not inside and not self._is_responsive(node, now):
                self.replication.offer_snapshot(now, ledger.beat)
                if ledger.due == "founding":
                    self.leases.begin(guest.process, now)
        elif guest.process not in self._answered and node != self._replica.raft.node:
            self._ask(guest, Fetch(), now)
        elif may_replace(robot, guest.process) if robot else ledger.has_room():
            return join_of(guest, node)
        return None

    def _ask(self, guest: Guest, fetch: Fetch, now: float) -> None:
        # One robot's copy of a fleet's tasks will do for all of that fleet.
        subject = fetch.tasks, guest.fleet if fetch.tasks else guest.process
        if now >= self._asked.get(subject, -math.inf) + self._replica.ledger.beat:
            remember(self._asked, subject, now, limits.ROBOTS)
            self.fetches.append((guest.hello.ticket, fetch))

    def _is_responsive(self, node: int | None, now: float) -> bool:
        peer = None if node is None else self.replication.peers.get(node)
        return peer is not None and now < peer.echo + _RESPONSIVE_BEATS * self._replica.ledger.beat

    def _voter_to_change(self, now: float) -> int | None:
        raft, robots = self._replica.raft, self._replica.ledger.robots.values()
        voters = raft.log.voters
        present = {robot.node for robot in robots if robot.present}
        if not present or present == set(voters) or raft.node not in voters:
            self._leaving.clear()
            return None
        by_node = {robot.node: robot for robot in robots}
        unwanted = [n for n in voters if n not in present and self._is_out(n, by_node.get(n), now)]
        silent = [node for node in voters if not self._is_responsive(node, now)]
        if unwanted and len(voters) > 1:
            node = min(unwanted, key=lambda node: (node not in silent, node == raft.node))
            # The voters that remain must have a majority that answers.
            if node in silent or 2 * len(silent) < len(voters) - 1:
                return node
            return next((node for node in silent if node != raft.node), None)
        for newcomer in present.difference(voters):
            peer = None if newcomer is None else self.replication.peers.get(newcomer)
            close = peer is not None and peer.match >= raft.log.commit - _CAUGHT_UP_ENTRIES
            if close and self._is_responsive(newcomer, now):
                return newcomer
        return None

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
        silent = (
            now >= max(self.leases.last_heard(robot), self._since) + _SILENT_LEASES * ledger.lease
        )
        return silent and len(voters) > self._fewest_voters and not self._is_responsive(node, now)
