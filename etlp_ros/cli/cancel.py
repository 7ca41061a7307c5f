"""Withdraw a task. A robot on its way to it stops."""

import argparse

from etlp_ros.cli import arguments, output

EXAMPLE = "etlp cancel pallet"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("task", metavar="TASK")
    arguments.add_client_arguments(parser)


def main(args: argparse.Namespace) -> int:
    with arguments.connect(args) as client:
        client.cancel(args.task)
    if args.json:
        output.emit_json({"task": args.task, "state": "cancelled"})
    else:
        output.say(f"{args.task} cancelled")
    return 0
