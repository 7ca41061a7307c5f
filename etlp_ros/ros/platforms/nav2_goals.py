"""Tells which of Nav2's goals are ours, from its status topic alone. Nothing here does I/O.

How it works: a pose on `goal_pose` gets no reply. Nav2 makes an action goal of it, under a random
id, and lists that id on the status topic. So we keep the sends that are still unanswered, oldest
first, and each id that is new in the list answers one. An id that answers a send of the present
goal is followed to its end. The ends of all others, such as the abort of a goal that we replaced,
mean nothing. A new id with no send to answer is somebody else's.

The list is latched, so the first one from a server may be history. We give it `_HISTORY_WAIT` to
come before we send, and never take a goal that has already ended in it for ours. In doubt, the
goal is sent again, which does no harm. No stamp is compared, since clocks may differ.
"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

# The values of action_msgs/GoalStatus.
_ACCEPTED, _EXECUTING, _CANCELING, _SUCCEEDED, _CANCELED, _ABORTED = range(1, 7)

_HISTORY_WAIT = 0.5
_RETRY = 1.0
_ANSWER_WAIT = 5.0

Ending = Literal["arrived", "aborted", "cancelled", "replaced"]


@dataclass(frozen=True)
class _Send:
    time: float
    drive: int


class Nav2Goals:
    """One robot's goals. Times are in seconds of a steady clock."""

    def __init__(self) -> None:
        self._drive = 0
        self._wanted = False
        self._unanswered: deque[_Send] = deque()
        self._followed: bytes | None = None
        self._ours: set[bytes] = set()
        self._statuses: Mapping[bytes, int] | None = None
        self._server_since: float | None = None
        self._cancelled_at: dict[bytes, float] = {}

    def drive(self) -> None:
        self._drive += 1
        self._wanted, self._followed = True, None

    def stop(self) -> None:
        self._wanted, self._followed = False, None

    def server_found(self, now: float) -> None:
        """Nav2 has started, or started again and forgotten its goals."""
        if self._server_since is not None:
            self._statuses = self._followed = None
            self._ours.clear()
        self._server_since = now

    def sent(self, now: float) -> None:
        self._unanswered.append(_Send(now, self._drive))

    def should_send(self, now: float) -> bool:
        if not self._wanted or self._followed is not None or not self._history_is_in(now):
            return False
        last = self._unanswered[-1] if self._unanswered else None
        return last is None or last.drive != self._drive or now - last.time >= _RETRY

    def to_cancel(self, now: float) -> list[bytes]:
        """The goals to ask Nav2 to cancel now. One that goes on running comes up again."""
        asked = self._cancelled_at = {
            goal: time for goal, time in self._cancelled_at.items() if now - time < _RETRY
        }
        due = [] if self._wanted else [goal for goal in self._running() if goal not in asked]
        asked.update(dict.fromkeys(due, now))
        return due

    def settled(self, now: float) -> bool:
        """Whether Nav2 has taken the goal or, when there is none, runs no goal of ours."""
        if self._wanted:
            return self._followed is not None
        return not self._running() and all(now - send.time >= _RETRY for send in self._unanswered)

    def on_statuses(self, statuses: Mapping[bytes, int], now: float) -> Ending | None:
        """Take a status list, and say how the present goal ended, if it did."""
        while self._unanswered and now - self._unanswered[0].time > _ANSWER_WAIT:
            self._unanswered.popleft()
        new = [goal for goal in statuses if goal not in (self._statuses or {})]
        certain = self._history_is_in(self._unanswered[0].time if self._unanswered else now)
        if self._statuses is None:
            new = [goal for goal in new if statuses[goal] <= _CANCELING]
        self._statuses = statuses
        self._ours.intersection_update(statuses)
        self._answer(new, certain)
        return self._ending(statuses)

    def _answer(self, new: list[bytes], certain: bool) -> None:
        answered = [self._unanswered.popleft() for _ in new if self._unanswered]
        if not answered:
            return
        self._ours.update(new)
        if self._wanted and answered[-1].drive == self._drive:
            # The list has no order, so of several new goals we cannot tell the last.
            self._followed = new[0] if certain and len(new) == 1 else None

    def _ending(self, statuses: Mapping[bytes, int]) -> Ending | None:
        if self._followed is None:
            return None
        status = statuses.get(self._followed)
        if status is None:
            self._followed = None
        if status not in (_SUCCEEDED, _CANCELED, _ABORTED):
            return None
        self.stop()
        if status == _SUCCEEDED:
            return "arrived"
        others = (statuses[goal] for goal in statuses if goal not in self._ours)
        if any(other in (_ACCEPTED, _EXECUTING) for other in others):
            return "replaced"
        return "aborted" if status == _ABORTED else "cancelled"

    def _history_is_in(self, now: float) -> bool:
        waited = self._server_since is not None and now - self._server_since >= _HISTORY_WAIT
        return waited or self._statuses is not None

    def _running(self) -> list[bytes]:
        statuses = self._statuses or {}
        return [goal for goal in self._ours if statuses[goal] in (_ACCEPTED, _EXECUTING)]
