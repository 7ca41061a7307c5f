"""The leader's duties besides replication: who is in the fleet, and who votes.

It decides only while no entry is in flight, so the ledger that it reads is the whole log.
"""

import math
from collections.abc import Iterable

from etlp_ros import limits
from etlp_ros.fleet.cluster.announcer import Announcer
from etlp_ros.fleet.cluster.founding import join_of
from etlp_ros.fleet.cluster.leases import Leases
from etlp_ros.fleet.cluster.lobby import Guest, Lobby
from etlp_ros.fleet.cluster.messages import Fetch, Pulse
from etlp_ros.fleet.cluster.replica import Replica
from etlp_ros.fleet.cluster.voters import Voters
from etlp_ros.fleet.effects import Effect, Log
from etlp_ros.fleet.ledger import commands as c
from etlp_ros.fleet.ledger.change import remember
from etlp_ros.fleet.ledger.ledger import RobotRecord
from etlp_ros.fleet.ledger.members.presence import may_replace
from etlp_ros.fleet.ledger.tasks.merging import sift
from etlp_ros.fleet.narration import listing
from etlp_ros.protocol.events import Event
from etlp_ros.raft.replication import Replication
from etlp_ros.traffic.progress import ProgressReport, progress_period

_SILENT_BEATS = 2
"""A robot that has not replied for so many heartbeats may not be hearing them."""


class Leadership:
    """Lives for one term of leadership."""

    def __init__(
        self,
        replica: Replica,
        replication: Replication,
        lobby: Lobby,
        settings: c.Settings,
        effects: list[Effect],
        now: float,
    ) -> None:
        self._replica, self.replication, self._lobby = replica, replication, lobby
        self._settings, self.since = settings, now
        self.leases = Leases(replica.raft.last_contact)
        self._voters = Voters(replica, replication, self.leases, now)
        self.announcer, self._run_known = Announcer(replica.ledger), False
        self._effects = effects
        self._expiry = math.inf
        self.fetches: list[tuple[int, Fetch]] = []
        """To be sent, each to a ticket."""
        self._asked: dict[object, float] = {}
        self._answered: dict[int, None] = {}
        self._marks: dict[str, ProgressReport] = {}
        self._marks_at = now
        self._grants_told = 0
        self._paused_at: dict[str, float] = {}

    @property
    def wake_at(self) -> float:
        marks_at = self._marks_at if self._marks else math.inf
        return min(self._expiry, self._voters.wake_at, marks_at)

    def renewals(self, robots: Iterable[RobotRecord] | None = None) -> dict[int, float]:
        """The leases of these robots, or of all, by grant."""
        raft, ledger = self._replica.raft, self._replica.ledger
        if raft.log.position(ledger.index)[0] != raft.term:
            return {}
        return self.leases.renewals(ledger, self.replication.confirmed_at, robots)

    def pulse(self, now: float, *, heartbeat: bool) -> Pulse:
        """A heartbeat renews every lease. Other messages bring only those of new grants."""
        ledger, told = self._replica.ledger, self._grants_told
        leases = {}
        if heartbeat:
            leases = self.renewals()
        elif ledger.grants != told:
            leases = self.renewals(r for r in ledger.robots.values() if r.hold.grant > told)
        self._grants_told = ledger.grants
        hears = tuple(self._lobby.beacons(now))
        return Pulse(ledger.size, ledger.lease, leases, hears, ledger.announced)

    def publish(self, events: list[Event]) -> None:
        ledger = self._replica.ledger
        self._run_known = self._run_known or any(map(self.leases.has_heard, ledger.robots.values()))
        self._effects += self.announcer.publish(ledger, events, run_known=self._run_known)

    def unaware_of_pause(self, now: float) -> set[str]:
        """The paused robots that have been silent since before that, and so may be driving on."""
        ledger = self._replica.ledger
        overdue = now - _SILENT_BEATS * ledger.beat
        return {
            name
            for name, robot in ledger.robots.items()
            if self.leases.last_heard(robot) < min(self._paused_at.get(name, -math.inf), overdue)
        }

    def take_reports(self, process: int, reports: Iterable[c.Report]) -> None:
        remember(self._answered, process, None, 2 * limits.ROBOTS)
        self._replica.enqueue(self._sift(r) if isinstance(r, c.Merge) else r for r in reports)

    def take_mark(self, mark: ProgressReport | None) -> None:
        if mark and mark.robot in self._replica.ledger.reservations:
            self._marks[mark.robot] = mark

    def act(self, now: float) -> None:
        """Put the next entry in the log, if there is one."""
        replica = self._replica
        self._expiry = self._voters.wake_at = math.inf
        if (paused := replica.ledger.paused).keys() != self._paused_at.keys():
            self._paused_at = {name: self._paused_at.get(name, now) for name in paused}
        if self._marks and now >= self._marks_at:
            self._queue_marks(now)
        if not replica.idle or replica.ledger.closed:
            return
        ledger, beacons = replica.ledger, self._lobby.beacons(now).values()
        if beacons and any(b.rank > ledger.rank and ledger.fleet in b.pulse.hears for b in beacons):
            commands: list[c.Command] = [c.Close()]
        else:
            commands = [*self._expire(now), *self._admit(now)]
        if commands:
            replica.propose(commands, now)
        elif (node := self._voters.next_change(now)) is not None:
            replica.raft.reconfigure(node, now)
        elif replica.queue:
            replica.propose_queue(now)

    def _queue_marks(self, now: float) -> None:
        ledger, marks, self._marks = self._replica.ledger, self._marks, {}
        if news := [
            mark for name, mark in marks.items() if mark.adds_to(ledger.reservations.get(name))
        ]:
            self._marks_at = now + progress_period(ledger.beat)
            self._replica.enqueue([c.Advance(tuple(news))])

    def _sift(self, merge: c.Merge) -> c.Merge:
        merge, doubtful = sift(self._replica.ledger, merge)
        if doubtful:
            text = (
                f"a robot's old ledger lists {listing(doubtful)} as unfinished. The fleet may have "
                "done them long ago, and leaves them out: submit again any that are still wanted"
            )
            self._effects.append(Log("warning", text))
        return merge

    def _expire(self, now: float) -> list[c.Command]:
        ledger = self._replica.ledger
        expired: list[c.Command] = []
        for robot in ledger.robots.values():
            if robot.present or robot.task:
                end = self.leases.last_heard(robot) + ledger.lease
                if robot.process in self._lobby.departed:
                    expired.append(c.Leave(robot.name, robot.process))
                elif now >= end:
                    self.leases.end(robot.process)
                    expired.append(c.Expire(robot.name, robot.process))
                elif end < self._expiry:
                    self._expiry = end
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
        return expected <= ready or now >= self.since + 2 * ledger.lease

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
            if robot.node == node and not inside and not self._voters.is_responsive(node, now):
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
