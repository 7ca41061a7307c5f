"""The requests that programs send to a fleet, and its answers. docs/topics.md has their keys."""

import hashlib
import json
import uuid
from dataclasses import dataclass
from typing import Any, Literal

from etlp_ros import limits
from etlp_ros.errors import InputError, WireError
from etlp_ros.fleet.effects import Json
from etlp_ros.fleet.ledger.change import VERSION
from etlp_ros.fleet.ledger.commands import Cancel, Request, Retire, Submit, task_fault
from etlp_ros.protocol.codec import is_name
from etlp_ros.world.model import Task

POSE_ID = "pose-"
_NUMBER = ("a number", (int, float))
_WHOLE = ("a whole number", (int,))
_TEXT = ("text", (str,))
_TASK_FIELDS: dict[str, tuple[str, tuple[type, ...]]] = {
    "name": _TEXT,
    "x": _NUMBER,
    "y": _NUMBER,
    "yaw": _NUMBER,
    "requires": ("a list of names", (list, tuple)),
    "priority": _WHOLE,
    "robot": _TEXT,
    "dwell": _NUMBER,
    "robots": _WHOLE,
}
_ARGUMENTS = {"submit": {"task"}, "cancel": {"task"}, "retire": {"robot"}, "status": set()}
_NAME_RULE = f"1 to {limits.NAME_LENGTH} characters, on one line"


@dataclass(frozen=True)
class Status:
    id: str


def submit_request(task_fields: Json, id: str | None = None) -> dict[str, Any]:
    """A field that is None takes its default."""
    task = {key: value for key, value in task_fields.items() if value is not None}
    return _request("submit", id, task=task)


def cancel_request(task: str, id: str | None = None) -> dict[str, Any]:
    return _request("cancel", id, task=task)


def retire_request(robot: str, id: str | None = None) -> dict[str, Any]:
    return _request("retire", id, robot=robot)


def status_request(id: str | None = None) -> dict[str, Any]:
    return _request("status", id)


def pose_request(x: float, y: float, yaw: float, stamp_ns: int) -> dict[str, Any]:
    """Every robot hears the same pose and derives the same id, so it makes one task."""
    digest = hashlib.sha256(json.dumps([x, y, yaw, stamp_ns]).encode()).hexdigest()
    return submit_request({"x": float(x), "y": float(y), "yaw": float(yaw)}, POSE_ID + digest[:24])


def _request(op: str, id: str | None, **arguments: object) -> dict[str, Any]:
    return {"version": VERSION, "id": uuid.uuid4().hex if id is None else id, "op": op, **arguments}


def accepted(id: str, **fields: object) -> Json:
    return {"version": VERSION, "id": id, "ok": True, **fields}


def declined(id: str, cause: Literal["invalid", "refused", "unavailable"], error: str) -> Json:
    return {"version": VERSION, "id": id, "ok": False, "cause": cause, "error": error}


def request_id(body: object) -> str:
    """Raises WireError if the request has no id, and so cannot be answered."""
    if not isinstance(body, dict) or not is_name(body.get("id")):
        raise WireError("no id")
    return str(body["id"])


def read_request(body: Json) -> Request | Status:
    """Raises InputError, saying what is wrong."""
    id, op = request_id(body), body.get("op")
    if body.get("version") != VERSION or isinstance(body["version"], bool):
        raise InputError(f"version must be {VERSION}")
    if not isinstance(op, str) or op not in _ARGUMENTS:
        raise InputError(f"op must be one of {', '.join(_ARGUMENTS)}")
    keys = {"version", "id", "op", *_ARGUMENTS[op]}
    if body.keys() != keys:
        raise InputError(f"a {op} request has the keys {', '.join(sorted(keys))}, and no others")
    if op == "status":
        return Status(id)
    if op == "submit":
        return Submit(id, _read_task(body["task"]))
    (key,) = _ARGUMENTS[op]
    if not is_name(body[key]):
        raise InputError(f"{key} must be a name of {_NAME_RULE}")
    return Cancel(id, body[key]) if op == "cancel" else Retire(id, body[key])


def _read_task(given: object) -> Task:
    if not isinstance(given, dict):
        raise InputError("task must be an object with x and y")
    fields: dict[str, Any] = {}
    for key, value in given.items():
        if key not in _TASK_FIELDS:
            known = ", ".join(_TASK_FIELDS)
            raise InputError(f"task has an unknown key {str(key)[:40]!r}; its keys are {known}")
        if value is not None:
            fields[key] = _read_field(key, value)
    task = Task(**{"name": "", **fields})
    if fault := task_fault(task):
        raise InputError(fault)
    return task


def _read_field(key: str, value: Any) -> Any:
    wanted, types = _TASK_FIELDS[key]
    if type(value) not in types:
        raise InputError(f"{key} must be {wanted}")
    if key == "requires":
        if not all(map(is_name, value)) or sum(map(len, value)) > limits.REQUEST_BYTES:
            raise InputError(f"requires must be a short list of names of {_NAME_RULE}")
        return frozenset(value)
    if str in types and not is_name(value):
        raise InputError(f"{key} must be {_NAME_RULE}")
    if float in types and not abs(value) < 1e300:
        raise InputError(f"{key} must be finite")
    return float(value) if float in types else value
