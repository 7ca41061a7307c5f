"""What one cell of a cost matrix says."""

import math
import re
from typing import Literal, NamedTuple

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


class Row(NamedTuple):
    """A line of a file or a row of a sheet, with its cells trimmed."""

    line: int
    cells: list[str]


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
