"""Linear programs as users state them, and in the paper's standard form."""

from dataclasses import dataclass

from scipy.sparse import csr_matrix

from etlp_ros.arrays import Floats

INFINITY = 1e20
"""In a user's input, a bound of this size is no bound."""


@dataclass(frozen=True, eq=False)
class Program:
    """Optimise c·x + offset with row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper."""

    c: Floats
    a: csr_matrix
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    columns: tuple[str, ...]
    rows: tuple[str, ...]
    offset: float = 0.0
    maximize: bool = False


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Minimise c·x + offset with Ax = b and x ≥ 0.

    Each column has a broker, and each row a virtual agent.
    """

    c: Floats
    a: csr_matrix
    b: Floats
    offset: float = 0.0
