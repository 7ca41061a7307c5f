"""Tells the ledger what is wrong with this robot's pose, or keeps it from moving."""

import math

from etlp_ros.fleet.ledger.commands import PoseFault, PoseFaultReport, Report
from etlp_ros.fleet.ledger.ledger import RobotRecord
from etlp_ros.motion.hindrance import Hindrance
from etlp_ros.protocol.codec import as_text
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Scenario

_STRAY_SHOWN = 30.0
"""Seconds for which a robot is shown as having left its path."""
_GRACE = 1.0
"""Seconds for which a stale pose or a hindrance may pass before the fleet is told."""
_NEAR = 0.15
_AROUND = ((0.0, 0.0), (_NEAR, 0.0), (-_NEAR, 0.0), (0.0, _NEAR), (0.0, -_NEAR))
"""A robot that only brushes a wall has free floor at one of these offsets."""


class PoseFaultWatch:
    def __init__(self, scenario: Scenario) -> None:
        self._site = scenario.site
        self._stale_reason: str | None = None
        """Why the robot's pose is stale, if it is."""
        self._stale_from = math.inf
        """When the fleet is to be told of that. Likewise `_hindered_from`."""
        self.wake_at = math.inf
        self._unchecked_pose: Pose | None = None
        """The latest pose, until it has been looked up on the map."""
        self._off_map = False
        self._strayed_until = -math.inf
        self._hindrance: Hindrance | None = None
        self._hindered_from = math.inf
        self.site_fault: str | None = None
        """Why the robot cannot have the fleet's site or its level's map, if it cannot."""

    def use_site(self, scenario: Scenario) -> None:
        self._site = scenario.site

    def observe(self, pose: Pose) -> None:
        self._unchecked_pose = pose
        self._stale_reason = None
        self._stale_from = math.inf

    def lose(self, reason: str, now: float) -> None:
        """The pose has gone stale."""
        self._stale_from = min(self._stale_from, now + _GRACE)
        self.wake_at = min(self.wake_at, self._stale_from)
        self._stale_reason = as_text(reason)

    def hinder(self, hindrance: Hindrance | None, now: float) -> None:
        """This keeps the robot from moving or, with None, nothing does any more."""
        self._hindrance = hindrance
        self._hindered_from = min(self._hindered_from, now + _GRACE) if hindrance else math.inf
        self.wake_at = min(self.wake_at, now)

    def tick(self, now: float) -> None:
        to_come = (time for time in (self._stale_from, self._hindered_from) if time > now)
        self.wake_at = min(to_come, default=math.inf)

    def stray(self, now: float) -> None:
        """The robot has left its path."""
        self._strayed_until = now + _STRAY_SHOWN

    def reports(self, me: RobotRecord, now: float) -> list[Report]:
        """What the ledger does not yet show."""
        if (pose := self._unchecked_pose) and (self._off_map or not me.task):
            floor = self._site.map_of(pose.level).floor
            self._unchecked_pose = None
            self._off_map = floor is not None and all(
                floor.obstruction(pose.x + dx, pose.y + dy) for dx, dy in _AROUND
            )
        state = self._fault_and_cause(now)
        if state == (me.pose_fault, me.pose_cause):
            return []
        return [PoseFaultReport(me.name, me.process, *state)]

    def _fault_and_cause(self, now: float) -> tuple[PoseFault | None, str | None]:
        """The gravest of the robot's faults, if it has any."""
        hindrance = self._hindrance if now >= self._hindered_from else None
        if now >= self._stale_from:
            # A navigator that has gone takes its localisation with it, and is the real cause.
            causes = self._stale_reason, hindrance and hindrance.cause
            return "stale", as_text("; ".join(filter(None, causes)))
        if self.site_fault:
            return "no_navigation", as_text(self.site_fault)
        if hindrance:
            return hindrance.kind, as_text(hindrance.cause)
        if self._off_map:
            return "off_map", None
        return "strayed" if now < self._strayed_until else None, None
