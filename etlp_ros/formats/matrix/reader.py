"""Reads cost matrices: delimited text, OR-Library's layout, .xlsx and .npy."""

import contextlib
import io
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from etlp_ros import limits
from etlp_ros.arrays import Floats
from etlp_ros.errors import InputError
from etlp_ros.formats.matrix import cells, delimited
from etlp_ros.formats.matrix.cells import CellRow, Decimal
from etlp_ros.formats.matrix.headings import Names
from etlp_ros.formats.matrix.table import Table, find_table
from etlp_ros.formats.matrix.workbook import read_sheet
from etlp_ros.formats.names import text_fault
from etlp_ros.formats.text import at, read_bytes, read_text, shown

_PLAIN_NUMBERS = re.compile(r"[0-9.eE+-]*")
_OR_LIBRARY_SIZE = re.compile(r"\s*([1-9][0-9]{0,8})[ \t]*\n")


@dataclass(frozen=True, eq=False)
class Matrix:
    robots: tuple[str, ...]
    tasks: tuple[str, ...]
    values: Floats
    """A row per robot, with infinity for a forbidden pair and no NaN."""


def read_matrix(
    path: str | Path,
    *,
    names: Names | None = None,
    decimal: Decimal | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Matrix:
    """Read a cost matrix. Each option left as None is worked out, or else asked for."""
    suffix = Path(path).suffix.lower()
    if sheet is not None and suffix != ".xlsx":
        raise InputError(f"{path}: --sheet is for .xlsx files")
    if suffix == ".npy":
        return _read_npy(path)
    if suffix == ".xlsx":
        on_sheet = find_table(read_sheet(path, sheet), names, path, on_sheet=True)
        return _matrix(on_sheet, decimal, ";", path)  # Text cells may be in any locale.
    text = read_text(path, encoding=encoding)
    delimited.check_size(text, path)
    if table := _or_library(text, names, path):
        return _matrix(table, decimal, delimited.SPACE, path)
    rows, delimiter = delimited.split(text, path, delimiter, decimal)
    table = find_table(rows, names, path)
    if len(table.rows[0].cells) == 1 and table.robots is None:
        _check_no_blank_line(table.rows, path)
    return _matrix(table, decimal, delimiter, path)


def _or_library(text: str, names: Names | None, path: str | Path) -> Table | None:
    """A line with n alone, then n × n numbers, wrapped at any width."""
    head = _OR_LIBRARY_SIZE.match(text)
    if head is None or re.search("[,;|]", text):
        return None
    size, words = int(head[1]), text[head.end() :].split()
    one_column = not re.search(r"\S[ \t]+\S", text)
    if one_column and (len(words) != size**2 or names or Path(path).suffix.lower() != ".txt"):
        return None
    place = at(path, head[0].count("\n"))
    if one_column and len(words) < limits.ROBOTS:
        raise InputError(
            f"{place}: {size} is ambiguous: it may be the first cost of one column, or "
            "OR-Library's size. Pass --names none for a column, or put each row on a line"
        )
    if len(words) != size**2:
        raise InputError(
            f"{place}: {size} stands alone, as in OR-Library's layout, so {size} × {size} numbers "
            f"should follow, but {len(words):,} do"
        )
    _check_shape(size, size, path)
    words_by_line = np.cumsum([len(line.split()) for line in text.split("\n")])

    def line_of(row: int, column: int) -> int:
        word = row * size + column + 2  # Counted from 1, and the size is the first.
        return int(np.searchsorted(words_by_line, word)) + 1

    rows = [CellRow(line_of(n, 0), words[n * size : (n + 1) * size]) for n in range(size)]
    return Table(rows, None, None, lambda row, column: at(path, line_of(row, column)))


def _check_no_blank_line(rows: list[CellRow], path: str | Path) -> None:
    """In a single column, an empty cell and an empty row look the same."""
    for above, below in pairwise(rows):
        if below.line > above.line + 1:
            raise InputError(
                f"{at(path, above.line + 1)}: a gap in a single column is ambiguous. "
                "Delete it, or write - for a robot that cannot do the task"
            )


def _check_shape(robots: int, tasks: int, path: str | Path) -> None:
    for count, kind, limit in (
        (robots, "robots", limits.ROBOTS),
        (tasks, "tasks", limits.TASKS),
        (robots * tasks, "pairs", limits.PAIRS),
    ):
        if count > limit:
            raise InputError(f"{path}: has {count:,} {kind}, and the limit is {limit:,}")


def _numbered(kind: str, count: int) -> tuple[str, ...]:
    return tuple(f"{kind}_{number}" for number in range(1, count + 1))


def _matrix(table: Table, decimal: Decimal | None, delimiter: str, path: str | Path) -> Matrix:
    rows = table.rows
    _check_shape(len(rows), len(rows[0].cells), path)
    robots, tasks = _numbered("robot", len(rows)), _numbered("task", len(rows[0].cells))
    if table.robots:
        robots = _checked(table.robots, "robot", lambda n: at(path, rows[n].line))
    if table.tasks:
        tasks = _checked(table.tasks, "task", lambda n: table.place(-1, n))
    mark = decimal or cells.decimal_mark(rows, delimiter, path)
    values = np.empty((len(robots), len(tasks)))
    for index, row in enumerate(rows):
        values[index] = _costs(row.cells, mark)
        if faults := _faults(values[index]):
            column = faults[0]
            cell, pair = row.cells[column], f"robot {robots[index]!r}, task {tasks[column]!r}"
            place = table.place(index, column)
            raise InputError(f"{place} ({pair}): {shown(cell)} {_cause(cell, mark)}")
    return Matrix(robots, tasks, values)


def _checked(names: list[str], kind: str, place: Callable[[int], str]) -> tuple[str, ...]:
    seen = set()
    for index, name in enumerate(names):
        if fault := text_fault(name):
            raise InputError(f"{place(index)}: the {kind} name {shown(name)} {fault}")
        if name in seen:
            raise InputError(f"{place(index)}: duplicate {kind} name {name!r}")
        seen.add(name)
    return tuple(map(str, names))


def _costs(row: list[str], decimal: Decimal) -> list[float]:
    if decimal == "point" and _PLAIN_NUMBERS.fullmatch("".join(row)):
        with contextlib.suppress(ValueError):
            costs = list(map(float, row))
            if math.inf not in costs:  # 1e999 is a fault, not a forbidden pair.
                return costs
    return [cells.cost(cell, decimal) for cell in row]


def _faults(costs: Floats) -> list[int]:
    return np.flatnonzero(~(np.abs(costs) <= limits.MAGNITUDE) & (costs != np.inf)).tolist()


def _cause(cell: str, decimal: Decimal) -> str:
    if cells.number(cell, decimal) is not None:
        return f"is beyond the limit of ±{limits.MAGNITUDE:g}. To forbid the pair, write inf"
    if cells.is_number(cell):
        return f"is not a number with a decimal {decimal}. Use one mark throughout (--decimal)"
    return "is not a cost. Write a number, or to forbid the pair, inf, - or nothing"


def _read_npy(path: str | Path) -> Matrix:
    """The header is checked first, since NumPy sets aside whatever memory it declares."""
    raw = read_bytes(path)
    file, npy = io.BytesIO(raw), np.lib.format
    try:
        first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, by_column, kind = read_header(file)
    except Exception as error:  # A bad header fails in NumPy, or in Python's tokenizer below it.
        raise InputError(f"{path}: is not a .npy file ({error})") from error
    if kind.kind not in "iuf":
        raise InputError(f"{path}: holds values of type {kind}, not real numbers")
    if len(shape) != 2 or shape[0] < 1 or shape[1] < 0:
        raise InputError(f"{path}: has the shape {shape}, not robots × tasks")
    _check_shape(shape[0], shape[1], path)
    if len(raw) - file.tell() != math.prod(shape) * kind.itemsize:
        raise InputError(f"{path}: is cut short, or holds more than one array")
    stored = np.frombuffer(file.read(), kind).reshape(shape, order="F" if by_column else "C")
    values = stored.astype(float, order="C")
    if faults := _faults(values.ravel()):
        row, column = divmod(faults[0], shape[1])
        raise InputError(
            f"{path}: entry [{row}, {column}] (robot_{row + 1}, task_{column + 1}) is "
            f"{stored[row, column]}. A cost is within ±{limits.MAGNITUDE:g}, or inf to forbid"
        )
    return Matrix(_numbered("robot", shape[0]), _numbered("task", shape[1]), values)
