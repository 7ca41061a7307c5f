"""Seeded linear programs with every kind of row and column."""

import numpy as np
from scipy.sparse import csr_matrix

from etlp_ros.lp.program import Program


def make_program(c, a, row_lower, row_upper, lower, upper, **others):
    c, *bounds = (np.array(v, dtype=float) for v in (c, row_lower, row_upper, lower, upper))
    a = csr_matrix(np.reshape(a, (len(row_lower), len(c))), dtype=float)
    names = (
        tuple(f"{kind}{i}" for i in range(n)) for kind, n in zip("cr", a.shape[::-1], strict=True)
    )
    return Program(c, a, *bounds, *names, **others)


def random_program(seed):
    """Small whole numbers make most degenerate. Some are infeasible, and some unbounded."""
    rng = np.random.default_rng(seed)
    height, width = rng.integers(0, 9), rng.integers(1, 10)
    a = rng.integers(-3, 4, (height, width)) * (rng.random((height, width)) < 0.6)
    x = rng.integers(-2, 4, width)
    activity = a @ x + rng.integers(-2, 3, height) * (rng.random() < 0.4)

    def around(values):
        below, above = rng.choice([0, 0, 1, 3, np.inf, np.inf], (2, len(values)))
        return values - below, values + above

    c, offset = rng.integers(-3, 4, width), float(rng.integers(-5, 6))
    return make_program(c, a, *around(activity), *around(x), offset=offset, maximize=seed % 2 == 1)
