"""One robot's place in a fleet: finding or founding it, and exchanging Raft's messages.

A robot says hello until a leader lets it in. One that has no fleet, or has heard no leader of its
own for a lease, is *adrift*: it joins any fleet that it hears, bringing its tasks, or else waits
until the foremost of those adrift can found one.
"""

import math
import random
from dataclasses import dataclass

from etlp_ros.fleet import codec, founding
from etlp_ros.fleet.commands import Settings
from etlp_ros.fleet.effects import Effect, Json, Log, Send
from etlp_ros.fleet.holdings import VERSION, Change
from etlp_ros.fleet.lobby import Guest, Lobby
from etlp_ros.fleet.merging import carry
from etlp_ros.fleet.messages import (
    LONGEST_HELLO_PERIOD,
    Body,
    Envelope,
    Fetch,
    Hello,
    Propose,
    Pulse,
)
from etlp_ros.fleet.model import Robot, Scenario
from etlp_ros.fleet.narration import listing, narrate
from etlp_ros.fleet.raft.messages import Ack, Append, Install, Snapshot
from etlp_ros.fleet.replica import Head, Replica, Saved, Storage, ledger_of
from etlp_ros.fleet.state import Ledger, RobotRecord
from etlp_ros.fleet.steward import Steward

LISTEN = 3.0
"""How long a robot that could found a fleet alone first listens for another."""
_SETTLING_PERIODS = 3
_DRIFT = 1.02


@dataclass
class Readiness:
    """What a robot's hello says of its body."""

    posed: bool = False
    charging: bool = False
    leaving: bool = False


class Membership:
    def __init__(
        self,
        robot: Robot,
        scenario: Scenario,
        settings: Settings,
        process: int,
        storage: Storage | None,
        now: float,
    ) -> None:
        self._robot, self._scenario, self._settings = robot, scenario, settings
        self.process, self._storage, self._rng = process, storage, random.Random(process)
        self.readiness, self.lobby = Readiness(), Lobby()
        self.ticket = self._rng.getrandbits(48)
        saved = storage.load() if storage else None
        self.replica = Replica(saved, storage, self._rng, now) if saved else None
        self.steward: Steward | None = None
        self.leader_name: str | None = None
        self.adrift_since: float | None = None
        self.effects: list[Effect] = []
        """To be carried out only after `flush` has stored what they rest on."""
        self._news: list[Effect] = []
        self._hello_at, self._heard_fleet = now, -1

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
    def at_work(self) -> bool:
        record = self.record
        return record is not None and record.present and self.adrift_since is None

    @property
    def wake_at(self) -> float:
        raft = self.replica.raft.wake_at if self.replica else math.inf
        return min(raft, self._hello_at, self.steward.wake_at if self.steward else math.inf)

    def is_for_me(self, to: object) -> bool:
        return to in (None, self.ticket) or bool(self.replica and to == self.replica.raft.node)

    def concerns(self, body: Json) -> bool:
        """Whether a message is worth decoding: it is for this robot, or from one of its name."""
        if body.get("process") == self.process:
            return False
        return self.is_for_me(body.get("to")) or body.get("robot") == self._robot.name

    def take(self, envelope: Envelope, now: float) -> None:
        """Take any message but a proposal."""
        body, replica = envelope.body, self.replica
        if isinstance(body, Hello):
            if envelope.robot != self._robot.name:
                self.lobby.greet(envelope, body, now)
        elif envelope.fleet is None or envelope.node is None or isinstance(body, Propose):
            return
        elif replica is None or envelope.fleet != replica.ledger.fleet:
            self._take_foreign(envelope, envelope.fleet, envelope.node, now)
        elif not isinstance(body, Fetch) and envelope.node != replica.raft.node:
            replica.step(envelope.node, body, now)
            if envelope.node == replica.raft.leader:
                self.leader_name = envelope.robot
            if self.steward and isinstance(body, Ack) and body.term == replica.raft.term:
                self.steward.leases.hear(envelope.process, envelope.clock, now)

    def excuse(self, stall: float, now: float) -> None:
        if self.replica and self.steward:
            self.replica.raft.excuse(stall)
            self.steward.leases.excuse(stall, now)

    def advance(self, now: float) -> None:
        """Run the timers, and apply what is committed."""
        if self.replica:
            self.replica.raft.tick(now)
            self._follow_role(self.replica, now)
            events = self.replica.apply(now)
            if self.steward:
                self.steward.leases.hear(self.process, now, now)
                self._publish(events)
        self._greet(now)

    def act(self, now: float) -> bool:
        """Lead, if it is ours to. Whether the ledger can now be advanced further."""
        if self.replica is None or self.steward is None:
            return False
        self.steward.act(now)
        return self.replica.raft.log.commit > self.replica.ledger.index

    def flush(self, now: float) -> list[Effect]:
        """Store what has changed, and return what may then be sent."""
        if replica := self.replica:
            raft, steward = replica.raft, self.steward
            raft.flush(now)
            replica.save()
            for to, message in raft.outbox:
                pulsed = to is None and isinstance(message, Append)
                self.send(message, now, to, steward.pulse(now) if steward and pulsed else None)
            raft.outbox.clear()
            while steward and steward.fetches:
                self.send(Fetch(), now, steward.fetches.pop())
            self._follow_role(replica, now)
        effects = self.effects + self._news
        self.effects, self._news = [], []
        return effects

    def send(
        self,
        body: Body,
        now: float,
        to: int | None = None,
        pulse: Pulse | None = None,
        fleet: int | None = None,
    ) -> Envelope:
        node = self.replica.raft.node if self.replica else None
        if fleet is None and self.replica:
            fleet = self.replica.ledger.fleet
        name = self._robot.name
        envelope = Envelope(VERSION, name, self.process, now, body, fleet, node, to, pulse)
        lively = isinstance(body, Hello) or (isinstance(body, Append | Ack) and body.beat)
        self.effects.append(Send("liveliness" if lively else "ledger", codec.encode(envelope)))
        return envelope

    def speaks(self, now: float) -> bool:
        """Whether this robot answers for those that have no leader."""
        if self.adrift_since is None or self.lobby.beacons(now):
            return False
        foremost = self.lobby.foremost(now)
        return (
            foremost is not None
            and foremost.process == self.process
            and all(g.hello.hears is None for g in self.lobby.guests(now).values())
        )

    def awaited(self, now: float) -> tuple[list[str], list[str]]:
        """The robots that are missing, and those that have no pose."""
        guests, retired = self.lobby.guests(now), self.lobby.retired
        unposed = [n for n, guest in guests.items() if not guest.hello.posed and n not in retired]
        if self.replica is None:
            names = [robot.name for robot in self._scenario.robots]
            missing = [name for name in names if name not in guests and name not in retired]
        elif self.adrift_since is None:
            robots = self.replica.ledger.robots.items()
            missing = [n for n, robot in robots if robot.presence == "absent" and n not in guests]
        else:
            missing = founding.take_census(self.replica, guests, retired).missing
        return missing, sorted(unposed)

    def _take_foreign(self, envelope: Envelope, fleet: int, sender: int, now: float) -> None:
        body = envelope.body
        if envelope.pulse:
            self.lobby.notice_leader(fleet, envelope.pulse, now)
        if self.replica and self.adrift_since is None:
            return
        if isinstance(body, Fetch) and self.replica:
            tasks = carry(self.replica.tip()[0], self.replica.raft.log.last)
            self.send(Propose((tasks,)), now, sender, fleet=fleet)
        elif isinstance(body, Install):
            ledger, old = ledger_of(body.snapshot), self.replica
            record = ledger.robot(self._robot.name, self.process)
            whole = old is None or ledger.covers(old.ledger.fleet, old.raft.log.last)
            if record and record.node == self.ticket and whole and ledger.fleet == fleet:
                raft = self._enter(body.snapshot, body.term, now).raft
                raft.outbox.append(
                    (sender, Ack(raft.term, raft.log.last, raft.log.commit, body.sent))
                )
                self.take(envelope, now)

    def _enter(self, snapshot: Snapshot, term: int, now: float) -> Replica:
        # A ticket is used once, so a node that has forgotten its votes never comes back.
        head = Head(self.ticket, term, None, snapshot.index)
        self.ticket = self._rng.getrandbits(48)
        self.replica = Replica(Saved(head, snapshot), self._storage, self._rng, now)
        self.adrift_since = None
        self.lobby.forget_fleet(self.replica.ledger.fleet)
        return self.replica

    def _follow_role(self, replica: Replica, now: float) -> None:
        replication = replica.raft.replication
        if replication is (self.steward and self.steward.replication):
            return
        self.steward = None
        replica.queue.clear()
        if replication:
            durable = self._storage is not None
            self.steward = Steward(
                replica, replication, self.lobby, self._settings, durable=durable, now=now
            )
            self.leader_name = self._robot.name
            self._news.append(Log("info", f"leading the fleet, in term {replica.raft.term}"))
            self._news += [Send("events", event) for event in replica.unpublished()]

    def _publish(self, events: list[Json]) -> None:
        for event in events:
            self._news += [Send("events", event), narrate(event)]

    def _greet(self, now: float) -> None:
        replica, record = self.replica, self.record
        adrift = replica is None or (
            not self.steward and now >= replica.raft.heard + _DRIFT * replica.ledger.lease
        )
        if not adrift:
            self.adrift_since = None
            self.lobby.retired.clear()
        elif self.adrift_since is None:
            self.adrift_since = now
        dismissed = record is not None and record.presence == "retired"
        if self.at_work or dismissed or self.readiness.leaving:
            self._hello_at, self._heard_fleet = math.inf, -1
            self.lobby.forget(self._robot.name)
            return
        beacons = self.lobby.beacons(now).values() if adrift else ()
        hears = max(beacons, key=lambda beacon: beacon.rank).fleet if beacons else None
        if replica and not adrift and self.leader is not None:
            hears = replica.ledger.fleet
        if now >= self._hello_at or (hears or 0) != self._heard_fleet:
            self._say_hello(adrift, hears, now)

    def _say_hello(self, adrift: bool, hears: int | None, now: float) -> None:
        replica, size = self.replica, len(self._scenario.robots)
        crowd = max(size, len(replica.ledger.robots) if replica else 0)
        period = min(max(0.2, 0.04 * crowd), LONGEST_HELLO_PERIOD)
        if replica:
            period = min(period, 2 * replica.ledger.beat)
        foremost = self.lobby.foremost(now)
        hello = Hello(
            self.ticket,
            period,
            size,
            foremost.name if foremost else self._robot.name,
            self.readiness.posed,
            adrift,
            self._robot.capabilities,
            self.readiness.charging,
            hears,
            replica.ledger.generation if replica else 0,
            replica.raft.log.last if replica else (0, 0),
        )
        self.lobby.greet(self.send(hello, now), hello, now)
        self._hello_at, self._heard_fleet = now + period * self._rng.uniform(0.9, 1.0), hears or 0
        if self.adrift_since is not None and self.speaks(now):
            self._try_to_found(now - self.adrift_since, period, now)

    def _try_to_found(self, waited: float, period: float, now: float) -> None:
        name, scenario, replica = self._robot.name, self._scenario, self.replica
        guests, retired = self.lobby.guests(now), self.lobby.retired
        fleet = self._rng.randrange(1, 2**32)
        if replica is None:
            founders = founding.gather(name, scenario, guests, retired)
            if len(founders) > 1 or (founders and waited >= LISTEN):
                change = founding.found(fleet, scenario, self._settings, founders)
                self._lead_new_fleet(change, founders, now)
        elif waited >= _SETTLING_PERIODS * period and (
            founders := founding.regroup(name, replica, guests, retired)
        ):
            self._news += [Send("events", e) for e in replica.unpublished() + replica.tip()[1]]
            self._news.append(Log("warning", f"carrying on with {listing(sorted(founders))}"))
            self._lead_new_fleet(founding.fork(fleet, replica, founders, retired), founders, now)

    def _lead_new_fleet(self, change: Change, founders: dict[str, Guest], now: float) -> None:
        ledger = change.ledger
        voters = tuple(sorted({guest.hello.ticket for guest in founders.values()}))
        replica = self._enter(Snapshot(ledger.index, 0, voters, codec.encode(ledger)), 1, now)
        raft = replica.raft
        raft.outbox.append((None, Install(1, replica.snapshot(), now)))
        raft.lead(now)
        self._publish(change.events)
        self.advance(now)
