"""Be the process of the named robots. `etlp run` and the launch files start this."""

import argparse

from etlp_ros.cli import arguments

EXAMPLE = "etlp robot config/floor.yaml --robot r1"

add_arguments = arguments.add_deployment_arguments


def main(args: argparse.Namespace) -> int:
    from etlp_ros.ros.launch.children import follow_parent

    follow_parent()
    arguments.require_ros()
    from etlp_ros.ros.nodes.robot_process import serve_robots

    deployment = arguments.deployment(args)
    serve_robots(deployment, deployment.scenario(), args.ros_args)
    return 0
