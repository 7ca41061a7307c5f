"""Finds the names and the costs among rows of cells.

How it works: titles and empty margins are cut away, then the first row and the first column are
judged by what they hold. Text is a name and a number is a cost. Where numbers may well be names,
the file is refused with the option that settles it. An assumption that can change who is listed,
but never a cost, is logged as a warning.
"""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Literal

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.formats.cells import Row, is_number, is_text
from etlp_ros.formats.text import at, shown

Names = Literal["none", "rows", "columns", "both"]
"""What has names: `rows` means that each row begins with its robot's."""

_LOG = logging.getLogger(__name__)
_LABEL = re.compile(r"(robot|agent|worker|vehicle|name|id|index)s?([ _]?(name|id))?|.*\\.*|#", re.I)
_SPARE = 1000
"""Rows or columns beyond the limits, for titles and margins."""


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    """Costs alone, with the same number in each row."""
    robots: list[str] | None
    header: Row | None
    """The tasks' names alone."""


def find_table(source: Iterable[Row], names: Names | None, path: str | Path) -> Table:
    rows = _gathered(source, path)
    top = next((index for index, row in enumerate(rows) if _holds_costs(row)), None)
    if top is None:
        raise InputError(f"{path}: has no row of costs{_first_text(rows)}")
    rows, headed = _without_titles(rows, top, names, path)
    rows = _without_margin(rows)
    found_rows, found_columns = (
        (names in ("rows", "both"), names in ("columns", "both"))
        if names
        else _detect_names(rows, headed, path)
    )
    if found_rows or found_columns:
        rows = [row for row in rows if any(row.cells) or not found_rows]
    header = rows.pop(0) if found_columns else None
    if not found_rows:
        rows = _with_empty_rows_settled(rows, names, path)
    if not rows:
        raise InputError(f"{path}: has names, and no row of costs below them")
    if header and found_rows:
        header = _with_corner(header, rows, path)
    columns = _columns(rows, header, path)[found_rows:]
    if not columns:
        raise InputError(f"{path}: has names, and no column of costs beside them")
    return Table(
        [Row(row.line, [row.cells[column] for column in columns]) for row in rows],
        [row.cells[0] for row in rows] if found_rows else None,
        header and Row(header.line, [header.cells[column] for column in columns]),
    )


def _gathered(source: Iterable[Row], path: str | Path) -> list[Row]:
    """The rows up to the last that holds anything, with a stop at the limits."""
    rows: list[Row] = []
    for row in source:
        if _extent(row) > limits.TASKS + _SPARE:
            cause = f"has more columns than the limit of {limits.TASKS:,} tasks"
            raise InputError(f"{at(path, row.line)}: {cause}")
        if len(rows) < limits.ROBOTS + _SPARE:
            rows.append(row)
        elif any(row.cells):
            raise InputError(f"{path}: has more rows than the limit of {limits.ROBOTS:,} robots")
    return rows


def _extent(row: Row) -> int:
    """The number of cells, without trailing empty ones."""
    extent = len(row.cells) if any(row.cells) else 0
    while extent and not row.cells[extent - 1]:
        extent -= 1
    return extent


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _holds_costs(row: Row) -> bool:
    """Whether the row has a cost, and no text but a name."""
    filled = _filled(row)
    return bool(filled) and not is_text(filled[-1]) and not any(map(is_text, filled[1:]))


def _first_text(rows: list[Row]) -> str:
    """Why the last row is no row of costs."""
    for row in reversed(rows):
        for cell in filter(is_text, _filled(row)[1:] or _filled(row)):
            return f". On line {row.line}, {shown(cell)} is not a number"
    return ""


def _without_titles(
    rows: list[Row], top: int, names: Names | None, path: str | Path
) -> tuple[list[Row], bool]:
    """The table, and whether text begins it. `top` is the first row of costs."""
    body = [row for row in rows[top:] if any(row.cells)]
    width = max(map(_extent, body))
    margin = min(row.cells.index(_filled(row)[0]) for row in body)
    named = any(is_text(row.cells[margin]) for row in body if margin < len(row.cells))
    above = [index for index in range(top) if any(rows[index].cells)]
    for index in above:
        row = _fitted(rows[index], width, named)
        last = index == above[-1]
        following = rows[index + 1]
        set_apart = following.line > row.line + 1 or not any(following.cells)
        if len(_filled(row)) > 1:
            misfit = not width - 1 <= len(row.cells) <= width + len(row.cells) - _extent(row)
            loose = bool(row.spacings) and not any(map(is_number, row.cells[1:2]))
            is_title = (set_apart or loose) and (misfit or not last) and not (last and row.indented)
        else:
            is_title = not (last and width - margin - named <= 1 and _extent(row) >= width - named)
            if is_title and named and not set_apart and len(row.cells) >= width:
                if row.cells[margin] and names == "rows":
                    return rows[index:], False
                if row.cells[margin] and last and names != "both" and any(body[0].cells[:1]):
                    _LOG.warning(
                        f"{at(path, row.line)}: {shown(_filled(row)[0])} was taken for a title. "
                        "If it is a robot that can do no task, write - in its cells"
                    )
        if not is_title:
            return [row, *rows[index + 1 :]], True
    if above or named or names in ("columns", "both"):
        return rows[top:], False
    return rows, False


def _fitted(row: Row, width: int, named: bool) -> Row:
    """A line of words, split so that it heads the columns if it can. An indent is a corner."""
    counts = (width - 1, width) if named or row.indented else (width,)
    fitting = [cells for cells in reversed(row.spacings) if len(cells) in counts]
    cells = fitting[0] if fitting else row.cells
    if fitting and row.indented and len(cells) == width - 1:
        cells = ["", *cells]
    return row._replace(cells=cells)


def _without_margin(rows: list[Row]) -> list[Row]:
    """Cut empty columns on the left of a table that has names."""
    filled = [row for row in rows if any(row.cells)]
    margin = min(row.cells.index(_filled(row)[0]) for row in filled)
    if not margin or not any(is_text(_filled(row)[0]) for row in filled):
        return rows
    return [row._replace(cells=row.cells[margin:]) for row in rows]


def _detect_names(rows: list[Row], headed: bool, path: str | Path) -> tuple[bool, bool]:
    """Whether the rows have names, and whether the columns have."""
    first, *others = rows
    corner, across = first.cells[0], _filled(Row(0, first.cells[1:]))
    down = [row.cells[0] for row in others if any(row.cells)]
    blank = corner in ("", "-")
    labelled = blank or bool(_LABEL.fullmatch(corner))
    texts = [(row.line, row.cells[0]) for row in others if is_text(row.cells[0])]

    def ambiguous(line: int, doubt: str, names: Names, plain: Names | None = None) -> InputError:
        otherwise = f", or --names {plain} if they are costs" if plain else ""
        return InputError(
            f"{at(path, line)}: {doubt}. Pass --names {names} if they are names{otherwise}"
        )

    def stray(line: int, cell: str, where: str, names: Names) -> InputError:
        doubt = f"{shown(cell)} is not a number, and makes the first {where}'s cells ambiguous"
        return ambiguous(line, doubt, names)

    if headed:
        if not (labelled and down) and not all(map(is_text, [corner, *across])):
            raise stray(first.line, next(filter(is_text, across), corner), "row", _both(texts))
        if labelled and across and all(down):
            return True, True
        if texts and len(texts) < len(down):
            raise stray(*texts[0], "column", "both")
        if not texts and across and _seem_names(corner, across, down):
            doubt = f"the numbers below {shown(corner)} are ambiguous"
            raise ambiguous(first.line, doubt, "both", "columns")
        return bool(texts), True
    if texts and blank and len(texts) == len(down):
        return True, True
    if is_text(corner) and len(texts) == len(down):
        if down and _distinct_whole(across) and (labelled or _seem_names(corner, down, across)):
            doubt = f"the numbers beside {shown(corner)} are ambiguous"
            raise ambiguous(first.line, doubt, "both", "rows")
        return True, False
    if is_text(corner) or texts:
        line, cell = (first.line, corner) if is_text(corner) else texts[0]
        raise stray(line, cell, "column", "both" if labelled or not texts else "rows")
    if not corner and _distinct_whole(across) and _distinct_whole(down) and _numbered(rows):
        doubt = "with an empty corner, the numbers of the first row and column are ambiguous"
        raise ambiguous(first.line, doubt, "both", "none")
    for cells, where, names in (
        (first.cells, "row", "columns"),
        ([corner, *down], "column", "rows"),
    ):
        if down and across and _distinct_whole(cells) and _padded(cells, rows):
            doubt = f"the first {where}'s numbers, with their leading zeros, are ambiguous"
            raise ambiguous(first.line, doubt, names, "none")  # type: ignore[arg-type]
    return False, False


def _both(texts: list[tuple[int, str]]) -> Names:
    return "both" if texts else "columns"


def _distinct_whole(cells: list[str]) -> bool:
    whole = all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells)
    return bool(cells) and whole and len(set(cells)) == len(cells)


def _counting(cells: list[str]) -> bool:
    """Whether the cells count up from 0 or from 1."""
    return _distinct_whole(cells) and any(
        list(map(int, cells)) == list(range(start, start + len(cells))) for start in (0, 1)
    )


def _seem_names(corner: str, names: list[str], numbers: list[str]) -> bool:
    """Whether `corner` looks like a label over `numbers`, and not like one more of `names`."""
    stem, *stems = (name.rstrip("0123456789") for name in (corner, *names))
    if stem != corner and stem in stems:
        return False
    if any(cell.startswith("0") and len(cell) > 1 for cell in numbers):
        return _distinct_whole(numbers)
    odd_one_out = len(stems) > 1 and len(set(stems)) == 1 and stem not in stems
    return _distinct_whole(numbers) if odd_one_out else len(numbers) > 3 and _counting(numbers)


def _numbered(rows: list[Row]) -> bool:
    """Whether an empty corner is better explained by numbers as names than by a forbidden pair."""
    across = _filled(rows[0])
    down = [row.cells[0] for row in rows[1:] if any(row.cells)]
    if _counting(across) and _counting(down):
        return True
    if min(len(across), len(down)) < 2 or len(across) + 1 < max(map(_extent, rows)):
        return False
    rising = all(int(a) < int(b) for cells in (across, down) for a, b in pairwise(cells))
    return rising or _padded(across, rows) or _padded(down, rows)


def _padded(cells: list[str], rows: list[Row]) -> bool:
    """Whether these have leading zeros, as in 007, while the costs have none."""
    inside = (cell for row in rows[1:20] for cell in row.cells[1:20])
    padded = re.compile(r"0\d").match
    return any(map(padded, cells)) and not any(map(padded, inside))


def _with_empty_rows_settled(rows: list[Row], names: Names | None, path: str | Path) -> list[Row]:
    """With no robots' names, a row of empty cells is either a gap or a robot that can do nothing."""
    filled = [row for row in rows if any(row.cells)]
    if len(filled) == len(rows) or not filled:
        return filled
    width = max(map(_extent, filled))
    rows = [row for row in rows if any(row.cells) or len(row.cells) >= width]
    empty = [row for row in rows if not any(row.cells) and row.line < filled[-1].line]
    forbids_by_blank = any("" in row.cells[:width] for row in filled)
    if forbids_by_blank and rows[-1] is not filled[-1]:
        _LOG.warning(
            f"{at(path, rows[-1].line)}: this empty row was left out. "
            "If it is a robot that can do no task, write - in its cells"
        )
    rows = [row for row in rows if row.line <= filled[-1].line]
    if not empty or names:
        return rows
    if not forbids_by_blank:
        if any(not is_number(cell) for row in filled for cell in _filled(row)):
            return filled
        if empty[-1].line > filled[0].line:
            raise InputError(
                f"{at(path, empty[-1].line)}: this row of empty cells is ambiguous. Delete it if "
                "it is a gap. If it is a robot that can do no task, write - in its cells, or pass "
                "--names none (--names columns, below a header)"
            )
    _LOG.warning(f"{at(path, empty[0].line)}: this empty row was read as a robot with no task")
    return rows


def _with_corner(header: Row, rows: list[Row], path: str | Path) -> Row:
    """R writes no corner cell, so that its header is one short."""
    short = len(header.cells) == min(len(row.cells) for row in rows) - 1
    if short and header.cells[0] and not _LABEL.fullmatch(header.cells[0]):
        return header._replace(cells=["", *header.cells])
    return header


def _columns(rows: list[Row], header: Row | None, path: str | Path) -> list[int]:
    """The columns that count, once no row is found to be ragged."""
    model = header or rows[0]
    width = _extent(header) if header else max(map(_extent, rows))
    for row in rows:
        short = len(row.cells) < width
        # Where every row ends in a separator, one with a cell too few still has `width` of them.
        slid = len(row.cells) == width and not row.cells[-1] and len(model.cells) > width
        if short or slid or _extent(row) > width:
            if row is model:
                row = max(rows, key=_extent)
            found, expected = len(row.cells), len(model.cells)
            if found == expected:
                cause = f"column {_extent(row)} has a cost, and no name on line {model.line}"
            else:
                cause = f"has {found} cells, but line {model.line} has {expected}"
            raise InputError(f"{at(path, row.line)}: {cause}")
    if header:
        used = (n for n in range(width) if header.cells[n] or any(row.cells[n] for row in rows))
        return sorted({0, *used})
    spare = min(len(row.cells) for row in rows) > width
    if spare and any("" in row.cells[:width] for row in rows):
        _LOG.warning(
            f"{path}: the empty cells after column {width} were left out. "
            "If they are a task that no robot can do, write - in them"
        )
    return list(range(width))
