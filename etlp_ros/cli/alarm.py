"""Make all robots leave lifts, doors and corridors, and park on their own level.

They keep their tasks, and go on with them after --clear. This is no emergency stop: it needs a
working network and a majority of the robots.
"""

import argparse

from etlp_ros.cli import arguments, output

EXAMPLE = """\
etlp alarm
etlp alarm --clear"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--clear", action="store_true", help="end the alarm")
    arguments.add_client_arguments(parser)


def main(args: argparse.Namespace) -> int:
    on = not args.clear
    warnings: list[str] = []
    with arguments.connect(args) as client:
        client.alarm(on, warn=warnings.append)
    text = "the alarm is on" if on else "the alarm is off"
    output.show_accepted(text, {"alarm": on}, warnings, as_json=args.json)
    return 0
