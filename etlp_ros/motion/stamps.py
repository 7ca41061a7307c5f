"""Tells a source's news from its late, repeated and wildly stamped messages.

A message counts if its stamp follows the newest so far. But clocks are set and reset, so a source
whose stamps have jumped is believed again in these cases:

- The world's clock has gone back, as when a simulator is reset, and the stamp agrees with it.
- The stamps went back, and have run on from there for a while, with no news beside them.
- The stamps leapt ahead, and a few in a row agree on that.
"""

import math
from collections import deque
from collections.abc import Hashable
from enum import Enum

LEAP = 5.0
"""Seconds by which a stamp may be ahead of the time that is due. AMCL's on tf are 1 s ahead."""
PROBATION = 5.0
"""Seconds for which stamps that went back must run on. A backlog is delivered faster."""
_LONGEST_GAP = 1.0
"""No silence counts for more of the probation, so lone messages do not pass it."""
_LEAPS_TO_BELIEVE = 3
_LEAST_RESET = 1.0
"""If the world's clock goes back by fewer seconds, the stamps soon catch up by themselves."""
_REMEMBERED = 4096


class Refusal(Enum):
    OLD = "its stamp is older than an earlier one's. Do the clocks agree?"
    REPEATED = "it repeats an earlier one"
    AHEAD = "its stamp is far in the future. Do the clocks agree?"


class StampOrder:
    """For one source: a pose topic, or one link of tf. Stamps are in seconds, and zero is none."""

    def __init__(self) -> None:
        self.newest: float | None = None
        """The stamp of the last message that counted."""
        self._newest_at = 0.0
        self._newest_hash = 0
        self._has_advanced = False
        self._heard: deque[int] = deque(maxlen=_REMEMBERED)
        self._world_time = -math.inf
        self._reset_from = -math.inf
        """What the world's clock showed before it went back, until the stamps follow it."""
        self._doubted: float | None = None
        """The last stamp that was refused, since the last news."""
        self._doubted_at = 0.0
        self._probation_served = 0.0
        self._leaps = 0

    def judge(self, stamp: float, content: Hashable, world: float, now: float) -> Refusal | None:
        """None if the message counts. `world` is the world's time, and `now` a steady clock's."""
        if world < self._world_time - _LEAST_RESET:
            self._reset_from = self._world_time
        self._world_time = world
        message = hash((stamp, content))
        if self.newest is None or self._follows_reset(stamp, self.newest):
            self._heard.clear()
            self._reset_from = -math.inf
            refusal = None
        elif stamp == self.newest and (message == self._newest_hash or not self._has_advanced):
            # It moves nothing back, and neither does a source that stamps all its messages alike.
            return None
        elif stamp and not self.newest < stamp <= self.newest + LEAP and message in self._heard:
            return Refusal.REPEATED
        elif self.newest < stamp <= max(self.newest + now - self._newest_at, world) + LEAP:
            self._has_advanced = True
            refusal = None
        elif stamp == self.newest:
            # A coarse clock gives several messages one stamp.
            refusal = None
        else:
            refusal = self._doubt(stamp, self.newest, now)
        self._heard.append(message)
        if refusal is None:
            self.believe(stamp, content, now)
        return refusal

    def believe(self, stamp: float, content: Hashable, now: float) -> None:
        """Go on from this message, whatever came before it."""
        if stamp != self.newest:
            self._doubted = None
            self._probation_served = 0.0
            self._leaps = 0
        if not stamp:
            self._has_advanced = False
        self.newest = stamp
        self._newest_at = now
        self._newest_hash = hash((stamp, content))

    def _follows_reset(self, stamp: float, newest: float) -> bool:
        was_reset = self._world_time < self._reset_from
        return was_reset and stamp < newest and abs(stamp - self._world_time) <= LEAP

    def _doubt(self, stamp: float, newest: float, now: float) -> Refusal | None:
        """Weigh a stamp that has jumped. None once enough of them show that its clock has."""
        previous = self._doubted
        if stamp and stamp == previous:
            return Refusal.OLD if stamp < newest else Refusal.AHEAD
        runs_on = previous is not None and previous <= stamp
        gap = min(now - self._doubted_at, _LONGEST_GAP)
        self._doubted = stamp
        self._doubted_at = now
        if stamp > newest:
            self._leaps = self._leaps + 1 if runs_on else 1
            return None if self._leaps >= _LEAPS_TO_BELIEVE else Refusal.AHEAD
        self._leaps = 0
        if runs_on:
            self._probation_served += gap
        return None if self._probation_served >= PROBATION else Refusal.OLD
