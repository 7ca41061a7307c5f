"""One level for a robot whose battery has several packs, of which some may be taken out."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from etlp_ros.errors import WireError
from etlp_ros.motion.gauge import Gauge

MOST_PACKS = 16
_LEAST_SILENCE = 10.0
_SILENT_PERIODS = 3
"""A pack that has been silent for so many seconds and periods, while others spoke, is gone."""
_ABSENT = "it says that no battery is present"


class Reading(NamedTuple):
    pack: tuple[str, ...]
    """The fields that tell one pack from another. Any may be empty."""
    present: bool
    percentage: float
    share: float = math.nan
    """Charge over capacity."""
    voltage: float = math.nan
    charging: bool = False


@dataclass
class _Pack:
    heard_at: float
    period: float = 0.0
    gauge: Gauge = field(default_factory=Gauge)


class Packs:
    """The emptiest pack counts, since nothing says whether the others can stand in for it.

    Many drivers never fill in `present`, which then reads false. So it is heeded once a message
    has said true. Until then, only a pack that has never shown any charge is taken to be absent.
    """

    def __init__(self) -> None:
        self._packs: dict[tuple[str, ...], _Pack] = {}
        self._fills_in_present = False
        self._last_level: float | None = None

    def read(self, reading: Reading, now: float) -> None:
        """Raises WireError if it gives no level, or says that no pack is left."""
        if reading.present and not self._fills_in_present:
            self._fills_in_present = True
            self._packs.clear()
        if self._is_absent(reading):
            self._remove(reading.pack)
            if not self._packs:
                raise WireError(_ABSENT)
            return
        pack = self._packs.get(reading.pack) or _Pack(now)
        pack.gauge.read(reading.percentage, reading.share, reading.voltage, reading.charging, now)
        pack.period = now - pack.heard_at
        pack.heard_at = now
        self._packs[reading.pack] = pack
        if len(self._packs) > MOST_PACKS:
            del self._packs[min(self._packs, key=lambda name: self._packs[name].heard_at)]

    def state(self, now: float) -> tuple[float, bool] | None:
        """The level from 0 to 1, and whether any pack is being charged. None until that is known.

        With every pack out, the last level holds.
        """
        latest = max((pack.heard_at for pack in self._packs.values()), default=now)
        states = [
            state
            for pack in self._packs.values()
            if (state := pack.gauge.state(now))
            and latest - pack.heard_at <= max(_LEAST_SILENCE, _SILENT_PERIODS * pack.period)
        ]
        if states:
            self._last_level = min(level for level, _ in states)
        if self._last_level is None:
            return None
        return self._last_level, any(charging for _, charging in states)

    def _is_absent(self, reading: Reading) -> bool:
        if reading.present or self._fills_in_present:
            return not reading.present
        has_charge = reading.percentage > 0 or reading.share > 0
        return not has_charge and reading.pack not in self._packs

    def _remove(self, absent: tuple[str, ...]) -> None:
        """An empty slot has a location, but no longer the serial number of the pack that it had."""
        for name in list(self._packs):
            given = [(ours, theirs) for ours, theirs in zip(name, absent, strict=True) if theirs]
            if name == absent or (given and all(ours == theirs for ours, theirs in given)):
                del self._packs[name]
