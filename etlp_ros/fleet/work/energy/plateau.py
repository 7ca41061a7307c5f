"""Notices that a battery has stopped gaining, whatever it says of itself.

A plug may miss, a charger may be dead or set to stop early, and a worn battery never fills. The
level at which the charging stopped is the robot's *ceiling*: no plan counts on more than that.
"""

import math

PATIENCE = 300.0
"""Seconds on a charger in which a battery should gain."""
GAIN = 0.009
"""The least rise that counts, as a share of a full battery."""
_CLEAR_GAIN = 0.05
"""A rise that is no noise."""
_SLOWEST = 0.1
"""The share of the rate that `charge_time` promises, below which a rise is no progress."""
_MEMORY = 3600.0
"""Seconds after the last stall for which it is held against the battery and the charger."""
UNNAMED = ""
"""Stands for a charger's name if the battery says that it is being charged somewhere else."""


class PlateauWatch:
    def __init__(self, charge_time: float | None) -> None:
        self._patience = max(PATIENCE, _CLEAR_GAIN * (charge_time or 0.0))
        expected = _SLOWEST * self._patience / charge_time if charge_time else 0.0
        self._least_progress = min(max(expected, GAIN), _CLEAR_GAIN)
        """What the battery has to gain within `_patience` seconds."""
        self.ceiling: float | None = None
        self.stalled = False
        """Whether it is on a charger, and has long made no progress."""
        self.gaining = False
        self.dead_chargers: frozenset[str] = frozenset()
        """The chargers on which it gained nothing at all."""
        self._charger: str | None = None
        self._first_level = 0.0
        """The level at the start of this visit."""
        self._highest_level = 0.0
        self._progress_level = 0.0
        """The level at its last progress."""
        self._progress_at = 0.0
        self._recovers_above = math.inf
        self._forget_at = math.inf

    def observe(self, charger: str | None, level: float, time: float, has_choice: bool) -> None:
        """`charger` is where the robot waits for charge, and `has_choice` whether there is another.

        The time is the world's.
        """
        if charger is None or charger != self._charger:
            self._charger = charger
            self._first_level = self._highest_level = self._progress_level = level
            self._progress_at = time
        self._highest_level = max(self._highest_level, level)
        if level >= self._progress_level + self._least_progress or level == 1:
            self._progress_level = level
            self._progress_at = time
        was_stalled = self.stalled
        self.stalled = time > self._progress_at + self._patience
        has_gained = self._highest_level >= self._first_level + GAIN
        is_falling = level <= self._highest_level - _CLEAR_GAIN / 2
        self.gaining = has_gained and not (self.stalled or is_falling)
        if self.stalled:
            self._forget_at = time + _MEMORY
            if not was_stalled:
                self._note_stall(level, suspects_charger=has_choice and not has_gained)
        elif time >= self._forget_at:
            self.ceiling = None
            self.dead_chargers = frozenset()
        if charger and level >= self._first_level + _CLEAR_GAIN:
            self.dead_chargers -= {charger}
        self._raise_ceiling(level)

    def set_ceiling(self, level: float) -> None:
        """Expect no more than this level."""
        self.ceiling = level
        self._recovers_above = self._highest_level + _CLEAR_GAIN

    def _note_stall(self, level: float, suspects_charger: bool) -> None:
        """Blame the charger, if it is the first to give nothing. Otherwise set a ceiling."""
        is_first_suspect = suspects_charger and not self.dead_chargers
        if suspects_charger and self._charger:
            self.dead_chargers |= {self._charger}
        if not (is_first_suspect and self._charger):
            self.set_ceiling(level)

    def _raise_ceiling(self, level: float) -> None:
        if self.ceiling is None:
            return
        if level == 1 or (level >= self._recovers_above and not self.stalled):
            self.ceiling = None
        elif level >= self.ceiling + GAIN:
            self.ceiling = level
