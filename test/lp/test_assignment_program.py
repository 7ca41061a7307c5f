import numpy as np
import pytest
from scipy.optimize import linprog

from etlp_ros.lp.assignment_program import assignment_program
from support.paper import EXAMPLE, brute_force, problem_of


def test_the_example_has_the_papers_constraints():
    program = assignment_program(EXAMPLE.structure)
    assert program.a.toarray().tolist() == [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]]
    assert program.b.tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize("seed", range(30))
def test_its_optimum_is_the_best_assignment(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 5, 2)
    costs = np.where(rng.random(shape) < 0.4, np.inf, rng.normal(size=shape))
    problem = problem_of(costs, rng.integers(0, 3, shape[1]).tolist())
    program = assignment_program(problem.structure)
    c = np.zeros(program.a.shape[1])
    c[: len(program.pair_tasks)] = costs[program.pair_robots, program.pair_tasks]
    best = linprog(c, A_eq=program.a, b_eq=program.b, method="highs").fun
    assert best == pytest.approx(brute_force(problem))
