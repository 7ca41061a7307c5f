"""Notices two live processes under one robot's name.

A restarted robot also has two, while the late messages of its dead process arrive. Those soon end,
so a name counts as duplicated only once both processes have been heard side by side for a while.
"""

import math
from typing import NamedTuple

from etlp_ros import limits
from etlp_ros.fleet.ledger.change import remember

_MOST_PROCESSES = 4
"""That are remembered for one name."""


class _Span(NamedTuple):
    """The first and the last time at which a process was heard, with no long silence between."""

    first: float
    last: float


class DuplicateNames:
    def __init__(self) -> None:
        self._spans: dict[str, dict[int, _Span]] = {}
        """By name, and then by process."""
        self._duplicated_until: dict[str, float] = {}

    def hear(self, name: str, process: int, now: float, overlap: float) -> bool:
        """Note a message. Returns whether it is the first to show that its name is duplicated.

        That takes two processes that are both heard over `overlap` seconds. One that is silent for
        twice as long counts as dead.
        """
        if name not in self._spans:
            remember(self._spans, name, {}, 2 * limits.ROBOTS)
        spans = self._spans[name]
        silence = 2 * overlap
        before = spans.get(process)
        first = before.first if before and now < before.last + silence else now
        remember(spans, process, _Span(first, now), _MOST_PROCESSES)
        if len(spans) == 1:
            return False
        for other, span in list(spans.items()):
            if span.last < now - silence:
                del spans[other]
            elif other != process and span.last - max(span.first, first) >= overlap:
                is_news = self._duplicated_until.get(name, -math.inf) < now
                remember(self._duplicated_until, name, span.last + silence, limits.ROBOTS)
                return is_news
        return False

    def names(self, now: float) -> list[str]:
        """Return the names that are duplicated now."""
        return sorted(name for name, until in self._duplicated_until.items() if now <= until)
