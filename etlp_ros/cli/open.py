"""Let robots use a zone, door or lift again, or remove an area that `etlp close` made."""

import argparse

from etlp_ros.cli import arguments, output

EXAMPLE = "etlp open ward_door"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME")
    arguments.add_client_arguments(parser)


def main(args: argparse.Namespace) -> int:
    warnings: list[str] = []
    with arguments.connect(args) as client:
        client.open_area(args.name, warn=warnings.append)
    answer = {"name": args.name, "closed": False}
    output.show_accepted(f"{args.name} is open to robots", answer, warnings, as_json=args.json)
    return 0
