"""Puts a robot that stands in a lift on the map of the level at which the lift has opened.

A change has succeeded once its `MapSwitch` says so, and the robot's own pose on the new map is
where it stands. Any failure is reported, and the change is tried again.
"""

import math
import time
from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol

from etlp_ros.protocol.actions import ActionRequest, ActionResult
from etlp_ros.ros.platforms.actions import ActionLink
from etlp_ros.ros.platforms.parts import Mount, steady_timer
from etlp_ros.world.geometry import Pose

CHANGE_LEVEL = "change_level"
_PERIOD = 0.1
_POSE_WAIT = 5.0
"""Seconds after a switch, in which the robot's pose must come to fit the new map."""
_RETRY = 2.0
_REPEAT = 2.0
_ANSWER_WAIT = 30.0


class LevelChange(NamedTuple):
    id: str
    level: str
    pose: Pose
    """Where the robot stands, in the fleet's frame."""


class MapSwitch(Protocol):
    """A way to give a robot's localisation another map, and a pose on it."""

    def begin(self, change: LevelChange, now: float) -> None: ...

    def tend(self, now: float) -> ActionResult | None:
        """Carry on with it. Returns how it ended, once it has."""

    def end(self) -> None:
        """The change is over, or is no longer wanted."""


class LevelChanger:
    """Carries out one change at a time. With no `switch`, each succeeds at once.

    `on_map` is called when the robot may be sent somewhere again.
    """

    def __init__(self, mount: Mount, switch: MapSwitch | None, on_map: Callable[[], None]) -> None:
        self._mount = mount
        self._frame = mount.level_frame
        self._switch = switch
        self._on_map = on_map
        self._change: LevelChange | None = None
        self._stage: Literal["waiting", "switching", "checking", "done"] = "done"
        self._stage_end = math.inf
        self._timer = steady_timer(mount.node, _PERIOD, self._tend)
        self._timer.cancel()

    def ask(self, change: LevelChange) -> None:
        """A repeat does not begin the change again. Once that is done, it is answered again."""
        if self._change is None or change.id != self._change.id:
            self._change = change
            self._stage = "done"
            if self._switch:
                self._frame.standing = change.pose
                self._stage = "waiting"
                self._stage_end = -math.inf
        if self._timer.is_canceled():
            self._timer.reset()

    def withdraw(self, id: str) -> None:
        if self._change and self._change.id == id:
            self._change = None
            self._timer.cancel()
            self._finish()

    def _tend(self) -> None:
        change = self._change
        if change is None:
            return
        if self._switch:
            self._advance(self._switch, change, time.monotonic())
        if self._stage == "done":
            self._timer.cancel()
            self._mount.listener.on_action_result(ActionResult(change.id, ok=True))

    def _advance(self, switch: MapSwitch, change: LevelChange, now: float) -> None:
        if self._stage == "waiting" and now >= self._stage_end:
            self._stage = "switching"
            switch.begin(change, now)
        if self._stage == "switching" and (result := switch.tend(now)):
            self._stage = "checking"
            self._stage_end = now + _POSE_WAIT
            if not result.ok:
                self._fail(change, result.reason or "it gave no reason", now)
        if self._stage == "checking":
            misfit = self._frame.misfit()
            if misfit is None:
                self._finish()
                self._on_map()
            elif now >= self._stage_end:
                self._fail(change, f"{misfit}. Is the level's map_frame right?", now)

    def _finish(self) -> None:
        self._stage = "done"
        self._frame.standing = None
        if self._switch:
            self._switch.end()

    def _fail(self, change: LevelChange, reason: str, now: float) -> None:
        self._stage = "waiting"
        self._stage_end = now + _RETRY
        self._mount.listener.on_action_result(ActionResult(change.id, ok=False, error=reason))


class ActionSwitch:
    """Asks the robot's own software for the action `change_level`."""

    def __init__(self, mount: Mount, link: ActionLink) -> None:
        self._mount = mount
        self._link = link
        self._request: ActionRequest | None = None
        self._answer: ActionResult | None = None
        self._change_id = ""
        self._tries = 0
        self._asked_at = -math.inf
        self._deadline = math.inf

    def begin(self, change: LevelChange, now: float) -> None:
        # A server does each id once, so a try that was answered is followed by one with a new id.
        if change.id != self._change_id:
            self._change_id = change.id
            self._tries = 1
        elif self._answer:
            self._tries += 1
        pose = self._mount.level_frame.to_map(change.pose)
        args = {"level": change.level, "x": pose.x, "y": pose.y, "yaw": pose.yaw}
        if map_file := self._mount.scenario.map_files.get(change.level):
            args["map"] = map_file
        self._request = ActionRequest(f"{change.id}/{self._tries}", "", 0, CHANGE_LEVEL, args)
        self._answer = None
        self._asked_at = -math.inf
        self._deadline = now + _ANSWER_WAIT

    def take(self, result: ActionResult) -> bool:
        """Whether this is the answer to our request."""
        is_ours = self._request is not None and result.id == self._request.id
        if is_ours:
            self._answer = result
        return is_ours

    def tend(self, now: float) -> ActionResult | None:
        assert self._request
        if self._answer is None and now >= self._deadline:
            error = f"nobody answers the action {CHANGE_LEVEL} on action_request"
            return ActionResult(self._request.id, ok=False, error=error)
        if self._answer is None and now >= self._asked_at + _REPEAT:
            self._asked_at = now
            self._link.ask(self._request)
        return self._answer

    def end(self) -> None:
        if self._request:
            self._link.withdraw(self._request.id)
