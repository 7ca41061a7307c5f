"""Notices a body that does not move when it should, and a way that stays shut."""

import math

from etlp_ros.fleet.work.progress import Progress
from etlp_ros.world.geometry import Pose

_STALLED_TIMEOUTS = 4
"""For how many of `progress_timeout` a robot whose body did not move is not asked to make way."""


class Timeouts:
    """Times are the world's."""

    def __init__(self, progress_timeout: float) -> None:
        self._timeout = progress_timeout
        self._progress: Progress | None = None
        self._spot = 0
        """The spot that the robot had reached when `_progress` began."""
        self._stalled_until = math.inf
        self._give_up_at = math.inf
        """Each of these two is infinite while its timeout is not running."""

    @property
    def timer_end(self) -> float:
        """When the next timeout ends."""
        no_progress_at = self._progress.due if self._progress else math.inf
        return min(no_progress_at, self._stalled_until, self._give_up_at)

    @property
    def stalled(self) -> bool:
        """Whether the body has lately failed to move, so that it is not asked to make way."""
        return self._stalled_until < math.inf

    def new_goal(self) -> None:
        self._progress = None
        self._give_up_at = math.inf

    def observe(self, pose: Pose) -> None:
        if self._progress:
            self._progress.observe(pose)

    def stall(self, time: float) -> None:
        self._stalled_until = time + _STALLED_TIMEOUTS * self._timeout

    def end_stall(self, time: float) -> bool:
        """End the stall if its time is up. Returns whether it did."""
        if time < self._stalled_until:
            return False
        self._stalled_until = math.inf
        return True

    def check_body(self, time: float, reached: int, *, should_move: bool) -> str | None:
        """Stall if the body should move, and has not for a whole timeout. Returns why, or None."""
        if not should_move:
            self._progress = None
        elif self._progress is None or self._spot != reached:
            # A plan may go back and forth to let others by, so each spot counts as progress.
            self._progress = Progress(self._timeout, time)
            self._spot = reached
        elif failure := self._progress.failure(time):
            self._progress = None
            self.stall(time)
            return failure
        return None

    def is_shut_for_good(self, time: float, *, shut: bool) -> bool:
        """True once the way has been shut for a whole timeout."""
        if not shut:
            self._give_up_at = math.inf
        elif self._give_up_at == math.inf:
            self._give_up_at = time + self._timeout
        elif time >= self._give_up_at:
            self._give_up_at = math.inf
            return True
        return False
