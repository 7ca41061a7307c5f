"""Assignment problems of every awkward kind, and two independent ways to solve them."""

import itertools
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from etlp_ros.lp.assignment import IDLE, Assignment

KINDS = {
    "real": lambda rng, shape: rng.uniform(0, 20, shape),
    "ties": lambda rng, shape: rng.integers(0, 4, shape) * 1.0,
    "equal": lambda rng, shape: np.full(shape, 2.5),
    "negative": lambda rng, shape: rng.uniform(-20, 5, shape),
    "cancelling": lambda rng, shape: rng.integers(-3, 4, shape) * 0.1,
    "tiny": lambda rng, shape: rng.uniform(1e-6, 2e-6, shape),
    "every scale": lambda rng, shape: 10 ** rng.uniform(-6, 9, shape),
    "outliers": lambda rng, shape: rng.choice([1e6, 0.0], shape) + rng.uniform(0.5, 1.5, shape),
    "huge and close": lambda rng, shape: 1e15 - rng.integers(0, 9, shape),
    "huge and apart": lambda rng, shape: rng.integers(-(10**15), 10**15, shape) * 1.0,
}


def plain(costs, priorities=None):
    costs = np.array(costs, dtype=float)
    return Assignment(costs, np.array(priorities or [0] * costs.shape[1], dtype=np.int64))


def random_problem(seed, robots, tasks, kind="real", forbidden=0.0, classes=1):
    rng = np.random.default_rng(seed)
    costs = KINDS[kind](rng, (robots, tasks))
    costs[rng.random(costs.shape) < forbidden] = np.inf
    return Assignment(costs, rng.integers(0, classes, tasks))


def problems(least=0, most=5, kinds=tuple(KINDS)):
    return st.builds(
        random_problem,
        st.integers(0, 2**32),
        st.integers(least, most),
        st.integers(least, most),
        st.sampled_from(kinds),
        st.sampled_from([0.0, 0.3, 0.7]),
        st.sampled_from([1, 3]),
    )


def served(problem, tasks):
    """How many tasks of each priority are served, the most urgent first."""
    levels = [problem.priorities[task] for task in tasks if task != IDLE]
    return [levels.count(level) for level in sorted(set(problem.priorities), reverse=True)]


def exact_total(problem, tasks):
    return sum(Fraction(problem.costs[i, task]) for i, task in enumerate(tasks) if task != IDLE)


def one_to_one(tasks):
    busy = [task for task in tasks if task != IDLE]
    return len(set(busy)) == len(busy)


def brute_force(problem):
    """The best assignment, from the definition and in exact arithmetic."""
    choices = [[IDLE, *np.flatnonzero(np.isfinite(row)).tolist()] for row in problem.costs]
    valid = [(served(problem, t), t) for t in itertools.product(*choices) if one_to_one(t)]
    most = max(counts for counts, _ in valid)
    return min((t for counts, t in valid if counts == most), key=lambda t: exact_total(problem, t))


def by_scipy(problem):
    """The best assignment, with a reward for each priority. Only for costs below about 100."""
    robots, tasks = problem.costs.shape
    reward = 1e4 * (1 + problem.priorities - problem.priorities.min())
    padded = np.hstack([problem.costs - reward, np.zeros((robots, robots))])
    columns = linear_sum_assignment(padded)[1]
    return np.where(columns < tasks, columns, IDLE)
