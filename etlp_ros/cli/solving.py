"""The work of `etlp solve`: reads any kind of file, runs the agents, and shows them at it."""

import argparse
import contextlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from etlp_ros.agents.options import Options
from etlp_ros.api import minimised, run_agents
from etlp_ros.cli import output
from etlp_ros.cli.results import assignment_json, program_json
from etlp_ros.errors import InputError, require
from etlp_ros.fleet.ledger.assignment.columns import scenario_problem
from etlp_ros.formats.kinds import file_kind
from etlp_ros.formats.matrix.reader import read_matrix
from etlp_ros.formats.programs.reader import read_program
from etlp_ros.formats.scenes.scenario import check_solvable, read_scenario
from etlp_ros.linear import solve_program
from etlp_ros.lp.assignment import Assignment
from etlp_ros.sim.conditions import Conditions, SolveState, Watch
from etlp_ros.traffic.distances import cost_function
from etlp_ros.world.causes import why_unassigned
from etlp_ros.world.model import choose_layout

_PROGRESS_PERIOD = 0.2
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_MOST_LABELS = 16


def solve_file(args: argparse.Namespace) -> dict[str, Any]:
    solvers = {"scenario": _solve_scenario, "matrix": _solve_matrix, "program": _solve_program}
    if args.plot:
        require("matplotlib", "plot", "--plot")
        if args.plot.suffix.lower() not in _PLOT_SUFFIXES:
            raise InputError(f"{args.plot}: --plot writes {', '.join(_PLOT_SUFFIXES)}")
        if not args.plot.parent.is_dir():
            raise InputError(f"{args.plot}: its folder does not exist")
    return solvers[file_kind(args.file)](args)


def _solve_scenario(args: argparse.Namespace) -> dict[str, Any]:
    scenario = read_scenario(args.file, encoding=args.encoding)
    check_solvable(scenario, args.file)
    for warning in scenario.warnings:
        output.warn(warning)
    problem, columns = scenario_problem(scenario, cost_function(scenario))
    if args.maximize and not scenario.maximize:
        problem = Assignment(minimised(problem.costs, True), problem.priorities)
    layout = choose_layout(scenario.layout, *problem.costs.shape)
    options = _options(args, Options(scenario.method, layout, scenario.tolerance))
    robots = [robot.name for robot in scenario.robots]
    with _watching(args, options, _pair_labels(robots, columns)) as watch:
        outcome = run_agents(problem, options, _conditions(args), watch)
    tasks = [task.name for task in scenario.tasks]
    result = assignment_json(outcome, robots, columns, tasks, args.maximize or scenario.maximize)
    left = set(result["unassigned"] if outcome.tasks is not None else ())
    able = dict(zip(columns, problem.structure.allowed.sum(axis=0).tolist(), strict=True))
    reasons = {
        task.name: why_unassigned(scenario, task, able.get(task.name, 0))
        for task in scenario.tasks
        if task.name in left
    }
    return {**result, "reasons": reasons}


def _solve_matrix(args: argparse.Namespace) -> dict[str, Any]:
    hints = ("names", "decimal", "delimiter", "encoding", "sheet")
    matrix = read_matrix(args.file, **{hint: getattr(args, hint) for hint in hints})
    priorities = np.zeros(len(matrix.tasks), dtype=np.int64)
    problem = Assignment(minimised(matrix.values, args.maximize), priorities)
    options = _options(args, Options(layout=choose_layout(None, *matrix.values.shape)))
    with _watching(args, options, _pair_labels(matrix.robots, matrix.tasks)) as watch:
        outcome = run_agents(problem, options, _conditions(args), watch)
    return assignment_json(outcome, matrix.robots, matrix.tasks, matrix.tasks, args.maximize)


def _solve_program(args: argparse.Namespace) -> dict[str, Any]:
    program = read_program(args.file, encoding=args.encoding)
    program = replace(program, maximize=program.maximize or args.maximize)
    options = _options(args, Options())
    with _watching(args, options, None) as watch:
        return program_json(program, solve_program(program, options, _conditions(args), watch))


def _options(args: argparse.Namespace, of_file: Options) -> Options:
    paper_only = ("gamma", "mu", "tau", "r_min")
    names = ("method", "layout", "tolerance", "max_rounds", *paper_only)
    given = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    options = replace(of_file, **given)
    for name in (*paper_only, "delay"):
        if options.method == "fast" and getattr(args, name):
            output.warn(f"--{name.replace('_', '-')} has no effect on `fast`: add --method paper")
    return options


def _conditions(args: argparse.Namespace) -> Conditions:
    return Conditions(args.noise, args.delay, args.seed)


def _pair_labels(robots: Sequence[str], tasks: Sequence[str]) -> list[str] | None:
    if len(robots) * len(tasks) > _MOST_LABELS:
        return None
    return [f"{robot} → {task}" for robot in robots for task in tasks]


@contextlib.contextmanager
def _watching(
    args: argparse.Namespace, options: Options, labels: list[str] | None
) -> Iterator[Watch]:
    """Shows progress during the solve, and draws the plot after it."""
    trace = None
    if args.plot:
        from etlp_ros.analysis.solves.trace import Trace

        trace = Trace()
    due = time.monotonic() + _PROGRESS_PERIOD

    def watch(snapshot: SolveState) -> None:
        nonlocal due
        if trace is not None:
            trace(snapshot)
        if time.monotonic() >= due:
            due = time.monotonic() + _PROGRESS_PERIOD
            progress(_describe(snapshot, options))

    with output.progress(every=3.0) as progress:
        yield watch
    if trace is not None:
        from etlp_ros.analysis.solves.figures import plot_trace

        plot_trace(trace, args.plot, f"{args.file.name}, method {options.method}", labels)


def _describe(snapshot: SolveState, options: Options) -> str:
    when = f"round {snapshot.time:,.0f}" if options.method == "fast" else f"t = {snapshot.time:.2f}"
    gap = "" if snapshot.gap is None else f", gap {snapshot.gap:.1e}"
    sent = sum(snapshot.broadcasts.values())
    return f"{when}: residual {snapshot.residual:.1e}{gap}, {sent:,} broadcasts"
