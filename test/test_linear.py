from dataclasses import FrozenInstanceError

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

from etlp_ros import linprog
from etlp_ros.errors import InputError

C, A_UB, B_UB = [-1, 4], [[-3, 1], [1, 2]], [6, 4]


@pytest.mark.parametrize(
    "bounds",
    [
        None,
        [],
        (0, None),
        (-2, 3),
        [(-2, 3)],
        [(None, None), (-3, None)],
        np.array([[-np.inf, 1], [0.5, 0.5]]),
    ],
)
@pytest.mark.parametrize(
    "matrix", [list, np.array, scipy.sparse.coo_matrix, scipy.sparse.csr_array]
)
def test_the_arguments_mean_what_they_do_in_scipy(bounds, matrix):
    result = linprog(C, matrix(A_UB), B_UB, bounds=bounds)
    expected = scipy.optimize.linprog(C, A_UB, B_UB, bounds=bounds, method="highs")
    assert (result.success, result.status) == (True, "optimal")
    assert result.fun == result.objective == pytest.approx(expected.fun, rel=1e-4)
    assert result.x == pytest.approx(expected.x, abs=1e-3)


def test_looser_shapes():
    bounds = scipy.optimize.Bounds(0, [2, np.inf])
    assert linprog([[1], [2]], [], [], [[1, 1]], 3, bounds).x == pytest.approx([2, 1], abs=1e-4)
    assert linprog(-1, [[1], [1]], [np.inf, 2]).fun == pytest.approx(-2, rel=1e-4)


@pytest.mark.parametrize("method", ["fast", "paper", "centralized", "continuous"])
def test_every_method_answers_in_the_users_columns(method):
    result = linprog([1, 2], A_eq=[[1, 1]], b_eq=[3], bounds=[(0, 1), (1, None)], method=method)
    assert result.success
    assert result.x == pytest.approx([1, 2], abs=1e-2)
    assert result.fun == pytest.approx(5, rel=1e-4)


def test_no_answer_is_a_status_and_not_an_error():
    for result, status in [(linprog([1], [[1]], [-1]), "infeasible"), (linprog([-1]), "unbounded")]:
        assert (result.status, result.success, result.x, result.fun) == (status, False, None, None)


def test_the_result_is_frozen_and_has_the_traffic():
    result = linprog(C, A_UB, B_UB, tolerance=1e-9)
    assert result.gap <= 1e-9
    assert 0 < result.messages < result.broadcasts < result.bytes
    with pytest.raises(FrozenInstanceError):
        result.status = "infeasible"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"c": []}, "c is empty"),
        ({"c": [1, None]}, r"c\[1\] is nan"),
        ({"c": [1, 1j]}, "c has complex"),
        ({"c": np.eye(2)}, "c must have one dimension"),
        ({"c": ["a", "b"]}, "c is not a rectangular array of numbers"),
        ({"A_ub": [[1, 2], [3]]}, "A_ub is not a rectangular array"),
        ({"A_ub": [1, 2]}, r"A_ub has the shape \(2,\), but .* \(2, 2\)"),
        ({"A_ub": scipy.sparse.csr_matrix([[1, 0], [0, np.inf]])}, r"A_ub\[1, 1\] is inf"),
        ({"b_ub": [1, -np.inf]}, r"b_ub\[1\] is -inf"),
        ({"b_eq": [1]}, "A_eq and b_eq must be given together"),
        ({"bounds": [(0, 1)] * 3}, "bounds has the shape"),
        ({"bounds": (np.inf, None)}, r"bounds\[0\] leaves no finite value"),
        ({"method": "highs"}, "method must be one of fast, paper"),
        ({"tolerance": 0}, "tolerance must be a positive number"),
        ({"tolerance": "1"}, "tolerance must be a positive number"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        linprog(**{"c": C, "A_ub": A_UB, "b_ub": B_UB, **arguments})
