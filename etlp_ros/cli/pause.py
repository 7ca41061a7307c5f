"""Make one robot, or the whole fleet, stand still and take nothing until `etlp resume`.

This is no emergency stop: it needs a working network and a majority of the robots.
"""

import argparse

from etlp_ros.cli import arguments, output

EXAMPLE = "etlp pause r2"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("robot", nargs="?", metavar="ROBOT", help="by default, the whole fleet")
    arguments.add_client_arguments(parser)


def main(args: argparse.Namespace) -> int:
    with arguments.connect(args) as client:
        client.pause(args.robot)
    if args.json:
        output.emit_json({"robot": args.robot, "paused": True})
    else:
        output.say(f"{args.robot or 'the fleet'} is paused")
    return 0
