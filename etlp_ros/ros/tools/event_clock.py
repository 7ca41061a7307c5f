"""The fleet's clock, as an outsider reckons it from the latest event."""

from collections.abc import Callable

from etlp_ros.fleet.work.clock import FleetClock
from etlp_ros.protocol.events import Event


class EventClock:
    def __init__(self, world_time: Callable[[], float]) -> None:
        self._clock = FleetClock()
        self._clock.world_time = world_time
        self._latest_event = 0.0
        self._latest_event_heard: float | None = None

    def add_event(self, event: Event) -> None:
        if event.time is not None and event.time >= self._latest_event:
            self._clock.read()
            self._latest_event = event.time
            self._latest_event_heard = self._clock.elapsed

    def now(self) -> float:
        if self._latest_event_heard is None:
            return 0.0
        self._clock.read()
        return self._latest_event + self._clock.elapsed - self._latest_event_heard
