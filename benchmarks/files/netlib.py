"""Solves every MPS and LP file in a folder with `fast`, and checks each answer against HiGHS."""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import vstack

from etlp_ros.agents.options import Options
from etlp_ros.arrays import Floats
from etlp_ros.formats.programs.reader import read_program
from etlp_ros.linear import solve_program
from etlp_ros.lp.program import Program

ACCURACY = 1e-4
_HEADINGS = (
    "Program",
    "Rows × columns",
    "Status",
    "Error",
    "Violation",
    "Rounds",
    "Broadcasts",
    "CPU s",
)


def reference(program: Program) -> tuple[str, float | None]:
    """HiGHS's status and optimum."""
    sides = np.concatenate([program.row_upper, -program.row_lower])
    a, b = (
        vstack([program.a, -program.a], format="csr")[np.isfinite(sides)],
        sides[np.isfinite(sides)],
    )
    bounds = np.column_stack([program.lower, program.upper])
    sign = -1 if program.maximize else 1
    result = linprog(sign * program.c, a, b, bounds=bounds, method="highs")
    if result.success:
        return "optimal", sign * result.fun + program.offset
    if result.status not in (2, 3) and "infeasible" not in result.message:
        raise RuntimeError(f"HiGHS gave no answer: {result.message}")
    # Its presolve does not always tell these two apart.
    feasible = linprog(0 * program.c, a, b, bounds=bounds, method="highs").success
    return "unbounded" if feasible else "infeasible", None


def violation(program: Program, x: Floats) -> float:
    """The largest breach of a row or a bound, in the user's units."""
    values = np.concatenate([program.a @ x, x])
    lower = np.concatenate([program.row_lower, program.lower])
    upper = np.concatenate([program.row_upper, program.upper])
    return float(np.maximum(lower - values, values - upper).max(initial=0.0))


def measure(path: Path) -> tuple[list[str], bool]:
    """A file's cells in the table, and whether the answer is right."""
    program = read_program(path)
    start = time.process_time()
    result = solve_program(program, Options())
    seconds = time.process_time() - start
    status, optimum = reference(program)
    right, errors = result.status == status, ["", ""]
    if optimum is not None and result.x is not None and result.objective is not None:
        figures = (
            abs(result.objective - optimum) / (abs(optimum) or 1),
            violation(program, result.x),
        )
        right, errors = right and max(figures) <= ACCURACY, [f"{f:.0e}" for f in figures]
    size = f"{len(program.rows)} × {len(program.columns)}"
    counts = [f"{result.rounds:,}", f"{result.broadcasts:,}", f"{seconds:.2f}"]
    return [path.name.split(".")[0], size, result.status, *errors, *counts], right


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    paths = [path for kind in ("*.mps", "*.mps.gz", "*.lp") for path in folder.glob(kind)]
    if not paths:
        parser.error(f"{folder} has no .mps, .mps.gz or .lp file")
    print(f"| {' | '.join(_HEADINGS)} |\n|{'---|' * len(_HEADINGS)}")
    missed = []
    for path in sorted(paths):
        cells, right = measure(path)
        print(f"| {' | '.join(cells)} |", flush=True)
        if not right:
            missed.append(cells[0])
    print(f"\n{len(paths) - len(missed)} of {len(paths)} right", *missed, sep="; ")
    return 1 if missed else 0


if __name__ == "__main__":
    raise SystemExit(main())
