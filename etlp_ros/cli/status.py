"""Show a running fleet's robots, tasks and problems, and why a task waits."""

import argparse
from collections.abc import Mapping
from typing import Any

from etlp_ros.cli import arguments, output

EXAMPLE = "etlp status --json"

_Row = Mapping[str, Any]

add_arguments = arguments.add_client_arguments


def main(args: argparse.Namespace) -> int:
    with arguments.connect(args) as client:
        status = client.status()
    if not status["gathered"]:
        output.warn(
            f"the fleet has not gathered. Missing: {', '.join(status['missing']) or 'poses'}"
        )
    elif not status["majority"]:
        output.warn("the robot that answered has no majority, so this may be out of date")
    if args.json:
        output.emit_json(status)
    else:
        show(status)
    return 0


def show(status: _Row) -> None:
    robots = [_robot_cells(robot) for robot in status["robots"]]
    _table(("robot", "state", "task", "place", "battery"), robots, ("place", "battery"))
    tasks = [_task_cells(task, status.get("time")) for task in status["tasks"]]
    _table(("task", "state", "robot", "step", "deadline", "reason"), tasks, ("step", "deadline"))
    if paused := pauses(status):
        output.say(paused)
    for problem in status.get("problems", ()):
        output.say(f"problem: {problem}")


def pauses(status: _Row) -> str | None:
    """What is paused, and how to resume it."""
    if status.get("paused"):
        return "the fleet is paused, until `etlp resume`"
    names = [robot["name"] for robot in status["robots"] if robot.get("paused")]
    return f"paused, until `etlp resume ROBOT`: {', '.join(names)}" if names else None


def _table(
    headings: tuple[str, ...], rows: list[tuple[Any, ...]], optional: tuple[str, ...]
) -> None:
    """An optional column is left out if it would be empty."""
    kept = [n for n, h in enumerate(headings) if h not in optional or any(row[n] for row in rows)]
    output.table([headings[n] for n in kept], ([row[n] for n in kept] for row in rows))


def _robot_cells(robot: _Row) -> tuple[Any, ...]:
    battery = None if robot.get("battery") is None else f"{robot['battery']:.0%}"
    if robot.get("low_battery"):
        battery = f"{battery}, low" if battery else "low"
    return robot["name"], robot["state"], robot["task"], robot.get("place"), battery


def _task_cells(task: _Row, now: float | None) -> tuple[Any, ...]:
    cells = _step(task), _deadline(task, now), task.get("reason") or ""
    return task["name"], task["state"], task["robot"], *cells


def _step(task: _Row) -> str | None:
    steps = task.get("steps") or 1
    if task["state"] == "done" or (steps == 1 and not task.get("action") and not task.get("at")):
        return None
    words = [f"{task['step'] + 1}/{steps}", task["action"], task["at"] and f"at {task['at']}"]
    return " ".join(filter(None, words))


def _deadline(task: _Row, now: float | None) -> str | None:
    if task.get("due") is None or now is None or task["state"] in ("cancelled", "failed"):
        return None
    left = task["due"] - (now if task["finished"] is None else task["finished"])
    if task["late"]:
        return f"{abs(left):,.1f} s late"
    return "met" if task["state"] == "done" else f"in {max(left, 0):,.0f} s"
