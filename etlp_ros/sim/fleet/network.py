"""Who hears a message, and when."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from random import Random

from etlp_ros.sim.fleet.machine import Process

Delivery = tuple[float, list[Process]]
"""A steady time, and those who hear a message then."""


@dataclass
class Network:
    """Messages may overtake each other. The agents' packets may be lost or late, but keep order."""

    delay: float = 0.002
    jitter: float = 0.002
    loss: float = 0.0
    duplication: float = 0.0
    packet_loss: float = 0.0
    packet_delay: float = 0.0
    cuts: set[tuple[str, str]] = field(default_factory=set)
    """Pairs of a sender and a robot that does not hear it."""
    undiscovered: set[str] = field(default_factory=set)
    """Robots that hear the liveliness topic, but not yet the ledger topic."""
    together: bool = False
    """Whether all hear a message at the same moment, and each robot's messages keep order."""

    def split(self, side: set[str], rest: set[str]) -> None:
        self.cuts |= {*itertools.product(side, rest), *itertools.product(rest, side)}

    def carry_message(
        self, sender: Process | None, hearers: list[Process], now: float, rng: Random
    ) -> Iterator[Delivery]:
        """A message with no sender is a user's."""
        for group in self._groups(sender, hearers):
            for _ in range(1 + (rng.random() < self.duplication)):
                if rng.random() >= self.loss:
                    due = now + self.delay + self.jitter * rng.random() ** 3
                    yield sender.in_order(None, due) if sender and self.together else due, group

    def carry_packet(
        self, sender: Process, hearers: list[Process], now: float, rng: Random
    ) -> Iterator[Delivery]:
        for group in self._groups(sender, hearers):
            if rng.random() >= self.packet_loss:
                due = now + self.delay + self.packet_delay + self.jitter * rng.random() ** 3
                yield sender.in_order(None if self.together else group[0].name, due), group

    def _groups(self, sender: Process | None, hearers: list[Process]) -> list[list[Process]]:
        if sender and self.cuts:
            hearers = [each for each in hearers if (sender.name, each.name) not in self.cuts]
        return [hearers] if self.together and hearers else [[each] for each in hearers]
