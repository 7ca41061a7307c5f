"""Be one of the processes that solve a linear program. `etlp run` starts this."""

import argparse

from etlp_ros.cli import arguments

EXAMPLE = "etlp host config/transport.lp --processes 2 --index 0 --run 7"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_deployment_arguments(parser)
    parser.add_argument("--index", type=arguments.whole, required=True, help="which process")
    parser.add_argument("--run", type=arguments.whole, required=True, help="the same for them all")


def main(args: argparse.Namespace) -> int:
    from etlp_ros.ros.launch.children import follow_parent

    follow_parent()
    arguments.require_ros()
    from etlp_ros.ros.nodes.program_process import serve_host

    serve_host(arguments.deployment(args), args.index, args.run, args.ros_args)
    return 0
