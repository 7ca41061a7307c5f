"""Judges whether a table's first row and first column hold names.

Text is a name and a number is a cost. A number is a name only where the corner leaves no other
reading: an empty corner above named rows cannot begin a robot's row. Where numbers merely look like
names, the file is refused with the option that settles it. A weaker likeness gets a warning.
"""

import logging
import re
from itertools import pairwise
from pathlib import Path
from typing import Literal

from etlp_ros.errors import InputError
from etlp_ros.formats.matrix.cells import CellRow, is_text
from etlp_ros.formats.text import at, shown

Names = Literal["none", "rows", "columns", "both"]
"""What has names: `rows` means that each row begins with its robot's."""

_LOG = logging.getLogger(__name__)
_LABEL = re.compile(
    r"(robot|agent|worker|vehicle|name|id|index|cost|task)s?([ _/]?(name|id|task)s?)?"
)
_TOTAL = re.compile(r"(grand )?(total|sum)s?:?")
_LEADING_ZERO = re.compile(r"0\d")


def is_label(corner: str) -> bool:
    """Whether a corner cell says what the rows are, or nothing, and so is no one's name."""
    return corner in ("", "-", "#") or "\\" in corner or bool(_LABEL.fullmatch(corner.lower()))


def detect_names(rows: list[CellRow], headed: bool, path: str | Path) -> Names:
    """`headed` says that the first row has text where a row of costs has none."""
    edges = _Edges(rows, path)
    names = edges.under_header() if headed else edges.without_header()
    if names in ("rows", "both") and edges.below:
        _refuse_total(edges.down[-1], "row", names, at(path, edges.below[-1].line))
    if names in ("columns", "both") and edges.across:
        _refuse_total(edges.across[-1], "column", names, at(path, edges.top.line))
    edges.warn_of_numbering(names)
    return names


def _refuse_total(name: str, kind: str, names: Names, place: str) -> None:
    if _TOTAL.fullmatch(name.lower()):
        raise InputError(
            f"{place}: the {kind} {name!r} seems to add up the others. "
            f"Delete it, or pass --names {names} if it holds costs"
        )


class _Edges:
    """A table's corner, the rest of its first row (`across`) and of its first column (`down`)."""

    def __init__(self, rows: list[CellRow], path: str | Path) -> None:
        self.top, self.below = rows[0], [row for row in rows[1:] if row.extent]
        self.corner = self.top.cells[0]
        self.across = [cell for cell in self.top.cells[1:] if cell]
        self.down = [row.cells[0] for row in self.below]
        self._named = [row for row in self.below if is_text(row.cells[0])]
        self._all_named = len(self._named) == len(self.below)
        self._path = path

    def under_header(self) -> Names:
        # With no name in sight, an empty corner may be a forbidden pair beside a mistyped cost.
        sure = self._named or is_text(self.corner) or all(map(is_text, self.top.filled))
        if sure and is_label(self.corner) and self.across and (self._named or all(self.down)):
            return "both"
        if not all(map(is_text, self.top.filled)):
            cell = next(filter(is_text, self.across), self.corner)
            raise self._stray(self.top.line, cell, "row", "both" if self._named else "columns")
        if self._named and not self._all_named:
            raise self._stray(self._named[0].line, self._named[0].cells[0], "column", "both")
        if not self._named and self.across and _heads(self.corner, self.down, self.across):
            raise self._ambiguous(f"below {shown(self.corner)}", "both", "columns")
        return "both" if self._named else "columns"

    def without_header(self) -> Names:
        if self._named and self._all_named and not self.corner:
            return "both"
        if is_text(self.corner) and self._all_named:
            labelled = is_label(self.corner) and _distinct_whole(self.across)
            if self.down and (labelled or _heads(self.corner, self.across, self.down)):
                raise self._ambiguous(f"beside {shown(self.corner)}", "both", "rows")
            return "rows"
        if is_text(self.corner) or self._named:
            row = self.top if is_text(self.corner) else self._named[0]
            raise self._stray(row.line, row.cells[0], "column", "rows" if self._named else "both")
        if not self.corner and self._numbered_both_ways():
            raise self._ambiguous("beside and below the empty corner", "both", "none")
        if self._zero_padded(self.across):
            raise self._ambiguous("with leading zeros in the first row", "columns", "none")
        if self._zero_padded(self.down):
            raise self._ambiguous("with leading zeros in the first column", "rows", "none")
        return "none"

    def warn_of_numbering(self, names: Names) -> None:
        """A first row or column of 0, 1, 2 is costs, but may be what pandas put there."""
        edges = {"row": self.across} if names == "rows" else {}
        if names == "columns":
            edges = {"column": self.down}
        elif names == "none" and self.corner == "0" and self.across != self.down:
            edges = {"row": ["0", *self.across], "column": ["0", *self.down]}
        for edge, cells in edges.items():
            if self.below and len(cells) > 2 and _counting(cells):
                doubt = f"the first {edge} ({', '.join(cells[:3])}, …) was read as costs"
                _LOG.warning("%s: %s. If they are names, pass --names", self._path, doubt)

    def _numbered_both_ways(self) -> bool:
        """As pandas writes a table, or as a list of serial numbers heads one."""
        edges = self.across, self.down
        if not all(map(_distinct_whole, edges)):
            return False
        if all(map(_counting, edges)) or any(map(self._zero_padded, edges)):
            return True
        rising = all(int(a) < int(b) for edge in edges for a, b in pairwise(edge))
        complete = all(len(row.filled) == len(self.across) + 1 for row in self.below)
        return rising and complete and min(map(len, edges)) > 1

    def _zero_padded(self, cells: list[str]) -> bool:
        """Whether these are written as 007 is, while the costs are not."""
        costs = [cell for row in self.below[:20] for cell in row.cells[1:20]]
        padded = _distinct_whole(cells) and any(map(_LEADING_ZERO.match, cells))
        return padded and bool(costs) and not any(map(_LEADING_ZERO.match, costs))

    def _ambiguous(self, where: str, as_names: Names, as_costs: Names) -> InputError:
        return InputError(
            f"{at(self._path, self.top.line)}: the numbers {where} are ambiguous. "
            f"Pass --names {as_names} if they are names, or --names {as_costs} if they are costs"
        )

    def _stray(self, line: int, cell: str, edge: str, as_names: Names) -> InputError:
        return InputError(
            f"{at(self._path, line)}: {shown(cell)} is not a number, but others in the first "
            f"{edge} are. Correct it, or pass --names {as_names} if they are all names"
        )


def _distinct_whole(cells: list[str]) -> bool:
    whole = all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells)
    return bool(cells) and whole and len(set(cells)) == len(cells)


def _consecutive(cells: list[str]) -> bool:
    return _distinct_whole(cells) and all(int(b) == int(a) + 1 for a, b in pairwise(cells))


def _counting(cells: list[str]) -> bool:
    return _consecutive(cells) and int(cells[0]) <= 1


def _heads(corner: str, numbers: list[str], names: list[str]) -> bool:
    """Whether `corner` looks like a label for `numbers`, and not like one more of `names`."""
    stem, *stems = (name.rstrip("0123456789") for name in (corner, *names))
    if not _distinct_whole(numbers) or (stem != corner and stem in stems):
        return False
    odd_one_out = len(stems) > 1 and len(set(stems)) == 1 and stem not in stems
    padded = any(map(_LEADING_ZERO.match, numbers))
    serial = _consecutive(numbers) and (len(numbers) > 3 or int(numbers[0]) >= 100)
    return odd_one_out or padded or (serial and len(numbers) > 1)
