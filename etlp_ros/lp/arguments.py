"""Makes a program of the arguments of `linprog`, by SciPy's conventions."""

from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, issparse, vstack

from etlp_ros import limits
from etlp_ros.arrays import Floats
from etlp_ros.errors import InputError
from etlp_ros.lp.program import INFINITY, Program


def program_from_arrays(c: Any, a_ub: Any, b_ub: Any, a_eq: Any, b_eq: Any, bounds: Any) -> Program:
    cost = _vector(c, "c")
    if not len(cost):
        raise InputError("c is empty")
    _check_entries(cost, "c")
    a_ub, b_ub = _rows(a_ub, b_ub, "ub", len(cost))
    a_eq, b_eq = _rows(a_eq, b_eq, "eq", len(cost))
    b_ub = np.where(b_ub >= INFINITY, np.inf, b_ub)
    _check_entries(np.where(b_ub == np.inf, 0.0, b_ub), "b_ub", INFINITY)
    _check_entries(b_eq, "b_eq", INFINITY)
    lower, upper = _bounds(bounds, len(cost))
    return Program(
        c=cost,
        a=vstack([a_ub, a_eq], format="csr"),
        row_lower=np.concatenate([np.full(len(b_ub), -np.inf), b_eq]),
        row_upper=np.concatenate([b_ub, b_eq]),
        lower=lower,
        upper=upper,
        columns=tuple(f"x{index}" for index in range(len(cost))),
        rows=(*(f"ub{i}" for i in range(len(b_ub))), *(f"eq{i}" for i in range(len(b_eq)))),
    )


def _numbers(value: Any, name: str) -> Floats:
    """None becomes NaN."""
    value = value.toarray() if issparse(value) else value
    try:
        if not np.iscomplexobj(value):
            return np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not a rectangular array of numbers: {error}") from error
    raise InputError(f"{name} has complex numbers")


def _vector(value: Any, name: str) -> Floats:
    numbers = _numbers(value, name)
    if numbers.squeeze().ndim > 1:
        raise InputError(f"{name} must have one dimension, not the shape {numbers.shape}")
    return numbers.ravel()


def _check_entries(values: Floats, name: str, limit: float = limits.MAGNITUDE) -> None:
    if len(bad := np.flatnonzero(~(np.abs(values) < limit))):
        raise _bad_entry(f"{name}[{bad[0]}]", values[bad[0]], limit)


def _bad_entry(place: str, value: float, limit: float) -> InputError:
    return InputError(f"{place} is {value}, and must be a number between {-limit:g} and {limit:g}")


def _rows(a: Any, b: Any, kind: str, width: int) -> tuple[csr_matrix, Floats]:
    if (a is None) != (b is None):
        raise InputError(f"A_{kind} and b_{kind} must be given together")
    sides = np.zeros(0) if b is None else _vector(b, f"b_{kind}")
    if a is None or not issparse(a) or np.iscomplexobj(a):
        a = _numbers([] if a is None else a, f"A_{kind}")
        a = a if a.size else a.reshape(0, width)
    if a.shape != (len(sides), width):
        raise InputError(
            f"A_{kind} has the shape {a.shape}, but b_{kind} and c call for {(len(sides), width)}"
        )
    entries = csr_matrix(a, dtype=float).tocoo()
    if len(bad := np.flatnonzero(~(np.abs(entries.data) < limits.MAGNITUDE))):
        place = f"A_{kind}[{entries.row[bad[0]]}, {entries.col[bad[0]]}]"
        raise _bad_entry(place, entries.data[bad[0]], limits.MAGNITUDE)
    return entries.tocsr(), sides


def _bounds(bounds: Any, width: int) -> tuple[Floats, Floats]:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = _numbers([] if bounds is None else bounds, "bounds")
    if not pairs.size:
        pairs = np.array([0.0, np.inf])
    if pairs.shape not in ((2,), (1, 2), (2, 1), (width, 2)):
        raise InputError(
            f"bounds has the shape {pairs.shape}: give one (lower, upper) pair, or {width} pairs"
        )
    lower, upper = np.broadcast_to(pairs.reshape(-1, 2), (width, 2)).T
    if len(bad := np.flatnonzero((lower >= INFINITY) | (upper <= -INFINITY))):
        raise InputError(f"bounds[{bad[0]}] leaves no finite value")
    return np.where(lower > -INFINITY, lower, -np.inf), np.where(upper < INFINITY, upper, np.inf)
