"""Print an SROS2 policy that gives each robot only its own topics and the fleet's."""

import argparse
import sys

from etlp_ros.cli import arguments, output

EXAMPLE = "etlp policy config/floor.yaml > policy.xml"

add_arguments = arguments.add_deployment_arguments


def main(args: argparse.Namespace) -> int:
    from etlp_ros.ros.launch.plan import fleet_plan
    from etlp_ros.ros.launch.policy import sros2_policy

    deployment = arguments.deployment(args)
    scenario = deployment.scenario()
    policy = sros2_policy(fleet_plan(deployment, scenario), scenario)
    if args.json:
        output.emit_json({"policy": policy})
    else:
        sys.stdout.write(policy)
    return 0
