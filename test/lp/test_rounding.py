import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from etlp_ros.lp.assignment import IDLE, Assignment
from etlp_ros.lp.rounding import complete, round_support
from support.assignments import brute_force, one_to_one, plain, problems, served


@given(problems(most=4))
def test_quotas_are_what_the_best_assignment_serves(problem):
    assert problem.structure.quotas.tolist() == served(problem, brute_force(problem))


@given(problems(most=4), st.integers(0, 2**32))
def test_a_support_is_rounded_exactly_when_it_can_serve_the_quotas(problem, seed):
    weights = np.random.default_rng(seed).uniform(-0.5, 1, problem.costs.shape)
    within = Assignment(np.where(weights > 0, problem.costs, np.inf), problem.priorities)
    quotas = problem.structure.quotas.tolist()
    tasks = round_support(problem.structure, weights)
    assert (tasks is not None) == (served(within, brute_force(within)) == quotas)
    if tasks is not None:
        assert one_to_one(tasks) and served(problem, tasks) == quotas
        assert all(np.isfinite(within.costs[i, j]) for i, j in enumerate(tasks) if j != IDLE)


def test_heavy_pairs_are_preferred():
    weights = np.array([[0.1, 0.9], [0.2, 0.1], [0.7, 0.3]])
    assert round_support(plain(np.ones((3, 2))).structure, weights).tolist() == [1, IDLE, 0]


def test_a_heavy_pair_gives_way_where_it_blocks_a_task():
    weights = np.array([[0.9, 0.1], [0.1, 0.0]])
    assert round_support(plain(np.ones((2, 2))).structure, weights).tolist() == [1, 0]


def test_completion_keeps_the_given_pairs():
    structure = plain(np.ones((3, 3))).structure
    assert complete(structure, np.array([0]), np.array([2]), np.ones(1)).tolist() == [2, 0, 1]


@given(problems(most=8), st.integers(0, 2**32))
def test_any_pairs_are_completed_to_a_valid_assignment(problem, seed):
    structure, rng = problem.structure, np.random.default_rng(seed)
    robots, tasks = np.nonzero(structure.allowed & (rng.random(problem.costs.shape) < 0.3))
    assert structure.admits(complete(structure, robots, tasks, rng.random(len(robots))))
