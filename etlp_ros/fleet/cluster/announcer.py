"""Sees that each of the ledger's events is published at least once.

An event stays in the ledger, and so on every disk, until a leader says that it is out. A leader
says so only once it has outlived the event by a while, and a new one publishes all that are left.
"""

import math

from etlp_ros.fleet.effects import Effect, Send, announce
from etlp_ros.fleet.ledger.ledger import Ledger
from etlp_ros.fleet.narration import narrate
from etlp_ros.protocol.events import EARLIER_RUN, Event, write_event

_DELIVERY_LEASES = 0.5
"""How long an event is given to reach its readers."""


class Announcer:
    """Lives for one term of leadership."""

    def __init__(self, ledger: Ledger) -> None:
        self._inherited: list[tuple[int, Event]] = list(ledger.unannounced)
        self._published = self._on_its_way = ledger.announced
        """Up to which entry the events have been sent: by now, and by `_sent_at`."""
        self._sent_at = -math.inf

    def publish(self, ledger: Ledger, events: list[Event], *, run_known: bool) -> list[Effect]:
        """Until a robot is heard at work, the inherited events may be of an earlier run."""
        effects: list[Effect] = []
        if run_known and self._inherited:
            fresh = {event.seq for event in events}
            for index, event in (each for each in self._inherited if each[1].seq not in fresh):
                mark = {EARLIER_RUN: True} if index < ledger.reopened else {}
                effects.append(Send("events", {**write_event(event), **mark}))
            self._inherited = []
        for event in events:
            effects += [announce(event), *narrate(event)]
        return effects

    def settle(self, ledger: Ledger, confirmed: float, now: float, *, leaving: bool) -> None:
        """Call before sending. `confirmed` is when this robot was last known to lead."""
        if leaving:
            # Its process waits for the readers before it ends.
            ledger.forget_events(self._published)
        elif confirmed >= self._sent_at + _DELIVERY_LEASES * ledger.lease:
            ledger.forget_events(self._on_its_way)
            self._on_its_way, self._sent_at = self._published, now
        if not self._inherited:
            self._published = ledger.index
