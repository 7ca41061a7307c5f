"""Watch and record a fleet that a launch file started, as `etlp run` does its own."""

import argparse

from etlp_ros.cli import run

EXAMPLE = "etlp watch config/floor.yaml --until done"

add_arguments = run.add_arguments


def main(args: argparse.Namespace) -> int:
    return run.main(args, start_workers=False)
