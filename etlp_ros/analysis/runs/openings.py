"""Works out, from the states that doors and lifts report, when each stood fully open."""

from collections import deque
from dataclasses import asdict

from etlp_ros.protocol.codec import Json
from etlp_ros.protocol.devices import DeviceState, DoorState, device_of
from etlp_ros.sim.devices import Opening
from etlp_ros.world.building import Building


class OpeningLog:
    """It keeps the last `kept`, so that an observer left running stays bounded."""

    def __init__(self, building: Building, kept: int | None = 10_000) -> None:
        self._door_levels = {door.name: door.level for door in building.doors}
        self._openings: deque[Opening] = deque(maxlen=kept)
        self._still_open: dict[str, Opening] = {}

    def add_state(self, state: DeviceState, time: float) -> None:
        name = device_of(state)
        if isinstance(state, DoorState):
            level = self._door_levels.get(name)
            is_open = state.state == "open"
        else:
            level = state.level
            is_open = state.door == "open"
        opening = self._still_open.get(name)
        if opening and not (is_open and opening.level == level):
            opening.closed = max(time, opening.opened)
            del self._still_open[name]
        if is_open and name not in self._still_open:
            self._still_open[name] = Opening(name, level, time)
            self._openings.append(self._still_open[name])

    def result(self) -> list[Json]:
        return [asdict(opening) for opening in self._openings]
