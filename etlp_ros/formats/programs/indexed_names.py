"""Names such as Gurobi's `go[0,1]`. To HiGHS, a bracket in an LP file opens a quadratic term."""

import re
from collections.abc import Callable

_NAME_CHARACTER = r"[^\s+\-*^:<>=\[\]\\]"
_WORD = re.compile(rf"{_NAME_CHARACTER}+(?:\[[^\[\]\n*^]*\]{_NAME_CHARACTER}*)*")
_COEFFICIENT = re.compile(r"(?:[\d.]+(?:[eE]\d+)?)?")


def hide_indexed_names(text: str) -> tuple[str, Callable[[str], str]]:
    """The text with a plain name for each, and a function that puts them back into any text."""
    if "[" not in text:
        return text, str
    stem = "_n" + "x" * (1 + max(map(len, re.findall("_n(x*)", text)), default=0))
    numbers: dict[str, int] = {}

    def hide(word: re.Match[str]) -> str:
        name = _COEFFICIENT.sub("", word[0], count=1)
        if "[" not in name or name[0] == "[":
            return word[0]
        return f"{word[0].removesuffix(name)}{stem}{numbers.setdefault(name, len(numbers))}_"

    plain = _WORD.sub(hide, text)
    names = list(numbers)
    return plain, lambda said: re.sub(rf"{stem}(\d+)_", lambda m: names[int(m[1])], said)
