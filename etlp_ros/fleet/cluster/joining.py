"""A robot that is not at work: when it says hello, and whom it is waiting for.

A robot says hello until a leader lets it in. One that has no fleet, or has heard no leader of its
own for a lease, is *adrift*: it joins any fleet that it hears, bringing its tasks, or else waits
until the foremost of those adrift can found one.
"""

import math
import random

from etlp_ros.agents.protocol import REVISION
from etlp_ros.fleet.cluster import founding
from etlp_ros.fleet.cluster.lobby import Guest, Lobby
from etlp_ros.fleet.cluster.messages import LONGEST_HELLO_PERIOD, Hello
from etlp_ros.fleet.cluster.replica import Replica
from etlp_ros.fleet.ledger.ledger import RobotRecord
from etlp_ros.fleet.readiness import Readiness
from etlp_ros.world.model import Robot, Scenario

LISTEN = 3.0
"""How long a robot that could found a fleet alone first listens for another."""
_SETTLING_PERIODS = 3
_DRIFT = 1.02


class Joining:
    def __init__(
        self,
        robot: Robot,
        scenario: Scenario,
        readiness: Readiness,
        lobby: Lobby,
        rng: random.Random,
        now: float,
    ) -> None:
        self._robot, self._scenario, self._lobby, self._rng = robot, scenario, lobby, rng
        self._readiness = readiness
        self.ticket = rng.getrandbits(48)
        self.adrift_since: float | None = None
        self.wake_at = now
        self._last: Hello | None = None
        self._was_led = False

    @property
    def period(self) -> float:
        """Between this robot's hellos."""
        return self._last.period if self._last else 0.0

    def use_ticket(self) -> int:
        """A ticket is used once, so a node that has forgotten its votes never comes back."""
        used, self.ticket, self.adrift_since = self.ticket, self._rng.getrandbits(48), None
        return used

    def greet(self, replica: Replica | None, me: RobotRecord | None, now: float) -> Hello | None:
        """The hello to send now, if any."""
        self._was_led |= replica is not None and replica.raft.leader is not None
        adrift = replica is None or (
            replica.raft.role != "leader"
            and now >= replica.raft.last_contact + _DRIFT * replica.ledger.lease
        )
        if not adrift:
            self.adrift_since = None
            self._lobby.retired.clear()
            self._lobby.forced = False
        elif self.adrift_since is None:
            self.adrift_since = now
        at_work = me is not None and me.present and not adrift
        if at_work or self._readiness.leaving or (me and me.presence == "retired"):
            self.wake_at, self._last = math.inf, None
            self._lobby.forget(self._robot.name)
            return None
        hears = None
        if adrift and (beacons := self._lobby.beacons(now).values()):
            hears = max(beacons, key=lambda beacon: beacon.rank).fleet
        elif replica and not adrift and replica.raft.leader is not None:
            hears = replica.ledger.fleet
        if self._last and now < self.wake_at and hears == self._last.hears:
            return None
        self._last = self._hello(replica, hears, now)
        self.wake_at = now + self._last.period * self._rng.uniform(0.9, 1.0)
        return self._last

    def speaks(self, now: float) -> bool:
        """Whether this robot acts for those that have no leader."""
        if self.adrift_since is None or self._lobby.beacons(now):
            return False
        foremost = self._lobby.foremost(now)
        return (
            foremost is not None
            and foremost.name == self._robot.name
            and all(guest.hello.hears is None for guest in self._lobby.guests(now).values())
        )

    def founders(self, replica: Replica | None, now: float) -> dict[str, Guest]:
        """Those with whom this robot should now begin a fleet. Empty if it should not."""
        if self.adrift_since is None or self._last is None or not self.speaks(now):
            return {}
        name, waited = self._robot.name, now - self.adrift_since
        guests, retired = self._lobby.guests(now), self._lobby.retired
        if replica is None:
            founders = founding.gather(name, self._scenario, guests, retired)
            return founders if len(founders) > 1 or waited >= LISTEN else {}
        settled = waited >= _SETTLING_PERIODS * self._last.period
        return founding.regroup(name, replica, self._lobby, now) if settled else {}

    def awaited(self, replica: Replica | None, now: float) -> tuple[list[str], list[str]]:
        """The robots that are missing, and those that have no pose."""
        guests, retired = self._lobby.guests(now), self._lobby.retired
        unposed = [n for n, guest in guests.items() if not guest.hello.posed and n not in retired]
        if replica is None:
            names = [robot.name for robot in self._scenario.robots]
            missing = [name for name in names if name not in guests and name not in retired]
        elif self.adrift_since is None:
            robots = replica.ledger.robots.items()
            missing = [n for n, robot in robots if robot.presence == "absent" and n not in guests]
        else:
            census = founding.take_census(replica, self._lobby, now)
            missing = census.missing + (census.written_off if census.doubt else [])
        return missing, sorted(unposed)

    def _hello(self, replica: Replica | None, hears: int | None, now: float) -> Hello:
        size = len(self._scenario.robots)
        shortest = min(0.2, 2 * replica.ledger.beat) if replica else 0.2
        # Every robot hears every hello, so a crowd says at most 25 a second.
        crowd = max(len(self._lobby.guests(now)), 0 if replica else size)
        period = min(max(shortest, crowd / 25), LONGEST_HELLO_PERIOD)
        foremost = self._lobby.foremost(now)
        return Hello(
            self.ticket,
            period,
            size,
            foremost.name if foremost else self._robot.name,
            self._readiness.posed,
            self.adrift_since is not None,
            self._robot.capabilities,
            self._readiness.low_battery,
            hears,
            replica.ledger.generation if replica else 0,
            replica.raft.log.last if replica else (0, 0),
            replica is not None and not self._was_led,
            REVISION,
            rest_position=self._readiness.rest_position(),
            no_pose=None if self._readiness.posed else self._readiness.no_pose,
        )
