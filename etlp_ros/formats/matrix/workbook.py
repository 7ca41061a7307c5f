"""Reads the rows of a sheet of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from etlp_ros import limits
from etlp_ros.errors import InputError, require
from etlp_ros.formats.matrix.cells import CellRow, Stored, is_number
from etlp_ros.formats.names import suggestion
from etlp_ros.formats.text import at, read_bytes, shown, tidy

_LAST_ROW = 2**20
"""Excel's own limit."""
_FORMULA = re.compile(rb"[<:]f[ >/]")
_UNCALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')


def read_sheet(path: str | Path, sheet: str | None) -> list[CellRow]:
    """The rows from the first that holds anything to the last, all of one width."""
    openpyxl = require("openpyxl", "files", "Reading .xlsx files")
    raw = read_bytes(path)
    try:
        signs = _scan(raw, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            results = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            title = _choose(results.worksheets, sheet, path)
            rows = _rows(results[title], path)
            if _FORMULA in signs:
                formulas = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)
                _check_formulas(formulas[title], results[title], _UNCALCULATED in signs, path)
            return rows
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zipfile and its XML parser through.
        raise InputError(
            f"{path}: is not an .xlsx workbook, or is damaged or has a password ({error})"
        ) from error


def _scan(raw: bytes, path: str | Path) -> set[re.Pattern[bytes]]:
    """Check the archive's size, and look for the signs of formulas, which are slow to read."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        # zipfile stops at the size that a member declares.
        if (size := sum(member.file_size for member in archive.infolist())) > limits.WORKBOOK_BYTES:
            cause = f"unpacks to {size:,} bytes, and the limit is {limits.WORKBOOK_BYTES:,}"
            raise InputError(f"{path}: {cause}. Save the sheet as CSV")
        signs = set()
        for member in archive.infolist():
            if member.filename.endswith(".xml"):
                with archive.open(member) as file:
                    xml = file.read(member.file_size)
                if b"<!ENTITY" in xml:
                    raise InputError(f"{path}: declares XML entities, which no workbook needs")
                signs |= {sign for sign in (_FORMULA, _UNCALCULATED) if sign.search(xml)}
    return signs


def _rows(sheet: Any, path: str | Path) -> list[CellRow]:
    used: dict[int, list[str]] = {}
    width = 0
    for line, values in _lines(sheet):
        if (
            values.count(None) < len(values)
            and (row := CellRow(line, [*map(_text, values)])).extent
        ):
            used[line] = row.cells[: row.extent]
            width = max(width, row.extent)
            if width * (line - next(iter(used))) > 2 * limits.PAIRS:
                raise InputError(f"{path}: has more cells than the limit of {limits.PAIRS:,} pairs")
    lines = range(min(used), max(used) + 1) if used else range(0)
    if len(lines) > 2 * limits.ROBOTS + 1:
        raise InputError(f"{path}: has more rows than the limit of {limits.ROBOTS:,} robots")
    return [CellRow(line, (used.get(line, []) + [""] * width)[:width]) for line in lines]


def _lines(sheet: Any, values_only: bool = True) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # Some programs declare a size that would cut the sheet short.
    return enumerate(islice(sheet.iter_rows(values_only=values_only), _LAST_ROW), 1)


def _choose(sheets: list[Any], wanted: str | None, path: str | Path) -> str:
    titles: dict[str, str] = {sheet.title.casefold(): sheet.title for sheet in sheets}
    if wanted is not None:
        if wanted.casefold() not in titles:
            hint = suggestion(wanted, titles.values())
            raise InputError(f"{path}: has no sheet named {shown(wanted)}. {hint}")
        return titles[wanted.casefold()]
    used: list[str] = [sheet.title for sheet in sheets if _in_use(sheet)]
    if len(used) > 1:
        raise InputError(
            f"{path}: is ambiguous: the sheets {', '.join(map(shown, used[:12]))} all hold "
            "numbers. Choose one with --sheet"
        )
    return used[0] if used else sheets[0].title


def _in_use(sheet: Any) -> bool:
    """Whether the sheet can be seen and has a number near its top, unlike a page of notes."""
    cells = (_text(value) for _, values in islice(_lines(sheet), 100) for value in values)
    return sheet.sheet_state == "visible" and any(map(is_number, cells))


def _text(value: object) -> str:
    if type(value) in (int, float):
        return Stored(value)
    return "" if value is None else tidy(str(value))


def _check_formulas(formulas: Any, results: Any, uncalculated: bool, path: str | Path) -> None:
    """Libraries write a formula with no result, or with 0. Either would pass for a cost."""
    for (line, written), (_, cells) in zip(_lines(formulas), _lines(results, False), strict=False):
        for formula, cell in zip(written, cells, strict=False):
            absent = cell.value is None or (uncalculated and cell.value == 0)
            # A formula that gave "" has no value either, but has the type of a string.
            if absent and cell.data_type == "n" and formula != cell.value:
                raise InputError(
                    f"{at(path, line)}: the formula in {cell.coordinate} has no stored result. "
                    "Open the workbook in a spreadsheet and save it again"
                )
