"""Works out, from the states that doors and lifts report, when each stood fully open."""

from collections import deque
from collections.abc import Callable
from dataclasses import asdict

from etlp_ros.fleet.work.clock import FleetClock
from etlp_ros.protocol.codec import Json
from etlp_ros.protocol.devices import DeviceState, DoorState, device_of
from etlp_ros.protocol.events import Event
from etlp_ros.sim.devices import Opening
from etlp_ros.world.building import Building

_KEPT = 10_000


class OpeningLog:
    """Its times are on the fleet's clock, which it reckons from the latest event."""

    def __init__(self, building: Building, world_time: Callable[[], float]) -> None:
        self._door_levels = {door.name: door.level for door in building.doors}
        self._clock = FleetClock()
        self._clock.world_time = world_time
        self._latest_event = 0.0
        self._latest_event_heard: float | None = None
        self._openings: deque[Opening] = deque(maxlen=_KEPT)
        self._still_open: dict[str, Opening] = {}

    def add_event(self, event: Event) -> None:
        if event.time is not None and event.time >= self._latest_event:
            self._clock.read()
            self._latest_event = event.time
            self._latest_event_heard = self._clock.elapsed

    def add_state(self, state: DeviceState) -> None:
        name = device_of(state)
        if isinstance(state, DoorState):
            level = self._door_levels.get(name)
            is_open = state.state == "open"
        else:
            level = state.level
            is_open = state.door == "open"
        opening = self._still_open.get(name)
        if opening and not (is_open and opening.level == level):
            opening.closed = max(self._now(), opening.opened)
            del self._still_open[name]
        if is_open and name not in self._still_open:
            self._still_open[name] = Opening(name, level, self._now())
            self._openings.append(self._still_open[name])

    def result(self) -> list[Json]:
        return [asdict(opening) for opening in self._openings]

    def _now(self) -> float:
        if self._latest_event_heard is None:
            return 0.0
        self._clock.read()
        return self._latest_event + self._clock.elapsed - self._latest_event_heard
