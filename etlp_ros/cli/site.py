"""Replace the map, lanes, places, doors, lifts and zones of a running fleet.

`apply` gives the fleet those of a scenario. Its robots, tasks and settings are not used. `pack`
needs no fleet and no ROS, and prints the same site as the body of `POST /api/site`.
"""

import argparse
from pathlib import Path

from etlp_ros.cli import arguments, output
from etlp_ros.world.platforms import PLATFORMS

EXAMPLE = """\
etlp site apply lab.yaml
etlp site pack lab.yaml > site.json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=("apply", "pack"))
    parser.add_argument("file", type=Path, metavar="SCENARIO")
    parser.add_argument("--platform", choices=tuple(PLATFORMS), help="as `etlp run` was given")
    parser.add_argument("--encoding", help="the scenario's, where it cannot be detected")
    arguments.add_client_arguments(parser)
    parser.set_defaults(namespace=None)


def main(args: argparse.Namespace) -> int:
    from etlp_ros.fleet.operator.requests import site_request
    from etlp_ros.formats.request_bytes import pack_request
    from etlp_ros.ros.launch.deployment import Deployment

    scenario = Deployment(args.file, platform=args.platform, encoding=args.encoding).scenario()
    if args.action == "pack":
        request = site_request(scenario.site)
        pack_request(request)
        for warning in scenario.warnings:
            output.warn(warning)
        output.emit_json({"site": request["site"]})
        return 0
    if args.namespace is None:
        args.namespace = scenario.namespace
    warnings: list[str] = []
    with arguments.connect(args) as client:
        client.apply_site(
            args.file, platform=args.platform, encoding=args.encoding, warn=warnings.append
        )
    text = f"the fleet now has the site of {args.file}"
    output.show_accepted(text, {"applied": True}, warnings, as_json=args.json)
    return 0
