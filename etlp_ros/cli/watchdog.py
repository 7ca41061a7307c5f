"""Stop Gazebo's bases when their commands stop. `etlp run` and the launch files start this."""

import argparse
import signal

from etlp_ros.cli import arguments

EXAMPLE = "etlp watchdog config/warehouse.yaml --platform gazebo"

add_arguments = arguments.add_deployment_arguments


def main(args: argparse.Namespace) -> int:
    from etlp_ros.ros.launch.children import follow_parent

    follow_parent(signal.SIGTERM)
    arguments.require_ros()
    from etlp_ros.ros.nodes.watchdog import watch_bases

    deployment = arguments.deployment(args)
    watch_bases(deployment, deployment.scenario(), args.ros_args)
    return 0
