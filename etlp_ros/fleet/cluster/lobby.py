"""What a robot hears from outside its working fleet: hellos, other leaders, doubled names."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from etlp_ros import limits
from etlp_ros.agents.protocol import REVISION
from etlp_ros.fleet.cluster.messages import Envelope, Hello, Pulse
from etlp_ros.fleet.ledger.change import remember

_FRESH_PERIODS = 4
_MOST_FLEETS = 16
_MOST_CAUSES = 4


@dataclass(frozen=True)
class Guest:
    """A robot's last hello."""

    name: str
    process: int
    fleet: int | None
    node: int | None
    hello: Hello
    at: float
    since: float
    """Since when it has been lost, or has not been."""

    @property
    def fit(self) -> bool:
        """Whether it could work alongside this robot."""
        return self.hello.posed and self.hello.revision == REVISION


@dataclass(frozen=True)
class Beacon:
    """The leader of another fleet."""

    fleet: int
    pulse: Pulse
    at: float

    @property
    def rank(self) -> tuple[int, int]:
        return self.pulse.size, self.fleet


class Lobby:
    def __init__(self) -> None:
        self._guests: dict[str, Guest] = {}
        self._beacons: dict[int, Beacon] = {}
        self.retired: set[str] = set()
        """Those whom an operator has retired while there was no leader to record it."""
        self.forced = False
        """Whether the operator has vouched that those left may go on without them."""
        self.departed: dict[int, None] = {}
        """The processes that have said farewell."""

    def greet(self, envelope: Envelope, hello: Hello, now: float) -> None:
        name, process, last = envelope.robot, envelope.process, self._guests.get(envelope.robot)
        same = last and last.process == process and last.hello.lost == hello.lost
        since = last.since if last and same else now
        guest = Guest(name, process, envelope.fleet, envelope.node, hello, now, since)
        remember(self._guests, name, guest, 2 * limits.ROBOTS)

    def see_off(self, process: int) -> None:
        remember(self.departed, process, None, limits.ROBOTS)

    def forget(self, name: str) -> None:
        self._guests.pop(name, None)

    def guests(self, now: float) -> dict[str, Guest]:
        """Those heard lately, by name."""
        if self._guests:
            self._guests = {
                name: guest
                for name, guest in self._guests.items()
                if now < guest.at + _FRESH_PERIODS * guest.hello.period
            }
        return self._guests

    def pose_causes(self, now: float) -> tuple[str, ...]:
        """What the first few robots with no pose say that they wait for."""
        guests = sorted(self.guests(now).items())
        causes = (f"{name}: {guest.hello.no_pose}" for name, guest in guests if guest.hello.no_pose)
        return tuple(islice(causes, _MOST_CAUSES))

    def notice_leader(self, fleet: int, pulse: Pulse, now: float) -> None:
        remember(self._beacons, fleet, Beacon(fleet, pulse, now), _MOST_FLEETS)

    def forget_fleet(self, fleet: int) -> None:
        self._beacons.pop(fleet, None)

    def beacons(self, now: float) -> dict[int, Beacon]:
        """The other fleets whose leaders were heard lately."""
        if self._beacons:
            self._beacons = {
                fleet: beacon
                for fleet, beacon in self._beacons.items()
                if now < beacon.at + beacon.pulse.lease / 2
            }
        return self._beacons

    def foremost(self, now: float) -> Guest | None:
        """Who acts for those without a leader: whoever knows most, else has the most company."""
        guests = self.guests(now).values()
        generations: Counter[int | None] = Counter()
        for guest in guests:
            if guest.fleet is not None:
                generations[guest.fleet] = max(generations[guest.fleet], guest.hello.generation + 1)

        def order(guest: Guest) -> tuple[object, ...]:
            term, index = guest.hello.position
            lineage = -generations[guest.fleet], guest.fleet or 0
            return *lineage, -term, -index, -guest.hello.size, not guest.hello.posed, guest.name

        return min(guests, key=order, default=None)


class Twins:
    """Notices two live processes under one name. A dead one's late messages soon end."""

    def __init__(self) -> None:
        self._spans: dict[str, dict[int, tuple[float, float]]] = {}
        self._until: dict[str, float] = {}

    def hear(self, name: str, process: int, now: float, patience: float) -> bool:
        """Whether this message is the first proof."""
        if name not in self._spans:
            remember(self._spans, name, {}, 2 * limits.ROBOTS)
        spans = self._spans[name]
        first, last = spans.get(process, (now, now))
        remember(spans, process, (first if now < last + 2 * patience else now, now), 4)
        if len(spans) == 1:
            return False
        for other, (begin, end) in list(spans.items()):
            if end < now - 2 * patience:
                del spans[other]
            elif other != process and end - max(begin, spans[process][0]) >= patience:
                news = self._until.get(name, -math.inf) < now
                remember(self._until, name, end + 2 * patience, limits.ROBOTS)
                return news
        return False

    def names(self, now: float) -> list[str]:
        return sorted(name for name, until in self._until.items() if now <= until)
