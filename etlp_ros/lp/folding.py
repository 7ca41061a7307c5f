"""Folds a standard form's slacks into the agents that they serve.

A slack has no cost and lies in one row, so that row's virtual agent can hold it on board: the
equation becomes an interval. A row that only caps one column, x + slack = room, is likewise held
by that column's broker. Neither then needs a broadcast, and a distant bound is no longer a long
way for a slack to travel. Each test looks only at one row and its own columns.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from scipy.sparse import csr_matrix

from etlp_ros.arrays import Bools, Floats, Ints
from etlp_ros.lp.program import StandardForm


class Columns(NamedTuple):
    """Columns with 0 ≤ x ≤ upper. `entries` has a line for each, over all the rows that remain."""

    number: Ints
    cost: Floats
    upper: Floats
    entries: csr_matrix


class Rows(NamedTuple):
    """Rows with lower ≤ Ax ≤ upper, over all the columns that remain."""

    number: Ints
    lower: Floats
    upper: Floats
    entries: csr_matrix


class _Slacks(NamedTuple):
    """Equations `activity + entry · x[column] = b`, with 0 ≤ x[column] ≤ room."""

    row: Ints
    column: Ints
    entry: Floats
    b: Floats
    room: Floats


class _Caps(NamedTuple):
    """Equations `entry · x[column] + slack_entry · x[slack] = b`."""

    row: Ints
    column: Ints
    entry: Floats
    slack: Ints
    slack_entry: Floats
    b: Floats
    binding: Bools
    """True for one of the lowest caps on each column."""


_Table = TypeVar("_Table", Columns, Rows, _Slacks, _Caps)


@dataclass(frozen=True, eq=False)
class Folded:
    """What remains of a form, or a share of that. Rows and columns keep the form's numbers."""

    columns: Columns
    rows: Rows
    shape: tuple[int, int]
    _slacks: _Slacks
    _caps: _Caps

    def share(self, columns: Ints, rows: Ints) -> "Folded":
        """Only the columns and rows at these positions, with what they hold on board."""
        own_columns, own_rows = _take(self.columns, columns), _take(self.rows, rows)
        slacks = _take(self._slacks, np.isin(self._slacks.row, own_rows.number))
        capped = np.isin(self._caps.column, np.concatenate([own_columns.number, slacks.column]))
        return Folded(own_columns, own_rows, self.shape, slacks, _take(self._caps, capped))

    def unfold_x(self, x: Floats, activity: Floats) -> Floats:
        """The form's x, given the remaining columns' and Ax. It is NaN outside the share."""
        slacks, caps = self._slacks, self._caps
        whole = _spread(self.shape[1], self.columns.number, x)
        spare = slacks.b - _spread(self.shape[0], self.rows.number, activity)[slacks.row]
        whole[slacks.column] = np.clip(spare / slacks.entry, 0.0, slacks.room)
        spare = caps.b - caps.entry * whole[caps.column]
        whole[caps.slack] = np.maximum(spare / caps.slack_entry, 0.0)
        return whole

    def unfold_z(self, z: Floats, reduced_costs: Floats) -> Floats:
        """The form's multipliers, given the remaining rows' and c + Aᵀz."""
        slacks, caps = self._slacks, self._caps
        whole = _spread(self.shape[0], self.rows.number, z)
        reduced = _spread(self.shape[1], self.columns.number, reduced_costs)
        reduced[slacks.column] = slacks.entry * whole[slacks.row]
        whole[caps.row] = caps.binding * np.maximum(-reduced[caps.column], 0.0) / caps.entry
        return whole


def fold(form: StandardForm) -> Folded:
    a = csr_matrix(form.a, dtype=float, copy=True)
    a.sum_duplicates()
    a.eliminate_zeros()
    height, width = a.shape
    caps = _find_caps(a, form)
    upper = np.full(width, np.inf)
    upper[caps.column[caps.binding]] = (caps.b / caps.entry)[caps.binding]

    rows = np.setdiff1d(np.arange(height), caps.row)
    loose, column, entry = _find_slacks(a[rows], form.c)
    slacks = _Slacks(rows[loose], column, entry, form.b[rows[loose]], upper[column])
    row_lower, row_upper = form.b[rows].astype(float), form.b[rows].astype(float)
    row_lower[loose] -= np.maximum(entry * slacks.room, 0.0)
    row_upper[loose] -= np.minimum(entry * slacks.room, 0.0)

    columns = np.setdiff1d(np.arange(width), np.concatenate([caps.slack, slacks.column]))
    entries = a[rows][:, columns].sorted_indices()
    return Folded(
        Columns(columns, form.c[columns], upper[columns], entries.T.tocsr()),
        Rows(rows, row_lower, row_upper, entries),
        (height, width),
        slacks,
        caps,
    )


def _find_slacks(a: csr_matrix, cost: Floats) -> tuple[Ints, Ints, Floats]:
    """The rows that have a slack, and the column and entry of the last slack in each."""
    entries = a.tocoo()
    alone = (np.bincount(entries.col, minlength=len(cost)) == 1) & (cost == 0)
    found = np.flatnonzero(alone[entries.col])[::-1]
    rows, first = np.unique(entries.row[found], return_index=True)
    return rows, entries.col[found[first]], entries.data[found[first]]


def _find_caps(a: csr_matrix, form: StandardForm) -> _Caps:
    row, slack, slack_entry = _find_slacks(a, form.c)
    pairs = np.diff(a.indptr)[row] == 2
    row, slack, slack_entry = row[pairs], slack[pairs], slack_entry[pairs]
    # Of the row's two stored entries, the position of the one that is not the slack's.
    other = a.indptr[row] + (a.indices[a.indptr[row]] == slack)
    entry, b = a.data[other], form.b[row]
    caps = _Caps(row, a.indices[other], entry, slack, slack_entry, b, np.zeros(len(row), bool))
    caps = _take(caps, (entry / slack_entry > 0) & (b / entry >= 0))
    caps = _take(caps, np.argsort(caps.b / caps.entry, kind="stable"))
    caps.binding[np.unique(caps.column, return_index=True)[1]] = True
    return caps


def _take(table: _Table, which: Any) -> _Table:
    return type(table)(*(cast(Any, field)[which] for field in table))


def _spread(size: int, where: Ints, values: Floats) -> Floats:
    whole = np.full(size, np.nan)
    whole[where] = values
    return whole
