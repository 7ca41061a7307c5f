"""Notices two live processes under one robot's name.

A restarted robot also has two, while the late messages of its dead process arrive. Those soon end,
so a name counts as duplicated only once both processes have been heard side by side for a while.
"""

import math
from dataclasses import dataclass

from etlp_ros import limits
from etlp_ros.fleet.ledger.change import remember

_MOST_PROCESSES = 4
"""That are remembered for one name."""


@dataclass
class _Span:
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
        heard = spans.get(process)
        if heard is None or now >= heard.last + silence:
            heard = _Span(now, now)
            remember(spans, process, heard, _MOST_PROCESSES)
        heard.last = now
        if len(spans) == 1:
            return False
        for other, span in list(spans.items()):
            if span.last < now - silence:
                del spans[other]
            elif other != process and span.last - max(span.first, heard.first) >= overlap:
                is_news = self._duplicated_until.get(name, -math.inf) < now
                remember(self._duplicated_until, name, span.last + silence, limits.ROBOTS)
                return is_news
        return False

    def names(self, now: float) -> list[str]:
        """Return the names that are duplicated now."""
        return sorted(name for name, until in self._duplicated_until.items() if now <= until)
