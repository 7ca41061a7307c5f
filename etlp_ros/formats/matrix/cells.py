"""What one cell of a cost matrix says."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from etlp_ros.errors import InputError
from etlp_ros.formats.text import at, shown

Decimal = Literal["point", "comma"]

FORBIDDEN = frozenset({"", "-", "–", "—", "−", "inf", "+inf", "infinity", "+infinity", "∞"})
# Failed sums and missing values. They are no costs, but must not pass for names either.
_FAULT = re.compile(r"[+-]?nan|-inf(inity)?|#?n/?a|<na>|#[a-z/0]+[!?]|#{2,}|\?", re.IGNORECASE)


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} \xa0\u202f\u2009'’]\d{{3}})+)"
    return re.compile(rf"[+−–-]?({whole}{mark}?|{whole}?{mark}\d+)([eE][+−-]?\d+)?", re.ASCII)


_NUMBERS = {"point": _pattern(r"\.", ","), "comma": _pattern(",", ".")}
_UNGROUPED = {" ": "", "\xa0": "", "\u202f": "", "\u2009": "", "'": "", "’": "", "−": "-", "–": "-"}
_PLAIN = {
    "point": str.maketrans(_UNGROUPED | {",": ""}),
    "comma": str.maketrans(_UNGROUPED | {".": "", ",": "."}),
}


@dataclass(frozen=True, eq=False)
class CellRow:
    """A line of a file or a row of a sheet, with its cells trimmed."""

    line: int
    cells: list[str]
    spacings: tuple[list[str], ...] = ()
    """For a line of words, each way in which its spaces could split it."""
    indented: bool = False

    @cached_property
    def filled(self) -> list[str]:
        return list(filter(None, self.cells))

    @cached_property
    def extent(self) -> int:
        """The number of cells, without the empty ones at the end."""
        empty = next((n for n, cell in enumerate(reversed(self.cells)) if cell), len(self.cells))
        return len(self.cells) - empty


class Stored(str):
    """A number that a spreadsheet held as a number, so that no decimal mark is in doubt."""

    __slots__ = ()


def number(cell: str, decimal: Decimal) -> float | None:
    if isinstance(cell, Stored):
        return float(cell)
    return float(cell.translate(_PLAIN[decimal])) if _NUMBERS[decimal].fullmatch(cell) else None


def cost(cell: str, decimal: Decimal) -> float:
    """Infinity for a forbidden pair, and NaN for what is no finite number."""
    if cell.lower() in FORBIDDEN:
        return math.inf
    value = number(cell, decimal)
    return value if value is not None and math.isfinite(value) else math.nan


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def is_text(cell: str) -> bool:
    """Whether the cell can only be a name or a title."""
    return not (cell.lower() in FORBIDDEN or is_number(cell) or _FAULT.fullmatch(cell))


def decimal_mark(rows: list[CellRow], delimiter: str, path: str | Path) -> Decimal:
    """The mark that the first telling cell shows: `1,5` tells, and `1,234` does not."""
    # `1.234` is plain, except in the kinds of file that spreadsheets with decimal commas write.
    if delimiter not in ";\t" and not any("," in "".join(row.cells) for row in rows):
        return "point"
    doubtful: dict[str, tuple[int, str]] = {}
    whole_numbers = False
    for row in rows:
        joined = "".join(row.cells)
        if "." not in joined and "," not in joined:
            whole_numbers = True
            continue
        for cell in row.cells:
            if isinstance(cell, Stored):
                continue
            point, comma = number(cell, "point"), number(cell, "comma")
            if (point is None) != (comma is None):
                return "comma" if point is None else "point"
            if point != comma:
                doubtful.setdefault("," if "," in cell else ".", (row.line, cell))
            whole_numbers |= point is not None and point == comma
    if delimiter != ";" and not (delimiter == "\t" and whole_numbers):
        doubtful.pop(".", None)
    for line, cell in doubtful.values():  # The first is enough.
        raise InputError(
            f"{at(path, line)}: {shown(cell)} is ambiguous: it is {number(cell, 'point'):g} with "
            f"--decimal point, and {number(cell, 'comma'):g} with --decimal comma"
        )
    return "point"
