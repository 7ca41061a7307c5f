"""Traffic for `topics` and `nav2`: what is cleared goes out as one goal after another."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from etlp_ros.motion.handling import handling
from etlp_ros.motion.waypoints import Waypoints
from etlp_ros.ros.platforms.base import Platform
from etlp_ros.ros.platforms.level_change import MapSwitch
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.world.building import Level
from etlp_ros.world.geometry import Point, Pose

_PERIOD = 0.1


class GoalFollower(Protocol):
    """Somebody else's navigation, which takes a robot to one goal at a time."""

    follows_paths: bool
    """Whether it keeps to a `route`. If not, it should be given only straight ones."""

    def drive(self, goal: Pose, route: Sequence[Point] = ()) -> None:
        """Go to a goal, in place of any other. With traffic, `route` is the way there."""

    def limit_speed(self, limit: float | None) -> None:
        """In m/s. None lifts the limit."""

    def stop(self) -> None: ...

    def settled(self) -> bool: ...


class GuidedPlatform(Platform):
    """Makes a `Platform` of a `GoalFollower`, whose `Listener` it is.

    Without traffic, it passes orders and answers on unchanged.
    """

    def __init__(
        self,
        mount: Mount,
        follower: Callable[[Mount], GoalFollower],
        map_switch: MapSwitch | None = None,
    ) -> None:
        super().__init__(mount, map_switch)
        listener = self._listener = mount.listener
        self.on_fault = listener.on_fault
        self.on_dropped = listener.on_dropped
        self.on_stale = listener.on_stale
        self.on_strayed = listener.on_strayed
        self.on_progress = listener.on_progress
        self.on_hindered = listener.on_hindered
        self.on_action_result = listener.on_action_result
        self._now = mount.clock.now
        self._guided = False
        self._was_limited = False
        self._done = False
        """Whether the robot has arrived, and has had no other orders since."""
        self._sent: Pose | None = None
        self._told: tuple[int | None, bool] = None, True
        self._timer = mount.node.create_timer(_PERIOD, self._tell)
        self._timer.cancel()
        self._follower = follower(replace(mount, listener=self))
        body = handling(mount.robot, mount.scenario)
        self._waypoints = Waypoints(body, follows_paths=self._follower.follows_paths)

    def drive(self, goal: Pose, guided: bool = False) -> None:
        self._done = False
        if not guided:
            self._follower.drive(goal)

    def follow(
        self,
        first: int,
        points: Sequence[Point],
        goal: Pose | None,
        speed_limit: float | None = None,
    ) -> None:
        if not self._guided:
            self._guided = True
            self._timer.reset()
        self._limit_speed(speed_limit)
        self._waypoints.clear(first, points, goal)
        self._send()

    def change_level(self, id: str, level: Level, pose: Pose) -> None:
        super().change_level(id, level, pose)
        if self._sent and self._mount.level_frame.standing:
            self._withdraw_goal()

    def stop(self) -> None:
        self._waypoints.stop(self._now())
        self._sent = None
        self._done = False
        self._follower.stop()

    def settled(self) -> bool:
        return self._follower.settled()

    def on_pose(self, pose: Pose) -> None:
        if self._guided and (reason := self._waypoints.observe(pose, self._now())):
            self.stop()
            self.on_strayed(reason)
        self._send()
        self._listener.on_pose(pose)
        self._tell()

    def on_arrived(self) -> None:
        self._done = not self._guided or self._waypoints.arrive()
        self._sent = None
        self._send()
        self._tell()
        if self._done:
            self._listener.on_arrived()

    def on_failed(self, reason: str) -> None:
        self._waypoints.drop(self._now())
        self._sent = None
        self._listener.on_failed(reason)

    def _limit_speed(self, limit: float | None) -> None:
        """On a site with no limits nothing is said, as the robot may have its own from elsewhere.

        On any other, the lack of a limit is told too: an earlier process may have left one.
        """
        self._was_limited = self._was_limited or limit is not None
        if self._was_limited or any(zone.speed_limit for zone in self._site.building.zones):
            self._follower.limit_speed(limit)

    def _on_new_map(self) -> None:
        self._withdraw_goal()
        self._send()

    def _withdraw_goal(self) -> None:
        """A goal that was given on one map is another place on the next."""
        self._sent = None
        self._follower.stop()

    def _send(self) -> None:
        goal = self._waypoints.goal
        if goal and goal != self._sent and not self._mount.level_frame.standing:
            self._sent = goal
            self._follower.drive(goal, self._waypoints.route)

    def _tell(self) -> None:
        if self._guided and (report := self._waypoints.report(self._now())) != self._told:
            self._told = report
            self.on_progress(*report)
