"""Who hears a message, and when."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from random import Random

from etlp_ros.sim.fleet.machine import Process
from etlp_ros.world.model import NetworkQuality

Delivery = tuple[float, list[Process]]
"""A steady time, and those who hear a message then."""
_MESSAGES_TO_RESEND = 3
"""The writer's heartbeat, the reader's answer that it lacks a packet, and that packet."""


@dataclass
class Network:
    """Messages may overtake each other. The agents' packets may be lost or late, but keep order."""

    delay: float = 0.002
    jitter: float = 0.002
    """The most that is added to `delay`, at random."""
    skew: float = 3.0
    """With 1, any share of `jitter` is as likely. With more, most messages get little of it."""
    loss: float = 0.0
    duplication: float = 0.0
    packet_loss: float = 0.0
    """The chance that one of the agents' packets is lost for good."""
    packet_resending: float = 0.0
    """The chance that one is lost on the way, so that DDS has to send it again."""
    packet_delay: float = 0.0
    cuts: set[tuple[str, str]] = field(default_factory=set)
    """Pairs of a sender and a robot that does not hear it."""
    cut_from_devices: set[str] = field(default_factory=set)
    """Robots that hear no door or lift, and that none hears."""
    undiscovered: set[str] = field(default_factory=set)
    """Robots that hear the liveliness topic, but not yet the ledger topic."""
    together: bool = False
    """Whether all hear a message at the same moment, and each robot's messages keep order."""

    @classmethod
    def of_quality(cls, quality: NetworkQuality) -> "Network":
        least, most = quality.delay
        return cls(least, most - least, skew=1.0, loss=quality.loss, packet_resending=quality.loss)

    def split(self, side: set[str], rest: set[str]) -> None:
        self.cuts |= {*itertools.product(side, rest), *itertools.product(rest, side)}

    def carry_message(
        self, sender: Process | None, hearers: list[Process], now: float, rng: Random
    ) -> Iterator[Delivery]:
        """A message with no sender is a user's."""
        for group in self._groups(sender, hearers):
            for _ in range(1 + (rng.random() < self.duplication)):
                if rng.random() >= self.loss:
                    due = now + self.delay + self._jitter(rng)
                    yield sender.in_order(None, due) if sender and self.together else due, group

    def carry_packet(
        self, sender: Process, hearers: list[Process], now: float, rng: Random
    ) -> Iterator[Delivery]:
        for group in self._groups(sender, hearers):
            if rng.random() >= self.packet_loss:
                due = self._with_resending(now + self.delay + self.packet_delay, rng)
                yield sender.in_order(None if self.together else group[0].name, due), group

    def carry_device_message(
        self, robot: Process, link: str, now: float, rng: Random
    ) -> float | None:
        """When a message between a robot and the devices arrives. DDS resends any that is lost."""
        if robot.name in self.cut_from_devices:
            return None
        return robot.in_order(f"devices/{link}", self._with_resending(now + self.delay, rng))

    def _with_resending(self, soonest: float, rng: Random) -> float:
        due = soonest + self._jitter(rng)
        while self.packet_resending and rng.random() < self.packet_resending:
            due += sum(self.delay + self._jitter(rng) for _ in range(_MESSAGES_TO_RESEND))
        return due

    def _jitter(self, rng: Random) -> float:
        return float(self.jitter * rng.random() ** self.skew)

    def _groups(self, sender: Process | None, hearers: list[Process]) -> list[list[Process]]:
        if sender and self.cuts:
            hearers = [each for each in hearers if (sender.name, each.name) not in self.cuts]
        return [hearers] if self.together and hearers else [[each] for each in hearers]
