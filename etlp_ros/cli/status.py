"""Show a running fleet's robots and tasks, and why a task waits."""

import argparse

from etlp_ros.cli import arguments, output

EXAMPLE = "etlp status --json"

add_arguments = arguments.add_client_arguments


def main(args: argparse.Namespace) -> int:
    with arguments.connect(args) as client:
        status = client.status(args.timeout)
    if not status["gathered"]:
        output.warn(
            f"the fleet has not gathered. Missing: {', '.join(status['missing']) or 'poses'}"
        )
    elif not status["majority"]:
        output.warn("the robot that answered has no majority, so this may be out of date")
    if args.json:
        output.emit_json(status)
        return 0
    robots = ((robot["name"], robot["state"], robot["task"]) for robot in status["robots"])
    output.table(("robot", "state", "task"), robots)
    tasks = ((t["name"], t["state"], t["robot"], t.get("reason") or "") for t in status["tasks"])
    output.table(("task", "state", "robot", "reason"), tasks)
    return 0
