"""Tells the ledger what is wrong with this robot's pose, so that it gets no task without one."""

import math

from etlp_ros.fleet.ledger.commands import PoseFault, Report, Whereabouts
from etlp_ros.fleet.ledger.ledger import RobotRecord
from etlp_ros.protocol.codec import as_text
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Scenario

_STRAY_SHOWN = 30.0
"""Seconds for which a robot is shown as having left its path."""
_BLINK = 1.0
"""Seconds for which a robot with a stale pose keeps its task."""
_NEAR = 0.15
_AROUND = ((0.0, 0.0), (_NEAR, 0.0), (-_NEAR, 0.0), (0.0, _NEAR), (0.0, -_NEAR))
"""A robot that only brushes a wall has free floor at one of these offsets."""


class PoseWatch:
    def __init__(self, scenario: Scenario) -> None:
        self._floor = scenario.floor
        self.stale: str | None = None
        """Why the robot's pose is stale, if it is."""
        self._stale_from = self.wake_at = math.inf
        self._pose: Pose | None = None
        """Until it has been looked up on the map."""
        self._off_map = False
        self._strayed_until = -math.inf

    def observe(self, pose: Pose) -> None:
        self._pose, self.stale, self._stale_from = pose, None, math.inf

    def lose(self, reason: str, now: float) -> None:
        self._stale_from = self.wake_at = min(self._stale_from, now + _BLINK)
        self.stale = as_text(reason)

    def tick(self, now: float) -> None:
        self.wake_at = self.wake_at if now < self.wake_at else math.inf

    def stray(self, now: float) -> None:
        self._strayed_until = now + _STRAY_SHOWN

    def reports(self, me: RobotRecord, now: float) -> list[Report]:
        """What the ledger does not yet show."""
        if self._floor and (pose := self._pose) and (self._off_map or not me.task):
            blocked = (self._floor.obstruction(pose.x + dx, pose.y + dy) for dx, dy in _AROUND)
            self._pose, self._off_map = None, all(blocked)
        fault = self._fault(now)
        state = fault, self.stale if fault == "stale" else None
        if state == (me.pose_fault, me.pose_cause):
            return []
        return [Whereabouts(me.name, me.process, *state)]

    def _fault(self, now: float) -> PoseFault | None:
        if now >= self._stale_from:
            return "stale"
        if self._off_map:
            return "off_map"
        return "strayed" if now < self._strayed_until else None
