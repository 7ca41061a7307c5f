"""All that the page shows, as sections of keyed values, so that only changes need be sent.

| Section | Keys |
|---|---|
| `fleet` | `link` (`ok`, `connecting`, `no_fleet`, `gathering` or `no_majority`) and figures |
| `site` | `alarm`, and what is `closed` |
| `scene` | `places`, and `levels`: at least one, each with its `floor`, `lanes` and `outlines` |
| `devices` | The names of the doors and lifts that say their state |
| `robots`, `poses`, `paths` | Robots' names |
| `tasks` | Tasks' names |

A value is never changed once it is in a view.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from etlp_ros.protocol.codec import Json
from etlp_ros.protocol.devices import DeviceState, DoorState
from etlp_ros.protocol.events import FINISHED, EpochEvent, StepEvent, TaskEvent
from etlp_ros.protocol.scenario_record import ScenarioRecord
from etlp_ros.world.floor import Floor
from etlp_ros.world.outlines import outlines

View = Mapping[str, Mapping[str, Any]]

_TASK_KEYS = ("id", "state", "robots", "reason", "step", "steps", "at", "action")
_ROUTE_KEYS = ("route", "route_levels")
_TIME_KEYS = ("released", "due", "finished")
_LONGEST_SIDE = 2048
"""Of the map's picture, in cells. Phones refuse a much larger one."""


def changes(old: View, new: View) -> dict[str, dict[str, Any]]:
    """By section, each value that differs. One that is gone is None."""
    found = {}
    for name, section in new.items():
        if (before := old.get(name, {})) is not section:
            changed = {key: value for key, value in section.items() if before.get(key) != value}
            found[name] = changed | dict.fromkeys(before.keys() - section.keys())
    return {name: changed for name, changed in found.items() if changed}


def scene_section(record: ScenarioRecord) -> dict[str, Any]:
    building = record.building
    levels = [
        {
            "name": building.level_name(number),
            "floor": each.floor and _coarse(each.floor).to_json(),
            "lanes": each.lanes,
            "outlines": [o._asdict() for o in outlines(building, building.level_name(number))],
        }
        for number, each in enumerate(record.maps)
    ]
    return {"levels": levels, "places": [asdict(place) for place in record.places]}


def device_row(state: DeviceState) -> Json:
    """A door is shown as a lift that has only its `door`."""
    if isinstance(state, DoorState):
        return {"door": state.state}
    return {key: getattr(state, key) for key in ("door", "level", "robot", "available")}


def epoch_figures(event: EpochEvent) -> Json:
    """Its gap is the certificate's, without the margins and credits."""
    gap = None if event.gap is None else max(event.gap - event.discount, 0.0)
    return {"number": event.epoch[1], "status": event.status, "rounds": event.rounds, "gap": gap}


def task_row(row: Json) -> Json:
    """Of an entry in the status. What is unset is left out."""
    times = {key: round(row[key], 1) for key in _TIME_KEYS if row.get(key) is not None}
    route = {key: row[key] for key in _ROUTE_KEYS if any(row.get(key) or ())}
    rest = {key: row[key] for key in _TASK_KEYS if row.get(key) not in (None, [], ())}
    return rest | route | times


def after_event(row: Json | None, event: TaskEvent | StepEvent) -> Json:
    """A task's row, brought up to date."""
    known: dict[str, Any] = dict(row) if row and row.get("id") == event.id else {"id": event.id}
    known.update(step=event.step, steps=event.steps, robots=list(event.robots))
    if isinstance(event, StepEvent):
        over = event.state == "done" and event.step + 1 < event.steps
        at, action = (None, None) if over else (event.at, event.action)
        return task_row(
            {"state": "assigned", **known, "step": event.step + over, "at": at, "action": action}
        )
    known.update(state=event.state, reason=event.reason, released=event.released, due=event.due)
    if event.state in FINISHED:
        unset = dict.fromkeys((*_ROUTE_KEYS, "at", "action"))
        return task_row({**known, "finished": event.time, **unset})
    return task_row({"route": [[event.x, event.y]], "route_levels": [event.level], **known})


def _coarse(floor: Floor) -> Floor:
    """A coarse cell is blocked if any of its cells is."""
    factor = math.ceil(max(floor.blocked.shape) / _LONGEST_SIDE)
    blocked = floor.blocked
    for axis, length in enumerate(blocked.shape):
        blocked = np.logical_or.reduceat(blocked, np.arange(0, length, factor), axis)
    return replace(floor, blocked=blocked, resolution=floor.resolution * factor)
