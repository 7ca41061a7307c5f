"""Reads the rows of a sheet of an .xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from etlp_ros import limits
from etlp_ros.errors import InputError, require
from etlp_ros.formats.cells import Row, Stored, is_number
from etlp_ros.formats.names import suggestion
from etlp_ros.formats.text import at, read_bytes, shown, tidy

_LAST_ROW = 2**20
"""Excel's own limit."""


def read_sheet(path: str | Path, sheet: str | None) -> list[Row]:
    """The rows that hold anything, without the empty columns on either side."""
    raw = read_bytes(path)
    try:
        _check_archive(raw, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            return _rows(raw, path, sheet)
    except (InputError, ImportError):
        raise
    except Exception as error:  # openpyxl lets the errors of zipfile and its XML parser through.
        raise InputError(
            f"{path}: is not an .xlsx workbook, or is damaged or has a password ({error})"
        ) from error


def _check_archive(raw: bytes, path: str | Path) -> None:
    """zipfile never unpacks more than a member declares, so the declared sizes can be trusted."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > limits.WORKBOOK_BYTES:
        cause = f"unpacks to {size:,} bytes, and the limit is {limits.WORKBOOK_BYTES:,}"
        raise InputError(f"{path}: {cause}. Save the sheet as CSV")


def _rows(raw: bytes, path: str | Path, wanted: str | None) -> list[Row]:
    openpyxl = require("openpyxl", "files", "Reading .xlsx files")
    results, formulas = (
        openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=computed)
        for computed in (True, False)
    )
    title = _choose(results.worksheets, wanted, path)
    rows, cells = [], 0
    for line, values in _lines(results[title]):
        cells += len(values)
        if cells > 2 * limits.PAIRS:
            raise InputError(f"{path}: has more cells than the limit of {limits.PAIRS:,} pairs")
        if any(texts := [_text(value) for value in values]):
            rows.append(Row(line, texts))
    width = max((len(row.cells) for row in rows), default=0)
    if width * len(rows) > 2 * limits.PAIRS:
        raise InputError(f"{path}: has more cells than the limit of {limits.PAIRS:,} pairs")
    rows = [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in rows]
    if len(rows) != (rows[-1].line if rows else -1) or any("" in row.cells for row in rows):
        _check_formulas(formulas[title], results[title], path)
    used = [column for column in range(width) if any(row.cells[column] for row in rows)]
    return [Row(row.line, row.cells[used[0] : used[-1] + 1]) for row in rows]


def _lines(sheet: Any, values_only: bool = True) -> Iterator[tuple[int, tuple[Any, ...]]]:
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
    """Whether the sheet can be seen and has a number, unlike a cover or a page of notes."""
    cells = (_text(value) for _, values in _lines(sheet) for value in values)
    return sheet.sheet_state == "visible" and any(map(is_number, islice(cells, limits.PAIRS)))


def _text(value: object) -> str:
    if type(value) in (int, float):
        return Stored(value)
    return "" if value is None else tidy(str(value))


def _check_formulas(formulas: Any, results: Any, path: str | Path) -> None:
    """A formula that was never calculated has no result, and would pass for a forbidden pair."""
    for (line, written), (_, cells) in zip(_lines(formulas), _lines(results, False), strict=False):
        for formula, cell in zip(written, cells, strict=False):
            # A formula that gave "" has the type of a string.
            if formula is not None and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"{at(path, line)}: the formula in {cell.coordinate} has no stored result. "
                    "Open the workbook in a spreadsheet and save it again"
                )
