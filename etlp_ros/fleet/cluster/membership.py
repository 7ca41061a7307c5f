"""One robot's place in a fleet: entering or founding it, and exchanging Raft's messages."""

import math
import random

from etlp_ros.fleet.cluster import founding
from etlp_ros.fleet.cluster.joining import Joining
from etlp_ros.fleet.cluster.leadership import Leadership
from etlp_ros.fleet.cluster.lobby import Guest, Lobby
from etlp_ros.fleet.cluster.messages import (
    Envelope,
    Farewell,
    Fetch,
    Hello,
    Payload,
    Probe,
    Propose,
    Pulse,
    topic_of,
)
from etlp_ros.fleet.cluster.replica import Head, Replica, Saved, Storage, ledger_of
from etlp_ros.fleet.cluster.succession import Succession
from etlp_ros.fleet.effects import Effect, Log, Send
from etlp_ros.fleet.ledger.change import Change
from etlp_ros.fleet.ledger.commands import Settings
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord
from etlp_ros.fleet.ledger.schema import write_ledger
from etlp_ros.fleet.ledger.tasks.merging import carry
from etlp_ros.fleet.narration import listing
from etlp_ros.fleet.readiness import Readiness
from etlp_ros.protocol import codec
from etlp_ros.protocol.codec import VERSION, Json
from etlp_ros.raft.messages import Append, AppendReply, InstallSnapshot, Snapshot
from etlp_ros.traffic.progress import ProgressQuery, ProgressReply, ProgressReport
from etlp_ros.world.model import Robot, Scenario

_FOR_OTHER_PARTS = (Propose, Probe, ProgressQuery, ProgressReply)


class Membership:
    def __init__(
        self,
        robot: Robot,
        scenario: Scenario,
        settings: Settings,
        readiness: Readiness,
        process: int,
        storage: Storage | None,
        now: float,
    ) -> None:
        self._robot, self._scenario, self._settings = robot, scenario, settings
        self._readiness = readiness
        self.process, self._storage, self._rng = process, storage, random.Random(process)
        self.lobby = Lobby()
        self._joining = Joining(robot, scenario, readiness, self.lobby, self._rng, now)
        saved = storage.load() if storage else None
        self.replica = Replica(saved, storage, self._rng, now) if saved else None
        self.leadership: Leadership | None = None
        self.leader_name: str | None = None
        self.mark: ProgressReport | None = None
        """To be sent with each reply to a heartbeat."""
        self.effects: list[Effect] = []
        """To be carried out only after `flush` has stored what they rest on."""
        self._news: list[Effect] = []
        self._succession = Succession()

    @property
    def ledger(self) -> Ledger | None:
        return self.replica.ledger if self.replica else None

    @property
    def record(self) -> RobotRecord | None:
        """This process, as the ledger has it."""
        return self.replica.ledger.robot(self._robot.name, self.process) if self.replica else None

    @property
    def leader(self) -> int | None:
        return self.replica.raft.leader if self.replica else None

    @property
    def adrift_since(self) -> float | None:
        """Since when this robot has had no fleet, or has heard no leader for a lease."""
        return self._joining.adrift_since

    @property
    def hello_period(self) -> float:
        return self._joining.period

    @property
    def adrift(self) -> bool:
        return self.adrift_since is not None

    @property
    def at_work(self) -> bool:
        record = self.record
        return record is not None and record.present and not self.adrift

    @property
    def standing(self) -> object:
        """Changes with the fleet, its leader, or what is committed."""
        if self.replica is None:
            return None
        raft = self.replica.raft
        return self.replica.ledger.fleet, raft.leader, raft.term, raft.log.commit

    @property
    def hears_replies(self) -> bool:
        """Whether this robot needs the replies to heartbeats, as one that may soon lead does."""
        if self.replica is None or not self.at_work:
            return True
        raft, most = self.replica.raft, self.replica.ledger.settings.voters
        return raft.role == "leader" or raft.node in raft.log.voters or len(raft.log.voters) < most

    @property
    def wake_at(self) -> float:
        raft = self.replica.raft.wake_at if self.replica else math.inf
        return min(
            raft, self._joining.wake_at, self.leadership.wake_at if self.leadership else math.inf
        )

    def is_routine(self, envelope: Envelope) -> bool:
        """Whether it is the leader's next entry or a follower's reply, of which there are many.

        Unless one changes `standing`, all else can wait for the next heartbeat. A reply from a
        robot that may now get a vote cannot.
        """
        body = envelope.body
        if not isinstance(body, AppendReply) or self.replica is None:
            return isinstance(body, Append) and bool(body.entries)
        voters = self.replica.raft.log.voters
        return envelope.node in voters or len(voters) >= self.replica.ledger.settings.voters

    def is_for_me(self, to: object) -> bool:
        return to in (None, self._joining.ticket) or bool(
            self.replica and to == self.replica.raft.node
        )

    def concerns(self, body: Json) -> bool:
        """Whether a message is worth decoding: it is for this robot, or from one of its name."""
        if body.get("process") == self.process:
            return False
        return self.is_for_me(body.get("to")) or body.get("robot") == self._robot.name

    def take(self, envelope: Envelope, now: float) -> None:
        """Take another robot's message."""
        body, replica = envelope.body, self.replica
        ended = replica is not None and self._succession.has_ended(envelope, replica)
        if isinstance(body, Hello):
            if envelope.robot != self._robot.name:
                self.lobby.greet(envelope, body, now)
        elif ended or envelope.fleet is None or envelope.node is None:
            return
        elif isinstance(body, _FOR_OTHER_PARTS):
            return  # These are the member's.
        elif isinstance(body, Farewell):
            self.lobby.see_off(envelope.process)
        elif isinstance(body, Fetch):
            self._answer_fetch(body, envelope.fleet, envelope.node, now)
        elif replica is None or envelope.fleet != replica.ledger.fleet:
            self._take_foreign(envelope, envelope.fleet, envelope.node, now)
        elif envelope.node != replica.raft.node:
            replica.step(envelope.node, body, now)
            if envelope.node == replica.raft.leader:
                self.leader_name = envelope.robot
                replica.ledger.forget_events(envelope.pulse.announced if envelope.pulse else 0)
            if self.leadership and isinstance(body, AppendReply) and body.term == replica.raft.term:
                self.leadership.leases.hear(envelope.process, envelope.clock, now)
                self.leadership.take_mark(envelope.mark)

    def excuse(self, stall: float, now: float) -> None:
        if self.replica and self.leadership:
            self.replica.raft.discount_stall(stall)
            self.leadership.leases.excuse(stall, now)

    def advance(self, now: float) -> None:
        """Run the timers, and apply what is committed."""
        if self.replica:
            self.replica.raft.tick(now)
            self._follow_role(self.replica, now)
            events = self.replica.apply()
            if self.leadership:
                self.leadership.leases.hear(self.process, now, now)
                self.leadership.publish(events)
        self._greet(now)

    def act(self, now: float) -> bool:
        """Lead, if it is ours to. Whether the ledger can now be advanced further."""
        if self.replica is None or self.leadership is None:
            return False
        self.leadership.take_mark(self.mark)
        self.leadership.act(now)
        return self.replica.raft.log.commit > self.replica.ledger.index

    def flush(self, now: float) -> list[Effect]:
        """Store what has changed, and return what may then be sent. Raises InputError."""
        if replica := self.replica:
            raft, leadership = replica.raft, self.leadership
            raft.flush(now)
            if leadership:
                confirmed, leaving = leadership.replication.confirmed_at, self._readiness.leaving
                leadership.announcer.settle(replica.ledger, confirmed, now, leaving=leaving)
            replica.save()
            to_all = [m for to, m in raft.outbox if to is None and isinstance(m, Append)]
            pulse = None
            if leadership and to_all:
                pulse = leadership.pulse(now, heartbeat=any(append.beat for append in to_all))
            for to, message in raft.outbox:
                is_pulsed = to is None and isinstance(message, Append)
                self.send(message, now, to, pulse if is_pulsed else None)
            raft.outbox.clear()
            while leadership and leadership.fetches:
                ticket, fetch = leadership.fetches.pop()
                self.send(fetch, now, ticket)
            self._follow_role(replica, now)
        effects = self.effects + self._news
        self.effects.clear()
        self._news.clear()
        return effects

    def abandon(self, now: float) -> list[Effect]:
        """Give up the log, which cannot be stored, and all that was to be sent on its strength."""
        self.effects.clear()
        self._news.clear()
        self.send(Farewell(), now)
        self.replica = self.leadership = None
        return self.flush(now)

    def send(
        self,
        body: Payload,
        now: float,
        to: int | None = None,
        pulse: Pulse | None = None,
        fleet: int | None = None,
    ) -> Envelope:
        node = self.replica.raft.node if self.replica else None
        if fleet is None and self.replica:
            fleet = self.replica.ledger.fleet
        name = self._robot.name
        ledger = self.ledger if pulse or isinstance(body, Hello) else None
        succeeds = self._succession.claims(ledger) if ledger else ()
        mark = self.mark if isinstance(body, AppendReply) and body.beat else None
        envelope = Envelope(
            VERSION, name, self.process, now, body, fleet, node, to, pulse, succeeds, mark
        )
        self.effects.append(Send(topic_of(body), codec.encode(envelope)))
        return envelope

    def speaks(self, now: float) -> bool:
        """Whether this robot answers for the fleet: it leads, or is foremost where none does."""
        return self.leadership is not None or self._joining.speaks(now)

    def awaited(self, now: float) -> tuple[list[str], list[str]]:
        return self._joining.awaited(self.replica, now)

    def seated(self) -> set[int | None]:
        """The nodes that, as far as this robot can tell, have the log and any vote that is due."""
        if self.replica is None:
            return set()
        ledger, raft = self.replica.ledger, self.replica.raft
        nodes = {robot.node for robot in ledger.present()}
        voters = nodes.intersection(raft.log.configuration(raft.log.commit)[0])
        if len(voters) < ledger.settings.voters:
            nodes = voters
        if raft.replication:
            nodes &= {node for node, peer in raft.replication.peers.items() if peer.match >= 0}
        return nodes

    def _answer_fetch(self, fetch: Fetch, fleet: int, leader: int, now: float) -> None:
        if not fetch.tasks:
            self.send(Propose(), now, leader, fleet=fleet)
        elif self.replica and self.adrift:
            log = self.replica.raft.log
            tasks = carry(self.replica.tip(), log.last, log.commit)
            self.send(Propose((tasks,)), now, leader, fleet=fleet)

    def _take_foreign(self, envelope: Envelope, fleet: int, sender: int, now: float) -> None:
        body = envelope.body
        if envelope.pulse:
            self.lobby.notice_leader(fleet, envelope.pulse, now)
        if not isinstance(body, InstallSnapshot) or (self.replica and not self.adrift):
            return
        ledger, old = ledger_of(body.snapshot), self.replica
        record = ledger.robot(self._robot.name, self.process)
        whole = old is None or ledger.covers(old.ledger.fleet, old.raft.log.last)
        if record and record.node == self._joining.ticket and whole and ledger.fleet == fleet:
            raft = self._enter(body.snapshot, body.term, now).raft
            raft.outbox.append(
                (sender, AppendReply(raft.term, raft.log.last, raft.log.commit, body.sent))
            )
            self.take(envelope, now)

    def _enter(self, snapshot: Snapshot, term: int, now: float) -> Replica:
        head = Head(self._joining.use_ticket(), term, None, snapshot.index, announced=0)
        self.replica = Replica(Saved(head, snapshot), self._storage, self._rng, now)
        self.lobby.forget_fleet(self.replica.ledger.fleet)
        return self.replica

    def _follow_role(self, replica: Replica, now: float) -> None:
        replication = replica.raft.replication
        if replication is (self.leadership and self.leadership.replication):
            return
        self.leadership = None
        replica.queue.clear()
        if replication:
            self.leadership = Leadership(
                replica, replication, self.lobby, self._settings, self._news, now
            )
            self.leader_name = self._robot.name
            self._news.append(Log("info", f"leading the fleet, in term {replica.raft.term}"))

    def _greet(self, now: float) -> None:
        replica = self.replica
        if (hello := self._joining.greet(replica, self.record, now)) is None:
            return
        self.lobby.greet(self.send(hello, now), hello, now)
        if not (founders := self._joining.founders(replica, now)):
            return
        fleet = self._rng.randrange(1, 2**32)
        if replica is None:
            change = founding.found(fleet, self._scenario, self._settings, founders)
        else:
            self._news.append(Log("warning", f"carrying on with {listing(sorted(founders))}"))
            change = founding.fork(fleet, replica, founders, self.lobby.retired)
        self._lead_new_fleet(change, founders, now)

    def _lead_new_fleet(self, change: Change, founders: dict[str, Guest], now: float) -> None:
        ledger = change.ledger
        ledger.keep_events(change.events)
        guests = sorted(founders.values(), key=lambda guest: guest.name != self._robot.name)
        voters = tuple(sorted({guest.hello.ticket for guest in guests[: ledger.settings.voters]}))
        replica = self._enter(Snapshot(ledger.index, 0, voters, write_ledger(ledger)), 1, now)
        raft = replica.raft
        raft.outbox.append((None, InstallSnapshot(1, replica.snapshot(), now)))
        raft.become_leader(now)
        self._follow_role(replica, now)
        assert self.leadership
        self.leadership.leases.hear(self.process, now, now)
        self.leadership.publish(change.events)
        self.advance(now)
