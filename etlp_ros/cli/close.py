"""Keep robots out of a zone, door or lift, or out of a new area, until `etlp open`.

A robot that is inside leaves. A task that is cut off waits.
"""

import argparse

from etlp_ros.cli import arguments, output
from etlp_ros.errors import InputError

EXAMPLE = """\
etlp close ward_door
etlp close --area 2 0 5 1.5 --name spill --level L1"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    parser.usage = "%(prog)s (NAME | --area X1 Y1 X2 Y2 --name NAME [--level L]) [options]"
    add("known_name", nargs="?", metavar="NAME", help="a zone, door or lift of the site")
    add(
        "--area",
        nargs=4,
        type=arguments.finite,
        metavar=("X1", "Y1", "X2", "Y2"),
        help="two opposite corners of a rectangle",
    )
    add("--name", metavar="NAME", help="what to call the area")
    add("--level", metavar="L", help="the area's, where the site has several")
    arguments.add_client_arguments(parser)


def main(args: argparse.Namespace) -> int:
    name = _name(args)
    corners = _rectangle(*args.area) if args.area else []
    warnings: list[str] = []
    with arguments.connect(args) as client:
        client.close_area(name, corners=corners, level=args.level, warn=warnings.append)
    answer = {"name": name, "closed": True}
    output.show_accepted(f"{name} is closed", answer, warnings, as_json=args.json)
    return 0


def _name(args: argparse.Namespace) -> str:
    names = [name for name in (args.known_name, args.name) if name is not None]
    if args.area and not names:
        raise InputError("give the area a --name, by which `etlp open` can remove it")
    if len(names) != 1:
        raise InputError("give one name: that of a zone, door or lift, or of a new --area")
    if args.level is not None and not args.area:
        raise InputError("--level is for a new --area. A zone, door or lift is closed as a whole")
    return str(names[0])


def _rectangle(x1: float, y1: float, x2: float, y2: float) -> list[tuple[float, float]]:
    if x1 == x2 or y1 == y2:
        raise InputError("--area is empty: its two corners must differ in both x and y")
    return [(x1, y1), (x2, y1), (x2, y2), (x1, y2)]
