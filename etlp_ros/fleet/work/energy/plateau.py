"""Notices that a battery has stopped gaining, whatever it says of itself.

A plug may miss, a charger may be dead or set to stop early, and a worn battery never fills. The
level at which the charging stopped is the robot's *ceiling*: no plan counts on more than that.
"""

import math

PATIENCE = 300.0
"""Seconds on a charger in which a battery should gain."""
GAIN = 0.009
"""Of a full battery: the least rise that counts."""
_CLEAR_GAIN = 0.05
"""A rise that is no noise."""
_SLOWEST = 0.1
"""Of the rate that `charge_time` gives. Anything slower only creeps."""
_MEMORY = 3600.0
"""Seconds after the last stall for which it is held against the battery and the charger."""
UNNAMED = ""
"""Stands for a charger's name if the battery says that it is being charged somewhere else."""


class PlateauWatch:
    def __init__(self, charge_time: float | None) -> None:
        self._patience = max(PATIENCE, _CLEAR_GAIN * (charge_time or 0.0))
        expected = _SLOWEST * self._patience / charge_time if charge_time else 0.0
        self._progress = min(max(expected, GAIN), _CLEAR_GAIN)
        """What it has to gain in that time."""
        self.ceiling: float | None = None
        self.stalled = False
        """Whether it is on a charger, and has long made no progress."""
        self.gaining = False
        self.dead_chargers: frozenset[str] = frozenset()
        """The chargers on which it gained nothing at all."""
        self._charger: str | None = None
        self._first = 0.0
        """The level at the start of this visit."""
        self._highest = 0.0
        self._mark = 0.0
        """The level at its last progress."""
        self._marked_at = 0.0
        self._recovers_above = math.inf
        self._forget_at = math.inf

    def observe(self, charger: str | None, level: float, time: float, has_choice: bool) -> None:
        """`charger` is where the robot waits for charge, and `has_choice` whether there is another.

        The time is the world's.
        """
        if charger is None or charger != self._charger:
            self._charger = charger
            self._first = self._highest = self._mark = level
            self._marked_at = time
        self._highest = max(self._highest, level)
        if level >= self._mark + self._progress or level == 1:
            self._mark = level
            self._marked_at = time
        was_stalled = self.stalled
        self.stalled = time > self._marked_at + self._patience
        has_gained = self._highest >= self._first + GAIN
        is_falling = level <= self._highest - _CLEAR_GAIN / 2
        self.gaining = has_gained and not (self.stalled or is_falling)
        if self.stalled:
            self._forget_at = time + _MEMORY
            if not was_stalled:
                self._note_stall(level, suspects_charger=has_choice and not has_gained)
        elif time >= self._forget_at:
            self.ceiling = None
            self.dead_chargers = frozenset()
        if charger and level >= self._first + _CLEAR_GAIN:
            self.dead_chargers -= {charger}
        self._raise_ceiling(level)

    def settle(self, level: float) -> None:
        """Expect no more than this level."""
        self.ceiling = level
        self._recovers_above = self._highest + _CLEAR_GAIN

    def _note_stall(self, level: float, suspects_charger: bool) -> None:
        """One charger may be to blame. At the second, the fleet waits no longer to find out."""
        is_first_suspect = suspects_charger and not self.dead_chargers
        if suspects_charger and self._charger:
            self.dead_chargers |= {self._charger}
        if not (is_first_suspect and self._charger):
            self.settle(level)

    def _raise_ceiling(self, level: float) -> None:
        if self.ceiling is None:
            return
        if level == 1 or (level >= self._recovers_above and not self.stalled):
            self.ceiling = None
        elif level >= self.ceiling + GAIN:
            self.ceiling = level
