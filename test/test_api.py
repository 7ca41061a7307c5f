import math

import numpy as np
import pytest
from scipy import optimize

import etlp_ros

INF = math.inf


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("shape", [(6, 6), (3, 8), (8, 3), (1, 1), (0, 4), (4, 0)])
def test_it_stands_in_for_scipy(shape, maximize):
    costs = np.random.default_rng(1).integers(-(10**6), 10**6, shape)
    ours = etlp_ros.linear_sum_assignment(costs, maximize)
    theirs = optimize.linear_sum_assignment(costs, maximize)
    assert [part.tolist() for part in ours] == [part.tolist() for part in theirs]


def swollen(kind, size, seed):
    """Costs of a few metres, beside huge ones that every assignment has to pay."""
    rng = np.random.default_rng([size, seed])
    costs, rows, columns = rng.uniform(1, 30, (size, size)), *rng.uniform(1e5, 1e6, (2, size))
    if kind == "row":
        costs[-1] = 1e6
    elif kind == "columns":
        costs[:, size // 2 :] = 1e6
    elif kind == "rivals":
        costs[:2, 1:] = 1e6
    else:
        costs += (
            1e6 * (kind == "offset")
            + rows[:, None] * ("robots" in kind)
            + columns * ("tasks" in kind)
        )
    return costs


@pytest.mark.parametrize(
    "kind", ["row", "columns", "rivals", "offset", "robots", "tasks", "robots and tasks"]
)
@pytest.mark.parametrize("size", [4, 15, 40])
def test_costs_that_nobody_can_avoid_do_not_loosen_the_answer(kind, size):
    for seed in range(5):
        costs = swollen(kind, size, seed)
        best = math.fsum(costs[optimize.linear_sum_assignment(costs)])
        assert math.fsum(costs[etlp_ros.linear_sum_assignment(costs)]) - best < 1e-6
        if size < 15 or kind != "robots and tasks":
            assert etlp_ros.solve(-costs, maximize=True).objective == pytest.approx(-best, abs=1e-6)


@pytest.mark.parametrize("kind", ["row", "offset"])
def test_nor_do_they_loosen_that_of_the_papers_method(kind):
    costs = swollen(kind, 3, 1)
    best = math.fsum(costs[optimize.linear_sum_assignment(costs)])
    solution = etlp_ros.solve(costs, method="paper")
    assert solution.objective - best <= solution.gap + 1e-6 < 0.01


@pytest.mark.parametrize("method", ["fast", "paper", "centralized", "continuous"])
def test_every_method_solves_the_papers_example(method):
    solution = etlp_ros.solve([[5, 15], [20, 10]], maximize=True, method=method)
    assert (solution.status, solution.objective, solution.gap) == ("optimal", 35, 0)
    assert solution.columns.tolist() == [1, 0]


def test_priority_comes_before_cost():
    solution = etlp_ros.solve([[1, 100]], priorities=[0, 1])
    assert (solution.columns.tolist(), solution.objective) == ([1], 100)


def test_infinite_and_masked_entries_forbid_a_pair():
    assert etlp_ros.solve([[-INF, 1], [-INF, 2]], maximize=True).rows.tolist() == [1]
    assert etlp_ros.solve(np.ma.masked_equal([[0, 7]], 0)).columns.tolist() == [1]


@pytest.mark.parametrize(
    ("costs", "options", "cause"),
    [
        ([[1, math.nan]], {}, r"costs\[0, 1\] is nan"),
        ([[1], [-INF]], {}, r"costs\[1, 0\] is -inf"),
        ([[1, 2], [3]], {}, "rectangular"),
        ([["a"]], {}, "numbers"),
        ([[1j]], {}, "complex"),
        ([1, 2], {}, "shape"),
        ([[1]], {"method": "slow"}, "'slow'"),
        ([[1]], {"tolerance": -1}, "tolerance"),
        ([[1]], {"priorities": [0.5]}, "priorities"),
    ],
)
def test_bad_input_names_its_cause(costs, options, cause):
    with pytest.raises(etlp_ros.InputError, match=cause):
        etlp_ros.solve(costs, **options)


def test_every_public_name_exists():
    assert all(callable(getattr(etlp_ros, name)) for name in etlp_ros.__all__)
    assert not hasattr(etlp_ros, "anything_else")
