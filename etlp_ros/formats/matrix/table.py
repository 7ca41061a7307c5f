"""Finds the table among rows of cells: no titles, no margins, and no ragged row.

An empty cell forbids a pair, but spreadsheets also pad with empty cells. Names tell the two apart.
Without names, an assumption that changes who is listed, and never a cost, is logged as a warning.
"""

import logging
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.formats.matrix.cells import CellRow, is_number, is_text
from etlp_ros.formats.matrix.headings import Names, detect_names, is_label
from etlp_ros.formats.matrix.text_columns import tidy_columns
from etlp_ros.formats.text import at, shown

_LOG = logging.getLogger(__name__)
_SPARE = 1000
"""Rows or columns beyond the limits, for titles and margins."""
_IF_A_ROBOT = "If it is a robot that can do no task, write - in its cells"
_IF_A_HEADER = "If it is the header, give it one name for each task"


@dataclass(frozen=True)
class Table:
    rows: list[CellRow]
    """Costs alone, with the same number in each row."""
    robots: list[str] | None
    tasks: list[str] | None
    place: Callable[[int, int], str]
    """Where the file has a cost, by its row and column in `rows`. Row -1 is the header."""


def find_table(
    source: Iterable[CellRow], names: Names | None, path: str | Path, *, on_sheet: bool = False
) -> Table:
    rows, order = tidy_columns(_gathered(source, path), names, path)
    rows = _without_titles(rows, names, path)
    headed = any(map(is_text, rows[0].filled)) and not _holds_costs(rows[0])
    margin = _margin(rows, on_sheet)
    rows = [CellRow(row.line, row.cells[margin:]) for row in rows]
    found = names or detect_names(rows, headed, path)
    header = rows.pop(0) if found in ("columns", "both") else None
    named = found in ("rows", "both")
    rows = [row for row in rows if row.extent] if named else _settle_empty_rows(rows, names, path)
    if not rows:
        raise InputError(f"{path}: has names, and no row of costs below them")
    if header and named:
        header = _with_corner(header, rows, path)
    columns = [column for column in _columns(rows, header, path) if column or not named]
    if not columns:
        raise InputError(f"{path}: has names, and no column of costs beside them")
    lines = [row.line for row in (*rows, header) if row]
    return Table(
        [CellRow(row.line, [row.cells[column] for column in columns]) for row in rows],
        [row.cells[0] for row in rows] if named else None,
        [header.cells[column] for column in columns] if header else None,
        lambda row, column: f"{at(path, lines[row])}, column {order[margin + columns[column]] + 1}",
    )


def _gathered(source: Iterable[CellRow], path: str | Path) -> list[CellRow]:
    rows: list[CellRow] = []
    for row in source:
        if row.extent > limits.TASKS + _SPARE:
            cause = f"has more columns than the limit of {limits.TASKS:,} tasks"
            raise InputError(f"{at(path, row.line)}: {cause}")
        if len(rows) < limits.ROBOTS + _SPARE:
            rows.append(row)
        elif row.extent:
            raise InputError(f"{path}: has more rows than the limit of {limits.ROBOTS:,} robots")
    return rows


def _holds_costs(row: CellRow) -> bool:
    """Whether the row has a cost, and no text but a name."""
    return bool(row.filled) and not any(map(is_text, row.filled[1:] or row.filled))


def _first_costs(rows: list[CellRow], path: str | Path) -> int:
    """The index of the first row of costs. A line such as `Version,2` above a header is none."""
    width = max((row.extent for row in rows), default=0)
    top = None
    for index, row in enumerate(rows):
        if _holds_costs(row):
            top = index if top is None else top
            if row.extent > 2 or row.extent == width or not is_text(row.cells[0]):
                break
        elif row.extent == width > 2 and all(map(is_text, row.filled)):
            top = None
    if top is not None:
        return top
    used = [row for row in rows if row.extent]
    if len(used) < 2:
        raise InputError(f"{path}: has no row of costs")
    if width > 1 and all(row.extent == 1 and len(row.cells) > 1 for row in used[1:]):
        return rows.index(used[1])  # Every pair is forbidden.
    last = used[-1]
    cell = next(filter(is_text, last.filled[1:] or last.filled))
    raise InputError(f"{at(path, last.line)}: {shown(cell)} is not a number")


def _without_titles(rows: list[CellRow], names: Names | None, path: str | Path) -> list[CellRow]:
    """Go down the lines above the first row of costs, until one belongs to the table."""
    top = _first_costs(rows, path)
    body = [row for row in rows[top:] if row.extent]
    named = any(is_text(row.filled[0]) for row in body)
    # Where the last column is all empty, the header is wider than the costs.
    widths = range(max(row.extent for row in body), max(len(row.cells) for row in body) + 1)
    above = [_fitted(row, widths[0], named) for row in rows[:top]]
    for index, row in enumerate(above):
        later = [other for other in above[index + 1 :] if other.extent]
        set_apart = rows[index + 1].line > row.line + 1 or not rows[index + 1].extent
        several_words = len(row.filled) > 1
        may_be_robot = named and row.extent == 1 and len(row.cells) >= widths[0]
        if several_words:
            belongs = not _is_title(row, later, set_apart, widths, named)
        elif may_be_robot:
            belongs = names == "rows" and not set_apart
        else:
            belongs = _heads_one_column(row, later, set_apart, body, named)
        if belongs:
            return above[index:] + rows[top:]
        header_follows = any(other.extent > 1 for other in later) or is_label(body[0].cells[0])
        if (several_words or may_be_robot) and not set_apart and not header_follows:
            title = f"{at(path, row.line)}: {shown(' '.join(row.filled))} was read as a title"
            _LOG.warning("%s. %s", title, _IF_A_ROBOT if may_be_robot else _IF_A_HEADER)
    if named or names in ("columns", "both") or any(row.extent for row in above):
        return rows[top:]
    return rows


def _is_title(
    row: CellRow, later: list[CellRow], set_apart: bool, widths: range, named: bool
) -> bool:
    """Whether a line of several words is no part of the table. `later` are those below it."""
    fits = row.extent in widths or (named and row.extent == widths[0] - 1)
    prose = bool(row.spacings) and len(row.spacings[-1]) == 1 and not row.indented
    if later := [other for other in later if len(other.filled) > 1]:
        over_names = all(map(is_text, later[0].filled)) or (named and not later[0].cells[0])
        lesser = row.extent < later[0].extent or (prose and not later[0].cells[0])
        return not fits or (over_names and (set_apart or lesser))
    if prose and not is_number(row.filled[1]):
        return not fits or (set_apart and not named)
    return set_apart and not fits and bool(row.cells[0])


def _heads_one_column(
    row: CellRow, later: list[CellRow], set_apart: bool, body: list[CellRow], named: bool
) -> bool:
    """Whether a lone word is the name of the only task."""
    if named:
        wider = any(other.extent > 1 for other in later)
        return not wider and max(2, *(other.extent for other in body)) == row.extent
    alone = all(other.extent == row.extent and len(other.filled) == 1 for other in body)
    return alone and not set_apart and not later


def _fitted(row: CellRow, width: int, named: bool) -> CellRow:
    """A line of words, split so that it heads the columns if it can. An indent is a corner."""
    counts = (width - 1, width) if named or row.indented else (width,)
    for cells in reversed(row.spacings):
        if len(cells) in counts and (len(cells) > 1 or row.indented):
            corner = [""] if row.indented and len(cells) < width else []
            return CellRow(row.line, corner + cells, row.spacings, row.indented)
    return row


def _margin(rows: list[CellRow], on_sheet: bool) -> int:
    """The empty columns on the left of a table, unless they may be forbidden pairs."""
    used = [row for row in rows if row.extent]
    is_margin = on_sheet or any(is_text(row.filled[0]) for row in used)
    return min(row.cells.index(row.filled[0]) for row in used) if is_margin else 0


def _settle_empty_rows(rows: list[CellRow], names: Names | None, path: str | Path) -> list[CellRow]:
    """Where robots have no names, a row of empty cells is a gap or a robot that can do nothing."""
    used = [row for row in rows if row.extent]
    if len(used) in (0, len(rows)):
        return used
    width = max(row.extent for row in used)
    rows = [row for row in rows if row.extent or len(row.cells) >= width]
    forbids_by_blank = any("" in row.cells[:width] for row in used)
    if forbids_by_blank and not rows[-1].extent:
        _LOG.warning("%s: this empty row was left out. %s", at(path, rows[-1].line), _IF_A_ROBOT)
    rows = [row for row in rows if row.line <= used[-1].line]
    empty = [row for row in rows if not row.extent]
    if names or not empty:
        return rows
    if not forbids_by_blank:
        if not all(is_number(cell) for row in used for cell in row.filled):
            return used  # This file forbids by - or inf.
        if empty[-1].line > used[0].line:
            raise InputError(
                f"{at(path, empty[-1].line)}: this row of empty cells is ambiguous. If it is a "
                f"gap, delete it. {_IF_A_ROBOT}, or say with --names what has names"
            )
    _LOG.warning("%s: this empty row was read as a robot with no task", at(path, empty[0].line))
    return rows


def _with_corner(header: CellRow, rows: list[CellRow], path: str | Path) -> CellRow:
    """R writes no corner cell, so that its header is one short."""
    short = header.extent == max(row.extent for row in rows) - 1
    if is_label(header.cells[0]) or not short or len(header.cells) >= len(rows[0].cells):
        return header
    place, first = at(path, header.line), shown(header.cells[0])
    _LOG.warning("%s: the header is a cell short, so %s was read as a task", place, first)
    return CellRow(header.line, ["", *header.cells])


def _columns(rows: list[CellRow], header: CellRow | None, path: str | Path) -> list[int]:
    """The columns that count, once no row is found to be ragged."""
    width = header.extent if header else max(row.extent for row in rows)
    _check_not_ragged(rows, header, width, path)
    if header:
        return [n for n in range(width) if header.cells[n] or any(row.cells[n] for row in rows)]
    spare = min(len(row.cells) for row in rows) > width
    if spare and any("" in row.cells[:width] for row in rows):
        dropped = f"{path}: the empty cells after column {width} were left out"
        _LOG.warning("%s. If they are a task that no robot can do, write - in them", dropped)
    return list(range(width))


def _check_not_ragged(
    rows: list[CellRow], header: CellRow | None, width: int, path: str | Path
) -> None:
    # Where rows end in a separator, one that lacks a cell still has `width` of them.
    trailing = any(len(row.cells) > width for row in rows)
    misfits = [
        row
        for row in rows
        if not row.extent <= width <= len(row.cells)
        or (trailing and len(row.cells) == width and not row.cells[-1])
    ]
    if not misfits:
        return
    usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    model = header or next(row for row in rows if len(row.cells) == usual)
    odd = (row for row in (*misfits, *rows) if len(row.cells) != len(model.cells))
    row = next(odd, misfits[0])
    count = len(row.cells)
    cause = f"has {count} cell{'s' * (count > 1)}, but line {model.line} has {len(model.cells)}"
    if count == len(model.cells):
        cause = f"column {row.extent} has a cost, and no name on line {model.line}"
    raise InputError(f"{at(path, row.line)}: {cause}")
