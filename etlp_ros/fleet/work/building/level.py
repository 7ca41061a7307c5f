"""Knows which level this robot is on, since a pose has only x and y.

The ledger has a robot's level from its reservation. A robot leaves a lift only once the ledger
shows it in the cabin on the new level. So after a restart the ledger's level is right, unless the
robot is in a cabin, and then any level is safe: it leaves only when the lift stands open there.
"""

import math
import uuid
from collections.abc import Callable

from etlp_ros.fleet.effects import ChangeLevel, Effect, Log, UseLevel
from etlp_ros.fleet.work.stops.actions import REPEAT
from etlp_ros.motion.level_frame import pose_in_cabin, to_map
from etlp_ros.protocol.codec import as_text
from etlp_ros.traffic import plane
from etlp_ros.traffic.order import Reservation
from etlp_ros.world.building import Building, Level
from etlp_ros.world.geometry import Point, Pose
from etlp_ros.world.model import Robot, Scenario

_MOST_FAILURES = 3
"""After so many failed changes of map in a row, the robot counts as unable to drive."""


class LevelKeeper:
    """`process` is this process's id. `on_change` is called when `name` has changed."""

    def __init__(
        self, robot: Robot, scenario: Scenario, process: int, on_change: Callable[[], None]
    ) -> None:
        self._process = process
        self._is_simulated = scenario.traits.simulated
        self._on_change = on_change
        self._building = scenario.building
        self.effects: list[Effect] = []
        self._level: Level | None = None
        self._loads = 0
        self._loading: ChangeLevel | None = None
        """Until the robot has said that it has the level's map."""
        self._failures = 0
        self._failure: str | None = None
        self.wake_at = math.inf
        self._use(self._building.level_number(robot.level))

    @property
    def name(self) -> str | None:
        return self._level.name if self._level else None

    @property
    def has_map(self) -> bool:
        """Whether the robot is ready to drive on this level."""
        return self._loading is None

    @property
    def fault(self) -> str | None:
        return self._failure if self._failures >= _MOST_FAILURES else None

    def on_plane(self, pose: Pose) -> Point:
        """Where plans have a robot that has this pose on the present level."""
        return plane.lay_out(self._building, self.name, (pose.x, pose.y))[0]

    def use_site(self, building: Building) -> None:
        self._building = building
        self._change(building.level_number(self.name))

    def restore(self, reservation: Reservation, pose: Pose | None, now: float) -> Pose | None:
        """Take the level from the reservation of an earlier process of this robot.

        `pose` was read on the level before. Returns where the robot is, or None if only a new pose
        can tell. In a cabin the robot may have any level's map, and is given this one's.
        """
        before = self._level
        building = self._building
        self._change(plane.level_number_at(building, reservation.point))
        if self._is_simulated or not (pose and before and self._level):
            return pose
        point = plane.off_plane(building, reservation.point)
        if in_cabin := pose_in_cabin(building, self._level, point, to_map(before, pose)):
            self.arrive(self.name, in_cabin, now)
            self.tick(now)
        return in_cabin or (pose if self._level == before else None)

    def arrive(self, level: str | None, pose: Pose, now: float) -> None:
        """The robot stands in a lift at this level, and must have its map before it leaves."""
        self._change(self._building.level_number(level))
        assert self._level
        self._loads += 1
        id = uuid.UUID(int=self._process << 32 | self._loads).hex[8:]
        self._loading = ChangeLevel(id, self._level, Pose(pose.x, pose.y, pose.yaw))
        self.wake_at = now

    def tick(self, now: float) -> None:
        if self._loading and now >= self.wake_at:
            self.wake_at = now + REPEAT
            self.effects.append(self._loading)

    def answer(self, id: str, error: str | None) -> bool:
        """Take the result of an action. Returns whether it was this one's."""
        loading = self._loading
        if loading is None or id != loading.id:
            return False
        if error is None:
            self._loading = None
            self._failures = 0
            self.wake_at = math.inf
        else:
            text = f"it stays in the lift, as it has no map of {loading.level.name}: {error}"
            if not self._failures or text != self._failure:
                self.effects.append(Log("warning", as_text(text)))
            self._failure = text
            self._failures += 1
            # A server that remembers its answers would only fail again under the same id.
            self.arrive(self.name, loading.pose, self.wake_at)
        return True

    def _change(self, number: int) -> None:
        before = self._level
        self._use(number)
        if self._level != before:
            self._on_change()

    def _use(self, number: int) -> None:
        levels = self._building.levels
        level = levels[number] if levels else None
        if level and level != self._level:
            self.effects.append(UseLevel(level))
        self._level = level
