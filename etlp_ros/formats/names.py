"""What may be a name."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

from etlp_ros import limits

RESERVED = "etlp"
"""The fleet's own topics are under this name."""
_ROS_TOKEN = re.compile("[A-Za-z_][A-Za-z0-9_]*")


def text_fault(name: str, longest: int = limits.NAME_LENGTH) -> str | None:
    """What keeps free text from being a name, as the rest of a sentence about it."""
    if not name:
        return "is empty"
    if len(name) > longest:
        return f"has {len(name):,} characters, and the limit is {longest}"
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name):
        return "has a control character or a line break"
    return None


def ros_fault(*tokens: str) -> str | None:
    """What keeps these parts, between a name's slashes, out of ROS topic and node names."""
    if all(_ROS_TOKEN.fullmatch(token) for token in tokens):
        return None
    return (
        "is not allowed in ROS: use ASCII letters, digits and underscores, "
        "and do not start with a digit"
    )


def suggestion(word: str, known: Iterable[str]) -> str:
    """The sentence that follows the refusal of an unknown word."""
    options = {option.casefold(): option for option in known}
    if close := difflib.get_close_matches(word.casefold()[:64], options, n=1):
        return f"Did you mean {options[close[0]]!r}?"
    listed = list(options.values())
    return f"The choices are {', '.join(listed[:24])}{', …' if len(listed) > 24 else '.'}"
