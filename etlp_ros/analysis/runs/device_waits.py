"""How long robots stood at each door and lift."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from etlp_ros.protocol.events import Event, LevelEvent, TrafficEvent


@dataclass(frozen=True)
class DeviceWait:
    """A robot stands before a door or a lift, also behind others that use it, or rides the lift."""

    robot: str
    device: str
    start: float
    end: float
    is_ride: bool = False
    """Whether the robot came to another level meanwhile."""


def device_waits(timed: Sequence[tuple[float, Event]], end: float) -> list[DeviceWait]:
    """In the order of their starts."""
    over = []
    present: dict[str, DeviceWait] = {}
    levels: dict[str, str] = {}
    for time, event in timed:
        if isinstance(event, LevelEvent):
            if event.robot in present and levels.get(event.robot) != event.level:
                present[event.robot] = replace(present[event.robot], is_ride=True)
            levels[event.robot] = event.level
        elif isinstance(event, TrafficEvent):
            if event.robot in present and present[event.robot].device != event.waiting_at:
                over.append(replace(present.pop(event.robot), end=time))
            if event.waiting_at and event.robot not in present:
                present[event.robot] = DeviceWait(event.robot, event.waiting_at, time, end)
    return sorted([*over, *present.values()], key=lambda wait: wait.start)


def device_rows(events: Sequence[Event], devices: Iterable[str]) -> list[dict[str, Any]]:
    """The result's `device_waits`: a row for each of `devices`, and for any other that was used."""
    timed = [(event.time or 0.0, event) for event in events]
    by_device: dict[str, list[DeviceWait]] = {name: [] for name in devices}
    for wait in device_waits(timed, max((time for time, _ in timed), default=0.0)):
        by_device.setdefault(wait.device, []).append(wait)
    return [_row(name, each) for name, each in by_device.items()]


def _row(name: str, found: list[DeviceWait]) -> dict[str, Any]:
    waits = [each.end - each.start for each in found if not each.is_ride]
    rides = [each.end - each.start for each in found if each.is_ride]
    return {
        "name": name,
        "count": len(waits),
        "total": math.fsum(waits),
        "mean": fmean(waits) if waits else None,
        "longest": max(waits, default=None),
        "rides": len(rides),
        "riding": math.fsum(rides),
    }
