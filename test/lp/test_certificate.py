import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from etlp_ros.lp import certificate
from etlp_ros.lp.assignment import IDLE
from etlp_ros.lp.rounding import round_support
from support.assignments import brute_force, exact_total, plain, problems

INF = math.inf


@given(problems(most=4), st.integers(0, 2**32), st.sampled_from([0, 1e-6, 1, 1e9, 1e15]))
def test_the_gap_bounds_the_error_of_any_assignment_at_any_prices(problem, seed, scale):
    rng = np.random.default_rng(seed)
    tasks = round_support(problem.structure, rng.random(problem.costs.shape) + 0.1)
    gap = certificate.gap(problem, tasks, scale * rng.normal(size=len(problem.priorities)))
    assert Fraction(gap) >= exact_total(problem, tasks) - exact_total(problem, brute_force(problem))


def test_a_regret_that_rounding_would_hide_is_kept():
    costs, prices = np.array([2e-9, 1e-9]), np.array([1e9, 1e9])
    assert (costs + prices)[0] == (costs + prices)[1]
    assert certificate.regret(costs, 0, prices, may_idle=False) == pytest.approx(1e-9, abs=1e-20)
    assert certificate.regret(costs, 1, prices, may_idle=False) == 0


def test_sums_are_rounded_up():
    assert certificate.sum_up([1.0, 1e-30]) > 1
    assert certificate.sum_up([1.0, -1e-30]) == 1


def test_idling_is_a_choice_only_where_robots_are_left_over():
    costs, prices = np.array([5.0]), np.array([-2.0])
    assert certificate.regret(costs, 0, prices, may_idle=False) == 0
    assert certificate.regret(costs, 0, prices, may_idle=True) == 3
    assert certificate.regret(np.array([INF]), IDLE, prices, may_idle=True) == 0


def test_a_dear_task_left_unserved_counts_only_against_its_own_class():
    tasks, prices = np.array([0]), np.array([1.0, 4.0])
    assert certificate.public_gap(plain([[1, 1]]).structure, tasks, prices) == 3
    assert certificate.public_gap(plain([[1, 1]], [1, 0]).structure, tasks, prices) == 0


@pytest.mark.parametrize("tasks", [[0, 0], [0, IDLE], [1, 0], [0, 2], [0]])
def test_an_invalid_assignment_has_no_certificate(tasks):
    assert certificate.gap(plain([[1, INF], [1, 1]]), np.array(tasks), np.zeros(2)) == INF


def test_whole_costs_round_the_gap_down():
    tasks, prices = np.array([0, 1]), np.array([0.75, 0.0])
    assert certificate.gap(plain([[1, 1], [9, 1]]), tasks, prices) == 0
    assert certificate.gap(plain([[1, 1], [9.5, 1]]), tasks, prices) == 0.75


@pytest.mark.parametrize(
    ("gap", "objective", "whole", "tolerance", "expected"),
    [
        (0.009, -100, False, None, True),
        (0.011, 100, False, None, False),
        (0, 0, False, None, True),
        (1e-12, 0, False, None, False),
        (0.99, 1, True, None, True),
        (1, 1e9, True, None, False),
        (2, 1, True, 2.5, True),
        (3, 1, True, 2.5, False),
        (0.5, 1, False, 0.5, True),
        (0.5, 1e9, False, 0.1, False),
    ],
)
def test_the_stopping_rule(gap, objective, whole, tolerance, expected):
    assert certificate.certified(gap, objective, whole, tolerance) is expected


def test_rounding_is_excused_for_a_total_that_cancels_but_never_for_whole_costs():
    floor = certificate.resolution([0.1, 0.2, -0.3], np.zeros(3))
    assert certificate.certified(1e-16, 0.0, False, None, floor)
    assert not certificate.certified(1e-12, 0.0, False, None, floor)
    assert not certificate.certified(1, 1e15, True, None, floor=10)
