"""An outcome in the keys that `--json` prints, and in the user's own names and sign."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from etlp_ros.agents.protocol import Outcome
from etlp_ros.api import in_users_sign
from etlp_ros.linear import ProgramResult
from etlp_ros.lp.assignment import IDLE
from etlp_ros.lp.program import Program


def assignment_json(
    outcome: Outcome,
    robots: Sequence[str],
    columns: Sequence[str],
    tasks: Sequence[str],
    maximize: bool,
) -> dict[str, Any]:
    """`columns` names each column's task, and `tasks` lists every task once."""
    chosen = [IDLE] * len(robots) if outcome.tasks is None else outcome.tasks.tolist()
    assignment = {
        robot: None if column == IDLE else columns[column]
        for robot, column in zip(robots, chosen, strict=True)
    }
    served = set(assignment.values())
    return {
        "status": outcome.status,
        "objective": in_users_sign(outcome.objective, maximize),
        "assignment": assignment,
        "unassigned": [task for task in tasks if task not in served],
        "gap": outcome.gap,
        "rounds": outcome.rounds,
        **asdict(outcome.traffic),
        "maximize": maximize,
        "details": dict(outcome.details),
    }


def program_json(program: Program, result: ProgramResult) -> dict[str, Any]:
    keys = ("status", "objective", "gap", "proved", "rounds", "broadcasts", "messages", "bytes")
    x = {} if result.x is None else dict(zip(program.columns, result.x.tolist(), strict=True))
    return {**{key: getattr(result, key) for key in keys}, "x": x, "details": dict(result.details)}
