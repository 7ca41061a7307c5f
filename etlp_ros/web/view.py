"""All that the page shows, as sections of keyed values, so that only changes need be sent.

| Section | Keys |
|---|---|
| `fleet` | `link` (`ok`, `connecting`, `no_fleet`, `gathering` or `no_majority`) and figures |
| `scene` | `floor`, `lanes` and `places` |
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
from etlp_ros.protocol.events import FINISHED, EpochEvent, StepEvent, TaskEvent
from etlp_ros.protocol.scenario_record import ScenarioRecord
from etlp_ros.world.floor import Floor

View = Mapping[str, Mapping[str, Any]]

_TASK_KEYS = ("id", "state", "robots", "reason", "step", "steps", "route", "at", "action")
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
    return {
        "floor": record.floor and _coarse(record.floor).to_json(),
        "lanes": record.lanes,
        "places": [asdict(place) for place in record.places],
    }


def epoch_figures(event: EpochEvent) -> Json:
    """Its gap is the certificate's, without the margins and credits."""
    gap = None if event.gap is None else max(event.gap - event.discount, 0.0)
    return {"number": event.epoch[1], "status": event.status, "rounds": event.rounds, "gap": gap}


def task_row(row: Json) -> Json:
    """Of an entry in the status. What is unset is left out."""
    times = {key: round(row[key], 1) for key in _TIME_KEYS if row.get(key) is not None}
    return {key: row[key] for key in _TASK_KEYS if row.get(key) not in (None, [], ())} | times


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
        return task_row(
            {**known, "finished": event.time, "route": None, "at": None, "action": None}
        )
    return task_row({"route": [[event.x, event.y]], **known})


def _coarse(floor: Floor) -> Floor:
    """A coarse cell is blocked if any of its cells is."""
    factor = math.ceil(max(floor.blocked.shape) / _LONGEST_SIDE)
    blocked = floor.blocked
    for axis, length in enumerate(blocked.shape):
        blocked = np.logical_or.reduceat(blocked, np.arange(0, length, factor), axis)
    return replace(floor, blocked=blocked, resolution=floor.resolution * factor)
