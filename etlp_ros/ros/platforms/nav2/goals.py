"""Keeps one of Nav2's action servers at our one goal, or at none. Nothing here does I/O.

All that is known of a goal comes from the server's status topic, which lists each goal by its id.
A send that does not show there is made again, since an inactive Nav2 rejects goals.

**Whose goal is it?** A goal that we send to the action has an id that begins with `OUR_MARK`, so
even a later process knows it. A pose on `goal_pose` gets a random id, and no reply. There, each id
that is new in the list answers our oldest unanswered send, and with none to answer it is somebody
else's. The list is latched, so the first one from a server may be history. We give that time to
come before we send, and take whatever runs in it for the goal of our last process. In doubt, the
goal is sent again, which does no harm. No stamp is compared, since clocks may differ.

| State | Means | Becomes |
|---|---|---|
| `idle` | No goal is wanted. Any of ours is cancelled. | `clearing`, on `drive` |
| `clearing` | Our earlier goals are being cancelled. | `sending`, once they have ended |
| `sending` | The goal is sent, again and again. | `running`, once it is listed |
| `running` | Its id is followed to its end. | `idle`, or `sending` if Nav2 forgets it |

Nav2 aborts a goal that comes while another is being cancelled, which is why `clearing` waits.
"""

import math
from collections import deque
from collections.abc import Mapping
from typing import Literal, NamedTuple

# The values of action_msgs/GoalStatus.
_ACCEPTED, _EXECUTING, _CANCELING, _SUCCEEDED, _CANCELED, _ABORTED = range(1, 7)

OUR_MARK = b"etlp_ros"
_HISTORY_WAIT = 0.5
"""Seconds for which nothing is sent to a new server that has not yet given its list."""
_LATEST_HISTORY = 10.0
"""A first list that comes later than this is no history: the server had nothing to latch."""
_RETRY = 1.0
_ANSWER_WAIT = 5.0


class GoalEnding(NamedTuple):
    kind: Literal["succeeded", "aborted", "cancelled", "replaced"]
    """A goal of ours is `cancelled` or `replaced` only by somebody else."""
    goal_id: bytes


class _Send(NamedTuple):
    time: float
    drive: int
    """Which call of `drive` it was for."""
    goal_id: bytes | None


class Nav2Goals:
    """With `marked`, we choose our goals' ids. Times are in seconds of a steady clock."""

    def __init__(self, *, marked: bool = False) -> None:
        self.state: Literal["idle", "clearing", "sending", "running"] = "idle"
        self.untaken_since = math.inf
        """Since when a goal has been wanted that the server does not take."""
        self.starts = 0
        """How often Nav2 has been seen to start."""
        self._marked = marked
        self._drive = 0
        self._unanswered: deque[_Send] = deque()
        self._followed = b""
        self._ours: set[bytes] = set()
        self._statuses: Mapping[bytes, int] | None = None
        self._server_since = math.inf
        self._cancelled_at: dict[bytes, float] = {}

    def drive(self, now: float, *, replacing: bool = False) -> None:
        """Want a new goal. One that is `replacing` takes over from ours with no stop."""
        self._drive += 1
        under_way = self.state in ("sending", "running")
        self.state = "sending" if replacing and under_way else "clearing"
        # A controller may brake for some time before it ends a goal that is cancelled.
        braking = _ANSWER_WAIT if self.state == "clearing" and not self._is_clear(now) else 0.0
        self.untaken_since = min(self.untaken_since, now + braking)

    def stop(self) -> None:
        self.state = "idle"
        self.untaken_since = math.inf

    def server_found(self, now: float) -> None:
        """Nav2 has started, or started again and forgotten its goals."""
        if self.starts:
            self._statuses = None
            self._ours.clear()
        self.starts += 1
        self._server_since = now
        if self.state != "idle":
            self.state = "clearing"
            self.untaken_since = now

    def sent(self, now: float, goal_id: bytes | None = None) -> None:
        self._unanswered.append(_Send(now, self._drive, goal_id))

    def should_send(self, now: float) -> bool:
        if self.state == "clearing" and self._history_is_in(now) and self._is_clear(now):
            self.state = "sending"
            self.untaken_since = min(self.untaken_since, now)
        if self.state != "sending":
            return False
        last = self._unanswered[-1] if self._unanswered else None
        return last is None or last.drive != self._drive or now - last.time >= _RETRY

    def to_cancel(self, now: float) -> list[bytes]:
        """The goals to ask Nav2 to cancel now. One that goes on running comes up again."""
        if self.state not in ("idle", "clearing"):
            return []
        asked = {goal: time for goal, time in self._cancelled_at.items() if now - time < _RETRY}
        due = [goal for goal in self._ours_with(_ACCEPTED, _EXECUTING) if goal not in asked]
        self._cancelled_at = asked | dict.fromkeys(due, now)
        return due

    def settled(self, now: float) -> bool:
        """Whether Nav2 has taken the goal or, when there is none, runs no goal of ours."""
        return self.state == "running" or (self.state == "idle" and self._is_clear(now))

    def on_statuses(self, statuses: Mapping[bytes, int], now: float) -> GoalEnding | None:
        """Take a status list, and say how the present goal ended, if it did."""
        while self._unanswered and now - self._unanswered[0].time > _ANSWER_WAIT:
            self._unanswered.popleft()
        if self._marked:
            self._match_ids(statuses)
        else:
            self._guess_ids(statuses, now)
        self._statuses = statuses
        return self._ending(statuses, now) if self.state == "running" else None

    def _match_ids(self, statuses: Mapping[bytes, int]) -> None:
        self._ours = {goal for goal in statuses if goal.startswith(OUR_MARK)}
        # The server takes goals in order, so it has rejected any earlier one that it does not list.
        while any(send.goal_id in statuses for send in self._unanswered):
            send = self._unanswered.popleft()
            if send.goal_id in statuses:
                self._follow(send, send.goal_id)

    def _guess_ids(self, statuses: Mapping[bytes, int], now: float) -> None:
        self._ours.intersection_update(statuses)
        new = [goal for goal in statuses if goal not in (self._statuses or {})]
        is_surely_new = self._history_is_in(self._unanswered[0].time if self._unanswered else now)
        if self._statuses is None:
            new = [goal for goal in new if statuses[goal] <= _CANCELING]
            if self.starts == 1 and now - self._server_since < _LATEST_HISTORY:
                self._ours.update(new)
        if answered := [self._unanswered.popleft() for _ in new if self._unanswered]:
            self._ours.update(new)
            # The list has no order, so of several new goals we cannot tell the last.
            self._follow(answered[-1], new[0] if is_surely_new and len(new) == 1 else None)

    def _follow(self, send: _Send, goal_id: bytes | None) -> None:
        if self.state in ("sending", "running") and send.drive == self._drive:
            self.state = "running" if goal_id else "sending"
            self._followed = goal_id or b""
            self.untaken_since = math.inf

    def _ending(self, statuses: Mapping[bytes, int], now: float) -> GoalEnding | None:
        status = statuses.get(self._followed)
        if status is None:
            self.state = "sending"
            self.untaken_since = now
        if status not in (_SUCCEEDED, _CANCELED, _ABORTED):
            return None
        self.stop()
        if status == _SUCCEEDED:
            return GoalEnding("succeeded", self._followed)
        others = (statuses[goal] for goal in statuses if goal not in self._ours)
        if any(other in (_ACCEPTED, _EXECUTING) for other in others):
            return GoalEnding("replaced", self._followed)
        return GoalEnding("aborted" if status == _ABORTED else "cancelled", self._followed)

    def _history_is_in(self, now: float) -> bool:
        return self._statuses is not None or now - self._server_since >= _HISTORY_WAIT

    def _is_clear(self, now: float) -> bool:
        """Whether no goal of ours is active in Nav2, or likely to be on its way there."""
        on_its_way = any(now - send.time < _RETRY for send in self._unanswered)
        return not on_its_way and not self._ours_with(_ACCEPTED, _EXECUTING, _CANCELING)

    def _ours_with(self, *wanted: int) -> list[bytes]:
        statuses = self._statuses or {}
        return [goal for goal in self._ours if statuses[goal] in wanted]
