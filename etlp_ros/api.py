"""Solves an assignment given as an array, with every agent in this process."""

import math
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, get_args

import numpy as np

from etlp_ros import limits
from etlp_ros.agents.options import Method, Options
from etlp_ros.agents.protocol import Outcome
from etlp_ros.arrays import Floats, Ints
from etlp_ros.errors import InputError, NoAnswerError
from etlp_ros.lp.assignment import IDLE, Assignment
from etlp_ros.sim.conditions import Conditions, Watch
from etlp_ros.world.model import choose_layout

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Solution:
    """Robot `rows[k]` takes task `columns[k]`. The other fields are those of `etlp solve`."""

    rows: Ints
    columns: Ints
    status: str
    objective: float | None
    gap: float | None
    rounds: int | None
    broadcasts: int
    messages: int
    bytes: int


def solve(
    costs: "ArrayLike",
    *,
    maximize: bool = False,
    priorities: "ArrayLike | None" = None,
    method: Method = "fast",
    tolerance: float | None = None,
) -> Solution:
    """Assign tasks (columns) to robots (rows), where an infinite or masked entry forbids a pair.

    As many tasks as possible of the highest priority are served, then of the next, and so on, at
    the least total cost. `tolerance` bounds the total's error. By default that is at most 1e-4 of
    the total, and zero for whole numbers. Raises InputError, a ValueError, for bad input.
    """
    if method not in get_args(Method):
        raise InputError(f"method is {method!r}, not one of {', '.join(get_args(Method))}")
    if tolerance is not None and not 0 <= tolerance < math.inf:
        raise InputError(f"tolerance is {tolerance!r}, not a finite number of 0 or more")
    return _solve(costs, maximize, priorities, Options(method, tolerance=tolerance))


def _solve(
    costs: "ArrayLike", maximize: bool, priorities: "ArrayLike | None", options: Options
) -> Solution:
    values = _costs(costs, maximize)
    problem = Assignment(minimised(values, maximize), _priorities(priorities, values.shape[1]))
    options = replace(options, layout=choose_layout(None, *values.shape))
    outcome = run_agents(problem, options, Conditions())
    tasks = np.full(len(values), IDLE) if outcome.tasks is None else outcome.tasks
    rows = np.flatnonzero(tasks != IDLE)
    return Solution(
        rows,
        tasks[rows].astype(np.intp),
        outcome.status,
        in_users_sign(outcome.objective, maximize),
        outcome.gap,
        outcome.rounds,
        **asdict(outcome.traffic),
    )


def linear_sum_assignment(cost_matrix: "ArrayLike", maximize: bool = False) -> tuple[Ints, Ints]:
    """SciPy's call, with its total to rounding: the rows, in order, and their columns.

    Where forbidden pairs leave some rows without a column, SciPy raises an error, and this
    returns the best assignment of as many as possible.
    """
    solution = _solve(cost_matrix, maximize, None, Options(refine="always"))
    if solution.status != "optimal":
        raise NoAnswerError(f"the agents ended with status {solution.status}")
    return solution.rows, solution.columns


def run_agents(
    problem: Assignment, options: Options, conditions: Conditions, watch: Watch | None = None
) -> Outcome:
    if options.method == "fast":
        from etlp_ros.sim import fast_assignment

        return fast_assignment.solve(problem, options, conditions, watch)
    from etlp_ros.sim import paper_run

    return paper_run.solve_assignment(problem, options, conditions, watch)


def minimised(values: Floats, maximize: bool) -> Floats:
    """Costs or benefits as costs. A forbidden pair stays forbidden."""
    return np.where(np.isinf(values), np.inf, 0.0 - values if maximize else values)


def in_users_sign(objective: float | None, maximize: bool) -> float | None:
    return 0.0 - objective if maximize and objective is not None else objective


def _costs(costs: "ArrayLike", maximize: bool) -> Floats:
    try:
        if np.iscomplexobj(costs):
            raise TypeError("it has complex numbers")
        values = np.ma.filled(np.ma.asarray(costs, dtype=np.float64), np.inf)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"costs is not a rectangular array of numbers: {error}") from None
    if values.ndim != 2:
        raise InputError(f"costs has shape {values.shape}: give a row of tasks for each robot")
    if values.size > limits.PAIRS:
        raise InputError(f"costs has {values.size:,} pairs, and the limit is {limits.PAIRS:,}")
    forbidden = np.isinf(values) if maximize else np.isposinf(values)
    for row, column in np.argwhere(~forbidden & ~(np.abs(values) <= limits.MAGNITUDE)):
        raise InputError(
            f"costs[{row}, {column}] is {values[row, column]}: give a number within "
            f"±{limits.MAGNITUDE:g}, or inf to forbid the pair"
        )
    return np.asarray(values)


def _priorities(priorities: "ArrayLike | None", tasks: int) -> Ints:
    if priorities is None:
        return np.zeros(tasks, dtype=np.int64)
    values = np.asarray(priorities)
    if values.shape != (tasks,) or (tasks and values.dtype.kind not in "biu"):
        raise InputError(f"priorities needs a whole number for each of the {tasks} tasks")
    return values.astype(np.int64)
