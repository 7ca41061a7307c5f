"""What a robot hears from outside its working fleet: hellos, other leaders, doubled names."""

import math
from collections import Counter
from dataclasses import dataclass

from etlp_ros import limits
from etlp_ros.fleet.holdings import remember
from etlp_ros.fleet.messages import Envelope, Hello, Pulse
from etlp_ros.fleet.state import BEATS_PER_LEASE

_FRESH_PERIODS = 4
_FRESH_BEATS = 5
_MOST_FLEETS = 16


@dataclass(frozen=True)
class Guest:
    """A robot's last hello."""

    name: str
    process: int
    fleet: int | None
    node: int | None
    hello: Hello
    at: float


@dataclass
class Beacon:
    """The leader of another fleet."""

    rank: tuple[int, int]
    beat: float
    first: float
    last: float

    @property
    def fleet(self) -> int:
        return self.rank[1]

    @property
    def steady(self) -> bool:
        """Whether it is more than a late message from a fleet that has ended."""
        return self.last - self.first >= 2 * self.beat


class Lobby:
    def __init__(self) -> None:
        self._guests: dict[str, Guest] = {}
        self._beacons: dict[int, Beacon] = {}
        self.retired: set[str] = set()
        """Those whom an operator has retired while there was no leader to record it."""

    def greet(self, envelope: Envelope, hello: Hello, now: float) -> None:
        guest = Guest(envelope.robot, envelope.process, envelope.fleet, envelope.node, hello, now)
        remember(self._guests, guest.name, guest, 2 * limits.ROBOTS)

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

    def notice_leader(self, fleet: int, pulse: Pulse, now: float) -> None:
        self.beacon(now)
        first = self._beacons[fleet].first if fleet in self._beacons else now
        beacon = Beacon((pulse.size, fleet), pulse.lease / BEATS_PER_LEASE, first, now)
        remember(self._beacons, fleet, beacon, _MOST_FLEETS)

    def forget_fleet(self, fleet: int) -> None:
        self._beacons.pop(fleet, None)

    def beacon(self, now: float) -> Beacon | None:
        """The highest-ranking other fleet whose leader was heard lately."""
        if not self._beacons:
            return None
        self._beacons = {
            fleet: beacon
            for fleet, beacon in self._beacons.items()
            if now < beacon.last + _FRESH_BEATS * beacon.beat
        }
        return max(self._beacons.values(), key=lambda beacon: beacon.rank, default=None)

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
            return *lineage, -term, -index, -guest.hello.size, guest.name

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
