"""Sees that each of the ledger's events is published at least once.

An event stays in the ledger, and so on every disk, until a leader says that it has been delivered.
A leader says so only once it has gone on leading for a while after publishing the event. A new
leader publishes again all that are left.
"""

import math

from etlp_ros.fleet.effects import Effect, Send, announce
from etlp_ros.fleet.ledger.ledger import Ledger
from etlp_ros.fleet.narration import narrate
from etlp_ros.protocol.events import EARLIER_RUN, Event, write_event

_DELIVERY_LEASES = 0.5
"""How long an event is given to reach its readers."""


class Announcer:
    """Publishes events for one term of leadership."""

    def __init__(self, ledger: Ledger) -> None:
        self._inherited: list[tuple[int, Event]] = list(ledger.undelivered_events)
        """Earlier leaders' events that may not have been delivered, each after its log index."""
        self._published_index = ledger.delivered_index
        """The events of all entries up to this one have been sent."""
        self._in_flight_index = ledger.delivered_index
        """What `_published_index` was at `_in_flight_since`."""
        self._in_flight_since = -math.inf

    def publish(self, ledger: Ledger, events: list[Event], *, run_known: bool) -> list[Effect]:
        """Return the effects that publish new events, after any inherited ones.

        Those wait for `run_known`, since only then can they be marked as of an earlier run.
        """
        effects: list[Effect] = []
        if run_known and self._inherited:
            new = {event.seq for event in events}
            for index, event in self._inherited:
                if event.seq not in new:
                    flag = {EARLIER_RUN: True} if index < ledger.run_start_index else {}
                    effects.append(Send("events", {**write_event(event), **flag}))
            self._inherited = []
        for event in events:
            effects += [announce(event), *narrate(event)]
        return effects

    def forget_delivered(
        self, ledger: Ledger, confirmed_at: float, now: float, *, leaving: bool
    ) -> None:
        """Drop from the ledger the events that have had time to arrive. Call it before sending.

        `confirmed_at` is when this robot was last known to lead.
        """
        if leaving:
            # Its process waits for the readers before it ends.
            ledger.forget_events(self._published_index)
        elif confirmed_at >= self._in_flight_since + _DELIVERY_LEASES * ledger.lease:
            ledger.forget_events(self._in_flight_index)
            self._in_flight_index = self._published_index
            self._in_flight_since = now
        if not self._inherited:
            self._published_index = ledger.index
