"""Makes a battery's level of the readings that real drivers send."""

import math

from etlp_ros.errors import WireError

_MOST_FRACTION, _MOST_PERCENT, _LEAST_PERCENT = 1.5, 150.0, -50.0
"""Drivers that go by the voltage overshoot at both ends."""
_UNKNOWN = -1.0
_MOST_VOTES = 10
_STEADY = 3.0


class Gauge:
    """The level follows the readings once all those of a few seconds are above it, or below.

    So it ignores the dip when motors start, a lone wrong reading, and most noise.
    """

    def __init__(self) -> None:
        self._level: float | None = None
        self._charging = False
        self._readings: list[tuple[float, float, bool]] = []
        self._percent_votes = 0

    def read(
        self, percentage: float, share: float, voltage: float, charging: bool, now: float
    ) -> None:
        """`share` is charge over capacity, or NaN. Raises WireError if there is no level."""
        level = self._fraction(percentage, share)
        if level == 0 and self._level is None and voltage > 0:
            raise WireError("it gives a voltage, and its percentage is not filled in")
        if self._level is None and level > 0:
            self._level, self._charging, self._readings = level, charging, []
        self._readings.append((now, level, charging))

    def state(self, now: float) -> tuple[float, bool] | None:
        """The level from 0 to 1, and whether it is being charged. None until that is known."""
        readings = self._readings
        while len(readings) > 1 and readings[1][0] <= now - _STEADY:
            del readings[0]
        if readings and (self._level is not None or readings[0][0] <= now - _STEADY):
            _, levels, charging = zip(*readings, strict=True)
            self._level = min(max(self._level or 0.0, min(levels)), max(levels))
            self._charging = charging[0] if len(set(charging)) == 1 else self._charging
        return None if self._level is None else (self._level, self._charging)

    def _fraction(self, percentage: float, share: float) -> float:
        """The message defines 0 to 1, and many drivers send 0 to 100. Their last percent is 1."""
        # A field that a driver does not fill in is often 0, and not NaN.
        measured = 0 < share <= _MOST_FRACTION or (share == 0 and math.isnan(percentage))
        given = _LEAST_PERCENT <= percentage <= _MOST_PERCENT and percentage != _UNKNOWN
        if not (given or measured):
            raise WireError("it gives no charge")
        if measured and not (given and percentage):
            return min(share, 1.0)
        percent = percentage > _MOST_FRACTION or self._percent_votes > 0
        if measured and percentage <= _MOST_FRACTION:
            percent = abs(percentage / 100 - share) < abs(percentage - share)
        if percentage > _MOST_FRACTION or (percentage > 0 and not percent):
            votes = self._percent_votes + (1 if percent else -1)
            self._percent_votes = int(math.copysign(min(abs(votes), _MOST_VOTES), votes))
        return min(max(percentage / 100 if percent else percentage, 0.0), 1.0)
