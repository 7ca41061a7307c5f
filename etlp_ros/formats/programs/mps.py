"""Checks an MPS file line by line, and writes it again in a dialect that HiGHS cannot misread.

Left to itself, HiGHS drops an entry that lacks its value and a column called "name", makes a
column out of a misspelt bound, merges right-hand sides, and minimises after "OBJSENSE MAXIMIZE".
What it gets from here has numbers for names, and every field present.
"""

import re
from collections.abc import Callable

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.formats.programs.highs import SMALLEST_ENTRY
from etlp_ros.formats.text import at_offset, shown
from etlp_ros.lp.program import INFINITY

_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
_SECTIONS = ("NAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA", *_QUADRATIC)
_REFUSED = {
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
}
_SIDES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("LO", "LI", "MI"), ("lower",)),
    **dict.fromkeys(("UP", "UI", "PL", "SC", "SI"), ("upper",)),
    **dict.fromkeys(("FX", "FR", "BV"), ("lower", "upper")),
}
_NO_VALUE = ("MI", "PL", "FR", "BV")
_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?|inf(inity)?)", re.I | re.A)
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}).*")
_LONGEST_LINE = 10_000
_LINE = re.compile(r"^[^\S\n]*\S.*", re.M)

Tidy = tuple[str, tuple[str, ...], tuple[str, ...]]
"""A file for HiGHS, then the user's names of the columns and of the rows, in HiGHS's order."""


class _LineError(ValueError):
    """What is wrong with the current line."""


def tidy_mps(text: str, source: str) -> Tidy:
    """Take free MPS, or else fixed MPS, whose names may hold spaces."""
    failures = []
    for split in (_free_fields, _fixed_fields):
        reader, position = _Reader(split), 0
        try:
            for line in _LINE.finditer(text):
                position = line.start()
                reader.take(line.group())
            return reader.finish()
        except _LineError as error:
            failures.append((position, str(error)))
    # The reading that got further is the likelier to be the one that was meant.
    position, cause = max(failures, key=lambda failure: failure[0])
    raise InputError(f"{at_offset(source, text, position)}: {cause}")


def _free_fields(line: str) -> list[str]:
    """GLPK may end a line with a comment, after a dollar sign."""
    fields = line.split()
    return fields[: fields.index("$", 2)] if "$" in fields[2:] else fields


def _fixed_fields(line: str) -> list[str]:
    match = _FIXED.fullmatch(line.ljust(61))
    if not match or not line[:61].strip() or line[61:72].strip():
        raise _LineError("the fields are not in the columns of fixed MPS")
    return [field.strip() for field in match.groups() if field.strip()]


def _number(field: str) -> float:
    if not _NUMBER.fullmatch(field):
        hint = " (MPS takes a decimal point, and no commas)" if "," in field else ""
        raise _LineError(f"{shown(field)} is not a number{hint}")
    return float(field.lower().replace("d", "e"))


class _Reader:
    def __init__(self, split: Callable[[str], list[str]]) -> None:
        self._split = split
        self._section = ""
        self._sense = "MIN"
        self._objective = ""
        self._sense_due = False
        self._in_integers = False
        self._rows: dict[str, tuple[int, str]] = {}
        self._columns: dict[str, int] = {}
        self._entries: list[list[str]] = []
        self._integers: set[int] = set()
        self._lines: dict[str, list[str]] = {"RHS": [], "RANGES": [], "BOUNDS": []}
        self._sets: dict[str, str] = {}
        self._seen: set[tuple[object, ...]] = set()
        self._negative_upper: list[str] = []

    def take(self, line: str) -> None:
        if len(line) > _LONGEST_LINE:
            raise _LineError(f"the line is longer than {_LONGEST_LINE:,} characters")
        words = line.upper().split()
        if self._is_comment(line, words[0]):
            # PuLP gives the sense only in a comment.
            if not self._section and words[0].startswith("*SENSE:MAX"):
                self._sense = "MAX"
        elif self._section == "ENDATA":
            if words[0] in _REFUSED or words[0] in _SECTIONS:
                raise _LineError("a second part follows ENDATA")
        elif self._sense_due:
            self._set_sense(words)
        elif words[0] == "OBJSENSE" and len(words) <= 2:
            self._sense_due = True
            if words[1:]:
                self._set_sense(words[1:])
        elif self._is_heading(words):
            self._enter(words[0])
        elif self._section in _QUADRATIC:
            column = shown(self._split(line)[0])
            raise _LineError(f"quadratic terms in column {column}: only linear programs are solved")
        elif self._section in ("", "NAME"):
            raise _LineError(f"expected the ROWS section of an MPS file, found {shown(line)}")
        else:
            take = {"ROWS": self._row, "COLUMNS": self._column, "BOUNDS": self._bound}
            take.get(self._section, self._side)(self._split(line))

    def finish(self) -> Tidy:
        if self._section != "ENDATA":
            raise _LineError("the file ends without ENDATA, so it may have been cut short")
        lines = ["NAME", "OBJSENSE", f" {self._sense}", "ROWS"]
        lines += [f" {kind} r{number}" for number, kind in self._rows.values()]
        lines.append("COLUMNS")
        for number, entries in enumerate(self._entries):
            if number in self._integers:
                lines += [" m 'MARKER' 'INTORG'", *entries, " m 'MARKER' 'INTEND'"]
            else:
                lines += entries
        for section, entries in self._lines.items():
            lines += [section, *entries]
        rows = tuple(name for name, (_, kind) in self._rows.items() if kind != "N")
        return "\n".join([*lines, "ENDATA\n"]), tuple(self._columns), rows

    def _set_sense(self, words: list[str]) -> None:
        if len(words) != 1 or words[0][:3] not in ("MAX", "MIN"):
            raise _LineError("OBJSENSE must be MAX or MIN")
        self._sense, self._sense_due = words[0][:3], False

    def _is_comment(self, line: str, first: str) -> bool:
        """An indented star may begin a name, as in Xpress's *RHS*."""
        return first[0] == "*" and (line[0] == "*" or first == "*" or not self._rows)

    def _is_heading(self, words: list[str]) -> bool:
        if words[0] == "NAME" and not self._section:
            return True
        return len(words) == 1 or (words[0] in ("QSECTION", "QCMATRIX") and len(words) == 2)

    def _enter(self, section: str) -> None:
        if section in _REFUSED:
            raise _LineError(f"{_REFUSED[section]} ({section}) are not part of a linear program")
        if section not in _SECTIONS:
            raise _LineError(f"{shown(section)} is neither a known section nor a whole entry")
        self._once(f"the {section} section", section)
        self._section = section
        unclear = [name for name in self._negative_upper if ("lower", name) not in self._seen]
        if section == "ENDATA" and unclear:
            raise _LineError(
                f"column {unclear[0]!r} has a negative upper bound and no lower bound, which some "
                "solvers take as 0 and others as -infinity: add an MI or LO bound"
            )

    def _once(self, what: str, *key: object) -> None:
        if key in self._seen:
            raise _LineError(f"{what} is given twice")
        self._seen.add(key)

    def _row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "E", "L", "G"):
            raise _LineError("a row needs a type (N, E, L or G) and a name")
        self._once(f"row {fields[1]!r}", "row", fields[1])
        self._rows[fields[1]] = len(self._rows), fields[0].upper()
        if fields[0].upper() == "N" and not self._objective:
            self._objective = fields[1]

    def _pairs(self, fields: list[str]) -> list[tuple[str, int, float]]:
        if len(fields) not in (2, 4):
            raise _LineError(
                f"an entry of {self._section} needs one or two rows, each with a value"
            )
        for row in fields[::2]:
            if row not in self._rows:
                raise _LineError(f"row {shown(row)} is not in the ROWS section")
        pairs = zip(fields[::2], fields[1::2], strict=True)
        return [(row, self._rows[row][0], _number(value)) for row, value in pairs]

    def _column(self, fields: list[str]) -> None:
        name, last = fields[0], fields[-1].upper().strip("'\"")
        if len(fields) == 3 and last in ("INTORG", "INTEND"):
            self._in_integers = last == "INTORG"
            return
        column = self._columns.setdefault(name, len(self._columns))
        if column == len(self._entries):
            self._entries.append([])
        if self._in_integers:
            self._integers.add(column)
        for row, number, value in self._pairs(fields[1:]):
            what = f"the entry of column {name!r} in row {row!r}"
            self._once(what, column, number)
            tiny = 0 < abs(value) <= SMALLEST_ENTRY and self._rows[row][1] != "N"
            if tiny or abs(value) >= limits.MAGNITUDE:
                raise _LineError(f"{what} is outside {SMALLEST_ENTRY:g} to {limits.MAGNITUDE:g}")
            self._entries[column].append(f" c{column} r{number} {value!r}")

    def _one_set(self, name: str) -> None:
        first = self._sets.setdefault(self._section, name)
        if name != first:
            raise _LineError(f"{self._section} has two sets, {first!r} and {name!r}: keep one")

    def _side(self, fields: list[str]) -> None:
        """An entry of RHS or RANGES, where the set's name may be left out."""
        if len(fields) % 2:
            self._one_set(fields.pop(0))
        for row, number, value in self._pairs(fields):
            self._once(f"{self._section} of row {row!r}", self._section, number)
            kind = self._rows[row][1]
            if self._section == "RHS":
                _check_infinity(value, {"L": 1, "G": -1}.get(kind, 0), f"RHS of row {row!r}")
            if kind != "N" or (row, self._section) == (self._objective, "RHS"):
                self._lines[self._section].append(f" s r{number} {_capped(value)!r}")

    def _bound(self, fields: list[str]) -> None:
        kind, *names = fields
        kind = kind.upper()
        if kind not in _SIDES:
            raise _LineError(f"{shown(fields[0])} is not a type of bound")
        valued = kind not in _NO_VALUE or len(names) == 3
        value = _number(names.pop()) if valued and len(names) > 1 else None
        if len(names) not in (1, 2) or (valued and value is None):
            raise _LineError("a bound needs a type, a set, a column and a value")
        if len(names) == 2:
            self._one_set(names[0])
        name = names[-1]
        if name not in self._columns:
            raise _LineError(f"column {shown(name)} is not in the COLUMNS section")
        for side in _SIDES[kind]:
            self._once(f"the {side} bound of column {name!r}", side, name)
        number = ""
        if value is not None and kind not in _NO_VALUE:
            loose = ("upper" in _SIDES[kind]) - ("lower" in _SIDES[kind])
            _check_infinity(value, loose, f"the {kind} bound of column {name!r}")
            number = repr(_capped(value))
            if kind == "UP" and value < 0:
                self._negative_upper.append(name)
        self._lines["BOUNDS"].append(f" {kind} s c{self._columns[name]} {number}")


def _check_infinity(value: float, loose: int, what: str) -> None:
    """`loose` is the sign, if any, with which infinity means no limit."""
    if abs(value) >= INFINITY and not value * loose > 0:
        raise _LineError(f"{what} is infinite, so that nothing can meet it")


def _capped(value: float) -> float:
    return max(-INFINITY, min(INFINITY, value))
