"""The arithmetic that brings ρ(AᵀA) down to 1. Each result needs only a row's or column's data."""

import numpy as np
from scipy.sparse import csr_matrix, diags

from etlp_ros.arrays import Floats


def scale_rows(a: csr_matrix, factors: Floats) -> csr_matrix:
    return csr_matrix(diags(factors, shape=(len(factors),) * 2) @ a) if len(factors) else a


def unit_factors(a: csr_matrix) -> Floats:
    """What gives each row a length of 1. An empty row is left as it is."""
    lengths = np.sqrt(a.multiply(a) @ np.ones(a.shape[1]))
    return 1 / np.where(lengths > 0, lengths, 1.0)


def column_weights(a: csr_matrix) -> Floats:
    """What each broker tells its virtual agents: the sum of the sizes of its coefficients."""
    return abs(a).T @ np.ones(a.shape[0])


def gershgorin_estimates(a: csr_matrix, weights: Floats) -> Floats:
    """The row sums of |A||A|ᵀ, whose largest is at least ρ(AAᵀ) = ρ(AᵀA)."""
    return abs(a) @ weights


def spectral_factors(estimates: Floats) -> Floats:
    """1 / √ρ* for each row, from the largest estimate in its part of the graph."""
    return 1 / np.sqrt(np.where(estimates > 0, estimates, 1.0))
