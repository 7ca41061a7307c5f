"""Simulated time, and what is due when."""

import heapq
import itertools
import math
from collections.abc import Callable

from etlp_ros.sim.fleet.violation import Violation

Action = Callable[[], object]
_AN_INSTANT = 1e-5
_MOST_IN_ONE_INSTANT = 100_000


class Clock:
    """Keeps the world's `time`, and the `steady` time that robots' own clocks follow.

    They part only at a `skip`. That is as in a simulator that runs faster than life: dwells and
    releases follow the world, while heartbeats and leases do not notice.
    """

    def __init__(self) -> None:
        self.time = self.steady = self._skipped = 0.0
        self._queue: list[tuple[float, int, Action, bool]] = []
        """Steady time, order of arrival, what to do, and whether it follows the world's time."""
        self._order = itertools.count()

    def after(self, delay: float, action: Action) -> None:
        """Do something after so much of the world's time."""
        heapq.heappush(self._queue, (self.steady + delay, next(self._order), action, True))

    def at_steady(self, steady: float, action: Action) -> None:
        heapq.heappush(self._queue, (steady, next(self._order), action, False))

    def run(self, seconds: float, until: Action | None = None) -> bool:
        """Whether `until` came true in that time."""
        end, queue = self.steady + seconds, self._queue
        began_at = self.steady
        in_one_instant = 0
        while not (until and until()):
            if not queue or queue[0][0] > end:
                self.steady, self.time = end, end + self._skipped
                return False
            self.steady, _, action, _ = heapq.heappop(queue)
            self.time = self.steady + self._skipped
            in_one_instant += 1
            if self.steady > began_at + _AN_INSTANT:
                began_at = self.steady
                in_one_instant = 0
            elif in_one_instant > _MOST_IN_ONE_INSTANT:
                raise Violation("the robots keep acting while no time passes, and would spin")
            action()
        return True

    def calm_for(self) -> float:
        """Seconds until the next thing that follows the world's time."""
        due = (steady for steady, _, _, worldly in self._queue if worldly)
        return min(due, default=math.inf) - self.steady

    def skip(self, seconds: float) -> None:
        """Put the world's time forward, by no more than `calm_for`."""
        self._skipped += seconds
        self.time = self.steady + self._skipped
        self._queue[:] = sorted(
            (steady - seconds * worldly, order, action, worldly)
            for steady, order, action, worldly in self._queue
        )
