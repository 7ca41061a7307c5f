"""The fleet as one robot knows it, for `etlp status` and the markers."""

from collections.abc import Mapping
from typing import Any

from etlp_ros.fleet.cluster.lobby import Guest
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord, TaskRecord
from etlp_ros.protocol.codec import Json
from etlp_ros.world.model import Scenario, Task


def robot_rows(
    scenario: Scenario, ledger: Ledger | None, guests: Mapping[str, Guest], seated: set[int]
) -> list[Json]:
    if ledger is None:
        rows = {r.name: _robot_row(r.name, "missing", r.capabilities) for r in scenario.robots}
    else:
        rows = {
            name: _robot_row(name, _robot_state(robot, seated), robot.capabilities, robot.task)
            for name, robot in ledger.robots.items()
        }
    for name, guest in guests.items():
        record = ledger.robot(name, guest.process) if ledger else None
        if record is None or record.presence == "absent":
            state = "joining" if guest.hello.posed else "no_pose"
            task = rows[name]["task"] if name in rows else None
            rows[name] = _robot_row(name, state, guest.hello.capabilities, task)
    return list(rows.values())


def task_rows(scenario: Scenario, ledger: Ledger | None) -> list[Json]:
    if ledger is None:
        return [_task_row(task, "open", (), "the fleet is gathering") for task in scenario.tasks]
    present = ledger.present()
    rows: list[Json] = []
    reasons: dict[object, str] = {}
    for record in sorted([*ledger.finished.values(), *ledger.tasks.values()], key=_age):
        task, reason = record.task, record.reason
        if record.state == "open":
            kind = task.requires, task.robot, task.robots, record.barred
            if kind not in reasons:
                reasons[kind] = _why_open(ledger, record, present)
            reason = "; ".join(filter(None, [reasons[kind], _history(scenario, record)]))
        rows.append(_task_row(task, record.state, record.holders, reason))
    return rows


def _age(record: TaskRecord) -> int:
    return record.since


def _robot_state(robot: RobotRecord, seated: set[int]) -> str:
    if not robot.present:
        return robot.presence
    if robot.task:
        return {"recalled": "stopping", "arrived": "dwelling"}.get(robot.hold.stage, "driving")
    if robot.node not in seated:
        return "joining"
    return "charging" if robot.charging else "idle"


def _robot_row(
    name: str, state: str, capabilities: frozenset[str], task: str | None = None
) -> Json:
    return {"name": name, "state": state, "task": task, "capabilities": sorted(capabilities)}


def _why_open(ledger: Ledger, record: TaskRecord, present: list[RobotRecord]) -> str:
    if blocked := ledger.why_blocked(record, present):
        return blocked
    if sum(record.suits(robot) and not robot.charging for robot in present) < record.task.robots:
        return "waiting for a battery to recover"
    return "waiting for a free robot"


def _history(scenario: Scenario, record: TaskRecord) -> str | None:
    task = record.task
    if record.barred and scenario.floor and task.x is not None and task.y is not None:
        return scenario.floor.obstruction(task.x, task.y)
    return record.reason if record.tries else None


def _task_row(
    task: Task, state: str, holders: tuple[str, ...], reason: str | None
) -> dict[str, Any]:
    return {
        "name": task.name,
        "state": state,
        "robot": holders[0] if holders else None,
        "robots": list(holders),
        "reason": reason,
        "x": task.x,
        "y": task.y,
        "yaw": task.yaw,
        "priority": task.priority,
    }
