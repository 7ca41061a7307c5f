"""Columns that hold no costs: notes, and robots' names that are not in the first column."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from etlp_ros.formats.matrix.cells import CellRow, is_number, is_text
from etlp_ros.formats.matrix.headings import Names, is_label
from etlp_ros.formats.text import shown

_LOG = logging.getLogger(__name__)
_NOTES = re.compile(r"(note|comment|remark|description)s?:?", re.IGNORECASE)
_BEGINS_AS_COST = re.compile(r"[~≈<>$€£¥]? ?[+−-]?[.,]?\d")


def text_columns(rows: Sequence[list[str]]) -> list[int]:
    """Those with text and no number. Costs with a unit are a mistake, and are not among them."""
    found = []
    for column in range(max(map(len, rows), default=0)):
        if not any(is_number(_cell(cells, column)) for cells in rows):
            words = list(filter(is_text, (_cell(cells, column) for cells in rows)))
            if not all(map(_BEGINS_AS_COST.match, words)):
                found.append(column)
    return found


def tidy_columns(
    rows: list[CellRow], names: Names | None, path: str | Path
) -> tuple[list[CellRow], list[int]]:
    """The rows with no notes and with any names first, and where each column was in the file."""
    order = list(range(max((len(row.cells) for row in rows), default=0) + 1))
    body = [row for row in rows if any(map(is_number, row.cells))]
    if not body:
        return rows, order
    width = max(row.extent for row in body)
    body = [row for row in body if row.extent > min(2, width - 2)]
    above = [row for row in rows if row.line < body[0].line and len(row.filled) > 1]
    header = above[-1].cells if above and above[-1].extent >= width else []
    first = min(row.cells.index(row.filled[0]) for row in body)
    notes = [n for n in range(first, len(header)) if _NOTES.fullmatch(header[n])]
    texts = [n for n in text_columns([row.cells for row in body]) if n not in notes]
    texts = [n for n in texts if n == first or not _may_be_spoilt(n, header, body)]
    named = [] if names in ("none", "columns") else _names(texts, first, header, body, names)
    left_out = sorted({*notes, *texts} - {*named, *([first] if first not in notes else [])})
    if named and named[0] != first and (first in texts or (header and is_label(header[first]))):
        left_out.insert(0, first)
    if not left_out and named in ([], [first]):
        return rows, order
    for column in left_out:
        what = _cell(header, column) or next(filter(None, (_cell(r.cells, column) for r in body)))
        _LOG.warning(
            "%s: column %d (%s) is not costs, and was left out", path, column + 1, shown(what)
        )
    order = [n for n in order if n not in (*left_out, *named)]
    order[first:first] = named
    return [_arranged(row, order, body[0].line) for row in rows], order


def _may_be_spoilt(column: int, header: list[str], body: list[CellRow]) -> bool:
    """Whether it could as well be a task's, whose only cost is mistyped."""
    cells = [cell for row in body if (cell := _cell(row.cells, column))]
    if column < len(header) and header[column] and is_label(header[column]):
        return False
    last = all(row.extent <= column + 1 for row in body)
    return sum(map(is_text, cells)) < 2 and (len(cells) > 1 or len(body) < 2 or not last)


def _names(
    texts: list[int], first: int, header: list[str], body: list[CellRow], names: Names | None
) -> list[int]:
    """The column of the robots' names, if one of these is."""
    labelled = [n for n in texts if _cell(header, n) and is_label(header[n])]
    if not labelled and (first in texts or names or (header and is_label(header[first]))):
        return [first] if first in texts else []
    for column in labelled or reversed(texts):
        cells = {_cell(row.cells, column) for row in body}
        if column == first or (len(cells) == len(body) and all(map(is_text, cells))):
            return [column]
    return []


def _arranged(row: CellRow, order: list[int], top: int) -> CellRow:
    if row.line < top and len(row.filled) < 2:
        return row  # A title.
    cells = [row.cells[column] for column in order if column < len(row.cells)]
    return replace(row, cells=cells or [""], spacings=())


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""
