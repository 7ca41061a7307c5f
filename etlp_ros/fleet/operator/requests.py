"""The requests that programs send to a fleet, and its answers. docs/topics.md has their keys."""

import hashlib
import json
import uuid
from dataclasses import dataclass, fields
from typing import Any, Literal

from etlp_ros.errors import InputError, WireError
from etlp_ros.fleet.ledger.commands import Cancel, Request, Retire, Submit, task_fault
from etlp_ros.protocol import codec
from etlp_ros.protocol.codec import VERSION, Json, is_name
from etlp_ros.world.model import Task

POSE_ID = "pose-"


@dataclass(frozen=True)
class Status:
    id: str


_OPERATIONS: dict[str, Any] = {
    "submit": Submit,
    "cancel": Cancel,
    "retire": Retire,
    "status": Status,
}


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


def accepted(id: str, **answer: object) -> Json:
    return {"version": VERSION, "id": id, "ok": True, **answer}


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
    if not isinstance(op, str) or op not in _OPERATIONS:
        raise InputError(f"op must be one of {', '.join(_OPERATIONS)}")
    names = [field.name for field in fields(_OPERATIONS[op])]
    if body.keys() != (keys := {"version", "op", *names}):
        raise InputError(f"a {op} request has the keys {', '.join(sorted(keys))}, and no others")
    try:
        if op == "submit":
            return Submit(id, _read_task(body["task"]))
        return codec.decode(_OPERATIONS[op], {name: body[name] for name in names})
    except codec.Malformed as error:
        raise InputError(error.explain("task")) from None


def _read_task(given: object) -> Task:
    if isinstance(given, dict):
        given = {"name": "", **{key: value for key, value in given.items() if value is not None}}
    task = codec.decode(Task, given)
    if fault := task_fault(task):
        raise InputError(fault)
    return task
