"""Give a running fleet a task at a place in its frame."""

import argparse
from collections.abc import Mapping
from typing import Any

from etlp_ros.cli import arguments, output

EXAMPLE = "etlp submit 4 -1.5 --name pallet --requires lift --priority 1 --wait"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("x", type=arguments.finite, metavar="X")
    add("y", type=arguments.finite, metavar="Y")
    add("--yaw", type=arguments.finite, metavar="RAD", help="the heading to end with")
    add("--name", metavar="N", help="by default the fleet makes one up")
    add("--requires", action="append", metavar="CAP", help="a capability that the robot needs")
    add("--priority", type=int, metavar="P", help="higher is more urgent (default: 0)")
    add("--robot", metavar="NAME", help="pin the task to this robot")
    add("--robots", type=arguments.count, metavar="N", help="how many robots it needs at once")
    add("--dwell", type=arguments.non_negative, metavar="S", help="seconds to stay there")
    add("--id", help="requests with the same id make one task")
    add("--wait", action="store_true", help="return when the task has finished")
    arguments.add_client_arguments(parser)


def main(args: argparse.Namespace) -> int:
    keys = ("x", "y", "yaw", "name", "requires", "priority", "robot", "robots", "dwell")
    task = {key: getattr(args, key) for key in keys if getattr(args, key) is not None}
    with arguments.connect(args) as client:
        name = client.submit(task, args.id, args.timeout)
        entry: Mapping[str, Any] = {"name": name, "state": "open", "robot": None}
        if args.wait:
            with output.progress(every=2.0) as progress:
                for entry in client.wait_for(name, args.timeout):
                    progress(_describe(entry))
    if args.json:
        output.emit_json({**entry, "task": name})
    else:
        output.say(_describe(entry) if args.wait else f"{name} accepted")
    return 1 if entry["state"] in ("cancelled", "failed") else 0


def _describe(entry: Mapping[str, Any]) -> str:
    robot = f" ({entry['robot']})" if entry["robot"] else ""
    reason = f": {entry['reason']}" if entry.get("reason") else ""
    return f"{entry['name']} is {entry['state']}{robot}{reason}"
