"""Brings a user's program to standard form, and answers back to the user's terms.

Each column is measured from the point of its interval that is nearest zero, so that a distant
bound such as -1e9 costs no precision. It gets one part for each direction in which it can move
from there: none if it is fixed, two if it can take either sign. An inequality gets a slack. A
part or slack with limited room gets a row of its own, part + slack = room. Crossed bounds make
that room negative, so they give an infeasible form and no error.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix, hstack, vstack

from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp.program import Program, StandardForm


@dataclass(frozen=True, eq=False)
class Conversion:
    """A program, its standard form, and the way back."""

    program: Program
    form: StandardForm
    origin: Floats
    """The user's columns where the form's x is zero."""
    parts: csr_matrix
    """How the form's first columns move the user's."""

    def columns(self, x: Floats) -> Floats:
        """The user's columns at the form's x."""
        return self.origin + self.parts @ x[: self.parts.shape[1]]


def standardize(program: Program) -> Conversion:
    """The form lists parts, then slacks, and the user's rows before those that limit room."""
    origin = np.maximum(program.lower, np.minimum(program.upper, 0.0))
    parts, part_room = _parts(program, origin)
    bounded = np.flatnonzero(np.isfinite(program.row_lower) | np.isfinite(program.row_upper))
    rows = program.a[bounded]
    b, slacks, slack_room = _slacks(program.row_lower[bounded], program.row_upper[bounded])

    room = np.concatenate([part_room, slack_room])
    limited = np.flatnonzero(np.isfinite(room))
    count = len(limited)
    a = vstack(
        [
            hstack([rows @ parts, slacks, csr_matrix((len(b), count))]),
            hstack([_units(len(room), limited).T, _units(count, np.arange(count))]),
        ],
        format="csr",
    )
    a.eliminate_zeros()
    a.sort_indices()
    sign = -1.0 if program.maximize else 1.0
    form = StandardForm(
        c=np.concatenate([parts.T @ (sign * program.c), np.zeros(len(slack_room) + count)]),
        a=a,
        b=np.concatenate([_remainder(b, rows, origin), room[limited]]),
        offset=sign * float(program.offset + program.c @ origin),
    )
    return Conversion(program, form, origin, parts)


def _parts(program: Program, origin: Floats) -> tuple[csr_matrix, Floats]:
    rising = np.flatnonzero(program.upper != origin)
    falling = np.flatnonzero(program.lower != origin)
    signs = np.repeat([1.0, -1.0], [len(rising), len(falling)])
    room = np.concatenate([(program.upper - origin)[rising], (origin - program.lower)[falling]])
    return _units(len(origin), np.concatenate([rising, falling]), signs), room


def _slacks(lower: Floats, upper: Floats) -> tuple[Floats, csr_matrix, Floats]:
    """The right-hand sides, the slacks and their room. A range starts from its end nearer zero."""
    from_upper = np.abs(upper) <= np.abs(lower)
    loose = np.flatnonzero(lower != upper)
    slacks = _units(len(lower), loose, np.where(from_upper[loose], 1.0, -1.0))
    return np.where(from_upper, upper, lower), slacks, (upper - lower)[loose]


def _remainder(b: Floats, rows: csr_matrix, origin: Floats) -> Floats:
    """b - A·origin, without the rounding that would make a row of fixed columns infeasible."""
    remainder = b - rows @ origin
    return np.where(abs(remainder) > 1e-14 * (abs(rows) @ abs(origin)), remainder, 0.0)


def _units(height: int, rows: Ints, values: Floats | None = None) -> csr_matrix:
    """A matrix with one entry in each column."""
    values = np.ones(len(rows)) if values is None else values
    return csr_matrix((values, (rows, np.arange(len(rows)))), shape=(height, len(rows)))
