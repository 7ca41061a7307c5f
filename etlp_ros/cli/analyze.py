"""Summarise and audit a recorded run. It needs no ROS.

It reads the bags of `etlp run --record` and of `ros2 bag record`, in MCAP or SQLite. The exit
status is 1 if the audit fails.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from etlp_ros.cli import output
from etlp_ros.errors import InputError

if TYPE_CHECKING:
    from etlp_ros.analysis.summary import Analysis

EXAMPLE = """\
etlp run config/floor.yaml --until done --record run1
etlp analyze run1 --html run1.html --csv run1_tables"""

_FAILURES_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a bag's folder, or one of its files")
    parser.add_argument("--html", type=Path, metavar="FILE", help="write a self-contained report")
    parser.add_argument("--csv", type=Path, metavar="DIR", help="write the series as CSV files")
    parser.add_argument("--namespace", metavar="NAME", help="which fleet, if the bag has several")


def main(args: argparse.Namespace) -> int:
    from etlp_ros.analysis.summary import analyze

    if args.html and (args.html.suffix in (".mcap", ".db3", ".yaml") or args.html == args.bag):
        raise InputError(f"{args.html}: the report would overwrite part of a bag. Name it .html")
    analysis = analyze(args.bag, args.namespace)
    _write_files(analysis, args.html, args.csv)
    for warning in analysis.result["warnings"]:
        output.warn(warning)
    if args.json:
        output.emit_json(analysis.result)
    else:
        _show(analysis)
    if not analysis.result["audit"]["ok"]:
        failures = [failure for check in analysis.checks for failure in check.failures]
        for failure in failures[:_FAILURES_SHOWN]:
            output.error(f"the audit failed: {failure}")
        return 1
    return 0


def _write_files(analysis: "Analysis", html: Path | None, csv: Path | None) -> None:
    try:
        if html:
            from etlp_ros.analysis.output.report import write_report

            write_report(analysis, html)
        if csv:
            from etlp_ros.analysis.output.tables import write_tables

            write_tables(analysis, csv)
    except OSError as error:
        raise InputError(f"{error.filename or html or csv}: {error.strerror}") from None


def _show(analysis: "Analysis") -> None:
    output.show_result(analysis.result)
    output.console().print()
    output.table(
        ("audit", "verdict", "detail"),
        ((check.question, check.verdict, check.detail) for check in analysis.checks),
    )
