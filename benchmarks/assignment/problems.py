"""Seeded families of cost matrices."""

from collections.abc import Callable

import numpy as np

from etlp_ros.arrays import Floats

Family = Callable[[np.random.Generator, int], Floats]


def distances(robots: Floats, tasks: Floats) -> Floats:
    return np.sqrt(((robots[:, None] - tasks[None]) ** 2).sum(axis=2))


def _scattered(rng: np.random.Generator, robots: int, tasks: int, side: float = 20.0) -> Floats:
    return distances(rng.uniform(0, side, (robots, 2)), rng.uniform(0, 20, (tasks, 2)))


def _outliers(rng: np.random.Generator, n: int) -> Floats:
    return np.where(rng.random((n, n)) < 0.2, 1e6, rng.uniform(0.5, 1.5, (n, n)))


MAIN: dict[str, Family] = {
    "uniform": lambda rng, n: _scattered(rng, n, n),
    "depot": lambda rng, n: _scattered(rng, n, n, side=2.0),
    "integer": lambda rng, n: rng.integers(1, 21, (n, n)).astype(float),
    "corridor": lambda rng, n: distances(rng.uniform(0, 20, (n, 1)), rng.uniform(0, 20, (n, 1))),
}

HARD: dict[str, Family] = {
    "Machol-Wien": lambda rng, n: np.outer(np.arange(1.0, n + 1), np.arange(1.0, n + 1)),
    "all equal": lambda rng, n: np.full((n, n), 7.0),
    "1e6 among 1": _outliers,
    "few robots": lambda rng, n: _scattered(rng, max(n // 10, 1), n),
    "few tasks": lambda rng, n: _scattered(rng, n, max(n // 10, 1)),
}


def costs(family: str, n: int, seed: int) -> Floats:
    return (MAIN | HARD)[family](np.random.default_rng([seed, n]), n)
