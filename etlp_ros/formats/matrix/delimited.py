"""Splits the text of a matrix into rows of cells.

How it works: each delimiter is tried on a sample of lines, and the one under which most lines look
like rows of costs wins. A tie goes to the rarer character, since a comma may be a decimal mark and
a space may be part of a name.
"""

import contextlib
import csv
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.formats.matrix.cells import CellRow, Decimal, is_number, is_text
from etlp_ros.formats.matrix.text_columns import text_columns
from etlp_ros.formats.text import at, shown, tidy

SPACE, ALIGNED = " ", "  "
"""Any run of spaces and tabs, and a run of two or more, which lets a name hold single spaces."""

_NAMED = {
    "tab": "\t",
    "semicolon": ";",
    "pipe": "|",
    "comma": ",",
    "space": SPACE,
    "aligned": ALIGNED,
}
_WORDS = {
    SPACE: re.compile(r'"[^"]*(?:""[^"]*){0,99}"(?!\S)|\S+'),
    ALIGNED: re.compile(r'"[^"]*(?:""[^"]*){0,99}"(?!\S)|\S+(?: \S+)*'),
}
_EXCEL_HINT = re.compile(r'\s*"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r"^ *(#+( (?! *[,;\t|]).*)?|```\w*)$", re.MULTILINE)
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 50_000
_LONGEST_LINE = 4 * limits.NAME_LENGTH * limits.TASKS


def check_size(text: str, path: str | Path) -> None:
    """Count separators, which is far quicker than splitting at them."""
    most = limits.PAIRS + limits.PAIRS // 10  # With room for names and trailing separators.
    cells = max(text.count(separator) for separator in "\n\t;|,")
    words = 0
    for start in range(0, len(text), 2**20):
        if max(cells, words) <= most:
            words += len(text[start : start + 2**20].split())
    if max(cells, words) > most:
        raise InputError(f"{path}: has more cells than the limit of {limits.PAIRS:,} pairs")


def split(
    text: str, path: str | Path, delimiter: str | None, decimal: Decimal | None
) -> tuple[Iterator[CellRow], str]:
    """The rows, with no comment and no blank line, and the delimiter that made them."""
    if hint := _EXCEL_HINT.match(text):
        delimiter = delimiter or hint[1]
        text = "\n" * hint[0].count("\n") + text[hint.end() :]
    lines = (_COMMENT.sub("", text) if "#" in text or "`" in text else text).split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise InputError(f"{path}: has a line of more than {_LONGEST_LINE:,} characters")
    if delimiter is None:
        delimiter = _detect(_sample(lines), path, decimal)
    else:
        delimiter = _NAMED.get(delimiter.lower().replace("\\t", "tab"), delimiter)
        if delimiter not in _WORDS and (len(delimiter) != 1 or delimiter in '"\r\n\0'):
            raise InputError(
                f"--delimiter takes {', '.join(_NAMED)} or one character, not {shown(delimiter)}"
            )
    if delimiter in _WORDS:
        return _spaced_rows(lines, delimiter), delimiter
    return _separated_rows(lines, delimiter, path), delimiter


def _sample(lines: list[str]) -> list[str]:
    """The last lines that hold anything, since titles are at the top."""
    sample: list[str] = []
    size = 0
    for line in filter(str.strip, reversed(lines)):
        if len(sample) == _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and len(sample) > 2):
            break
        if line.strip(",;|\t "):
            sample.insert(0, line[:_SAMPLE_CHARACTERS].rstrip(" "))
            size += len(line)
    return sample


def _detect(sample: list[str], path: str | Path, decimal: Decimal | None) -> str:
    present = [mark for mark in "\t;|," if any(mark in line for line in sample)]
    if decimal == "comma" and not any('"' in line for line in sample):
        present = [mark for mark in present if mark != ","]
    fitting = {mark: _cost_rows(sample, mark) for mark in (*present, SPACE, ALIGNED)}
    best = max(fitting, key=lambda mark: len(fitting[mark]))
    if best == SPACE:
        best = _space_or_aligned(fitting[SPACE], fitting[ALIGNED], path)
    if best in _WORDS:
        _check_no_blank_cells(list(fitting[best].values()), best, path)
    return best


def _cost_rows(sample: list[str], delimiter: str) -> dict[int, str]:
    """The lines that look like rows of costs. At spaces, those with the usual number of cells."""
    widths, rows = {}, {}
    for index, line in enumerate(sample):
        with contextlib.suppress(csv.Error, ValueError):
            rows[index] = _cells(line, delimiter)
    numbered = [cells for cells in rows.values() if any(map(is_number, cells))]
    notes = set() if delimiter == SPACE else set(text_columns(numbered))
    for index, cells in rows.items():
        line, first = sample[index], "".join(cells[:1])
        rest = [cell for column, cell in enumerate(cells) if column and column not in notes]
        if not rest or any(map(is_text, rest)) or (delimiter == "," and " " in "".join(rest)):
            continue
        if '"' not in line and _hides_costs(first):
            return {}
        widths[index] = len(rest) if delimiter in _WORDS else 0
    usual = Counter(widths.values()).most_common(1)
    return {index: sample[index] for index, width in widths.items() if width == usual[0][0]}


def _hides_costs(first: str) -> bool:
    """Whether a first cell, such as `r1;4` from `r1;4,5`, shows that the delimiter is another."""
    fields, words = re.split(r"[;|\t]|  ", first), first.split()
    ends_in_cost = len(fields) > 1 and not is_text(fields[-1].strip())
    ends_in_costs = len(words) > 1 and not any(map(is_text, words[-2:]))
    return is_text(first) and (ends_in_cost or ends_in_costs)


def _space_or_aligned(spaced: dict[int, str], aligned: dict[int, str], path: str | Path) -> str:
    """Settle whether `AGV 1  5  6` begins with the name `AGV 1`."""
    if not spaced or spaced.keys() != aligned.keys():
        return SPACE
    first_cells = [(_cells(line, SPACE)[0], _cells(line, ALIGNED)[0]) for line in spaced.values()]
    word, name = first_cells[0]
    if word == name:
        return SPACE
    first_words_repeat = len(dict(first_cells)) < len(first_cells)
    if is_text(word) and first_words_repeat:
        return ALIGNED
    raise InputError(
        f"{path}: {shown(name)} is ambiguous: it may be one cell or several. "
        "Say which with --delimiter aligned (one) or --delimiter space (several)"
    )


def _check_no_blank_cells(lines: list[str], delimiter: str, path: str | Path) -> None:
    """Refuse text columns with holes, whose cells would slide to the left unnoticed."""
    gaps = {len(gap) for line in lines for gap in re.findall(" +", line)}
    if len(gaps) < 2 or any("\t" in line for line in lines):
        return
    spans = [[word.span() for word in _WORDS[delimiter].finditer(line)] for line in lines]
    columns = reach = 0
    for start, end in sorted(span for line in spans for span in line):
        columns += start >= reach
        reach = max(reach, end + 1)
    if columns > len(spans[0]):
        raise InputError(
            f"{path}: its rows have {len(spans[0])} cells each, but stand in {columns} columns. "
            "Write - in the blank cells, or pass --delimiter space if there are none"
        )


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter not in _WORDS:
        return _trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
    if delimiter == SPACE and '"' not in line:
        return _trimmed(line.split())
    words = _WORDS[delimiter].findall(line)
    return _trimmed([re.sub(r'^"(.*)"$', r"\1", word).replace('""', '"') for word in words])


def _trimmed(cells: list[str]) -> list[str]:
    return list(map(str.strip if "".join(cells).isascii() else tidy, cells))


def _spaced_rows(lines: list[str], delimiter: str) -> Iterator[CellRow]:
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        cells = _cells(line, delimiter)
        # A line with text among its costs is a title or the header, whose spacing may differ.
        heading = any(map(is_text, cells[1:3] + cells[-1:]))
        spacings = (_cells(line, SPACE), _cells(line, ALIGNED)) if heading else ()
        yield CellRow(number, cells, spacings, indented=line[0].isspace())


def _separated_rows(lines: list[str], delimiter: str, path: str | Path) -> Iterator[CellRow]:
    ended = (line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num == len(lines) and cells and "\n" in cells[-1]:
                raise InputError(f"{at(path, number)}: a quote is opened and never closed")
            if len(cells) > 1 or lines[number - 1].strip():
                yield CellRow(number, _trimmed(cells))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{at(path, number)}: {error}. Is a quote left open?") from error
