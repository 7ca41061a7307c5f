"""Has Nav2 take the robot to a goal or along a path, and takes nothing that it says on trust.

Nav2 reports success where the robot is not, and aborts goals when it is merely being stopped. So a
success counts once the robot's own pose agrees, and an abort once Nav2 has shown, by taking the
goal again, that it is active. A path that it aborts is sent again until traffic decides otherwise.

| Stage of a trip | Waits for | And then |
|---|---|---|
| `driving` | Nav2 to end the goal | `succeeded`, `aborted`, or fails if a stranger ended it |
| `succeeded` | A pose that agrees | Arrives. With none, `driving` again, and in the end it fails. |
| `aborted` | The error code | `confirming`. For a path or a transient error, `driving` again. |
| `confirming` | Nav2 to take the goal again | Fails. If Nav2 is away or inactive, `driving`. |
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from etlp_ros.motion.arrival import with_heading
from etlp_ros.motion.hindrance import Hindrance
from etlp_ros.protocol import robot_topics, topics
from etlp_ros.ros.platforms.freshness import WatchedPoses
from etlp_ros.ros.platforms.guided import GuidedPlatform
from etlp_ros.ros.platforms.nav2 import errors
from etlp_ros.ros.platforms.nav2.goals import GoalEnding
from etlp_ros.ros.platforms.nav2.map_guard import MapGuard
from etlp_ros.ros.platforms.nav2.map_switch import nav2_switch
from etlp_ros.ros.platforms.nav2.senders import PathSender, PoseSender, Sender, TopicSender
from etlp_ros.ros.platforms.nav2.server import ControllerStop, Nav2Server
from etlp_ros.ros.platforms.nav2.walls import Walls
from etlp_ros.ros.platforms.parts import GoalPublisher, Mount
from etlp_ros.ros.platforms.speed_limits import SpeedLimitPublisher
from etlp_ros.world.geometry import Point, Pose, distance, turn_between

_PERIOD = 0.1
_LEAST_TOLERANCE = 0.35
"""In metres. By default Nav2 stops 0.25 m short, and the localisation may then shift a little."""
_AMCL_STEP = 0.25
"""How far a robot drives, by default, before AMCL gives a new pose."""
_POSE_WAIT = 0.5
"""Seconds after Nav2's success, in which the robot's pose may come to agree."""
_ABORT_WAIT = 1.0
"""Seconds after an abort, before anything is done about it."""
_SLOW_ANSWER = 4.0
"""Seconds more for which an error code is waited for."""
_MOST_MISSES = 3
"""How often Nav2 may end a goal short of it, with no movement in between."""
_MOST_TRANSIENT_ABORTS = 12
"""How often Nav2 may abort and blame only itself, as when its computer is overloaded."""
_MOVEMENT = 0.15
"""Metres that count as having moved."""
_AIMING_RANGE = 1.5
"""Metres from a goal, within which its heading is fitted to the robot's approach."""
_AIMING_ERROR = 0.2
"""Radians by which that heading must be off, for the goal to be sent again."""
_MOST_AIMS = 3
_LINGERING = 1.0
"""Seconds for which a robot may be at the end of a path, before the path is sent again."""
_STRANGERS = {
    "cancelled": "somebody else cancelled the goal in Nav2",
    "replaced": "somebody else sent Nav2 another goal",
}


@dataclass
class _Trip:
    """One goal or path, from `drive` until the robot arrives or Nav2 fails."""

    server: Nav2Server
    goal: Pose
    route: Sequence[Point]
    sent: Pose
    """The goal, with the heading that Nav2 was given."""
    stage: Literal["driving", "succeeded", "aborted", "confirming"] = "driving"
    stage_end: float = math.inf
    aims: int = 0
    at_end_since: float = math.inf
    """Since when the robot has been at the end of its path, with no word from Nav2."""
    failure: str = ""
    """What to report if the abort turns out to count."""
    starts: int = 0
    """How often Nav2 had started when the goal was aborted."""


def make_platform(mount: Mount) -> GuidedPlatform:
    switch = nav2_switch(mount)
    follower = partial(Nav2Follower, guard=switch.guard if switch else None)
    return GuidedPlatform(mount, follower, switch)


class Nav2Follower:
    """The `GoalFollower` of `platform: nav2`."""

    def __init__(self, mount: Mount, guard: MapGuard | None = None) -> None:
        self._mount = mount
        self._guard = guard
        self._listener = mount.listener
        self._trip: _Trip | None = None
        self._pose: Pose | None = None
        self._anchor = Pose(math.inf, math.inf)
        """Where the robot was when it last counted as having moved."""
        self._misses = 0
        self._blocked: str | None = None
        self._hindrance: Hindrance | None = None
        self._poses = WatchedPoses(mount, self._on_pose, guard.doubt if guard else None)
        self._walls = Walls(mount)
        self._controller_stop = ControllerStop(mount)
        self._speed_limits = SpeedLimitPublisher(
            mount, robot_topics.speed_limit(mount.robot.name), partial(_speed_limit_message, mount)
        )
        pose_sender, path_sender = _action_senders(mount, lambda: self._pose)
        self._path_sender: Sender | None = path_sender
        self.follows_paths = self._path_sender is not None
        # Nav2 would make a second goal of whatever we published on `goal_pose`.
        topic = robot_topics.sent_goal if pose_sender else topics.goal
        self._goals = GoalPublisher(mount, topic(mount.robot.name))
        self._servers: dict[str, Nav2Server] = {}
        self._add_server(robot_topics.NAVIGATE_TO_POSE, pose_sender or TopicSender(self._goals))
        if mount.scenario.uses_traffic:
            self._server_for(path=True)
        mount.node.create_timer(_PERIOD, self._tend)

    def drive(self, goal: Pose, route: Sequence[Point] = ()) -> None:
        server = self._server_for(path=bool(route))
        if self._trip and self._trip.server is not server:
            self.stop()
        trip = self._trip = _Trip(server, goal, route if self.follows_paths else (), goal)
        self._misses = 0
        # With traffic, each goal carries on from the last. Otherwise the old goal is cancelled
        # first, since Nav2 may report the old goal's success or abort as the new one's.
        self._send(trip, replacing=bool(route))
        if server.sender.marks_ids:
            self._goals.publish(trip.sent)
        elif not server.present:
            # No Nav2 will hear this one, but whoever else subscribes, however late, does.
            self._goals.publish(trip.sent)
            server.goals.sent(time.monotonic())

    def limit_speed(self, limit: float | None) -> None:
        self._speed_limits.tell(limit)

    def stop(self) -> None:
        self._trip = self._blocked = None
        for server in self._servers.values():
            server.goals.stop()
            server.tend(time.monotonic())

    def settled(self) -> bool:
        present = [server for server in self._servers.values() if server.present]
        if not present:
            return self._goals.delivered()
        return all(server.goals.settled(time.monotonic()) for server in present)

    @property
    def _map_fault(self) -> str | None:
        return self._guard.fault if self._guard else None

    def _add_server(self, action: str, sender: Sender) -> None:
        on_status = partial(self._on_status, action)
        self._servers[action] = Nav2Server(
            self._mount, action, sender, on_status, lambda: self._map_fault is None
        )

    def _server_for(self, *, path: bool) -> Nav2Server:
        """The controller's list of goals is long and busy, so it is read only once it is needed."""
        if not (path and self._path_sender):
            return self._servers[robot_topics.NAVIGATE_TO_POSE]
        if robot_topics.FOLLOW_PATH not in self._servers:
            self._add_server(robot_topics.FOLLOW_PATH, self._path_sender)
        return self._servers[robot_topics.FOLLOW_PATH]

    def _send(self, trip: _Trip, *, replacing: bool = False) -> None:
        trip.stage = "driving"
        trip.stage_end = math.inf
        trip.sent = with_heading(trip.goal, self._pose, trip.route)
        trip.server.drive(trip.sent, trip.route, replacing=replacing)
        trip.server.tend(time.monotonic())

    def _on_pose(self, pose: Pose) -> None:
        self._pose = pose
        if distance(pose, self._anchor) > _MOVEMENT:
            self._anchor = pose
            self._misses = 0
            self._blocked = None
        self._listener.on_pose(pose)
        if self._trip and self._trip.stage == "succeeded":
            self._check_success(self._trip, time.monotonic())

    def _on_status(self, action: str, ending: GoalEnding | None) -> None:
        trip = self._trip
        now = time.monotonic()
        if ending and ending.kind == "aborted" and action == robot_topics.NAVIGATE_TO_POSE:
            self._controller_stop.ask()
        if trip and ending and trip.server is self._servers[action]:
            if ending.kind == "succeeded":
                trip.stage = "succeeded"
                trip.stage_end = now + _POSE_WAIT
            elif ending.kind != "aborted":
                self._fail(_STRANGERS[ending.kind])
            elif trip.stage == "confirming":
                self._fail(trip.failure)
            else:
                trip.stage = "aborted"
                trip.stage_end = now + _ABORT_WAIT
                trip.starts = trip.server.goals.starts
                trip.server.sender.ask_why(ending.goal_id)
        self._tend()

    def _tend(self) -> None:
        now = time.monotonic()
        for server in self._servers.values():
            server.tend(now)
        match trip := self._trip:
            case _Trip(stage="driving") if trip.route:
                self._end_lingering(trip, now)
            case _Trip(stage="driving"):
                self._aim(trip)
            case _Trip(stage="succeeded"):
                self._check_success(trip, now)
            case _Trip(stage="aborted"):
                self._check_abort(trip, now)
            case _Trip(stage="confirming"):
                self._confirm_abort(trip, now)
        self._tell_hindrance(now)

    def _aim(self, trip: _Trip) -> None:
        """Send the goal again, with the heading that the robot comes in with.

        Nav2 needs a final heading. Where any will do, this saves a turn at the goal.
        """
        pose = self._pose
        running = trip.server.goals.state == "running"
        if not (pose and running) or trip.aims >= _MOST_AIMS:
            return
        near = _LEAST_TOLERANCE < distance(pose, trip.goal) < _AIMING_RANGE
        if near and turn_between(with_heading(trip.goal, pose), trip.sent) > _AIMING_ERROR:
            trip.aims += 1
            self._send(trip, replacing=True)

    def _end_lingering(self, trip: _Trip, now: float) -> None:
        """Nav2's controller may stop for good where its goal checker finds the robot just short.

        The controller and the goal checker use slightly different estimates of the robot's pose.
        A new path makes both judge again. Nav2's own navigator sends one every second.
        """
        is_at_end = self._pose and distance(self._pose, trip.goal) <= self._tolerance
        if not is_at_end or trip.server.goals.state != "running":
            trip.at_end_since = math.inf
        elif now >= trip.at_end_since + _LINGERING:
            trip.at_end_since = math.inf
            trip.server.drive(trip.sent, trip.route, replacing=True)
        else:
            trip.at_end_since = min(trip.at_end_since, now)

    def _check_success(self, trip: _Trip, now: float) -> None:
        goal = trip.goal
        tolerance = self._tolerance
        gap = distance(self._pose, goal) if self._pose and not self._poses.stale else math.inf
        if gap <= tolerance and self._walls.contain(goal):
            self._fail(f"({goal.x:g}, {goal.y:g}) is inside a wall of Nav2's map")
        elif gap <= tolerance:
            self._trip = self._blocked = None
            self._listener.on_arrived()
        elif now >= trip.stage_end and gap < math.inf:
            self._miss(
                trip,
                f"Nav2 reports success, but the robot stays {gap:.2f} m from the goal, and "
                f"{tolerance:g} m is allowed. The goal may be inside a wall or an obstacle, or "
                "Nav2's xy_goal_tolerance may need a larger arrival_radius",
            )

    @property
    def _tolerance(self) -> float:
        """How far the robot's pose may be from a goal that it has reached."""
        least = _LEAST_TOLERANCE + (_AMCL_STEP if self._poses.sparse else 0.0)
        return max(self._mount.scenario.arrival_radius, least)

    def _check_abort(self, trip: _Trip, now: float) -> None:
        if now < trip.stage_end + (0.0 if trip.server.sender.has_answer() else _SLOW_ANSWER):
            return
        code = trip.server.sender.error_code()
        if trip.route:
            self._blocked = errors.with_cause("Nav2 cannot follow its path", code)
            self._send(trip)
            return
        trip.failure = errors.with_cause("Nav2 gave up on the goal", code)
        self._misses += 1
        self._send(trip)
        if not errors.is_transient(code) or self._misses >= _MOST_TRANSIENT_ABORTS:
            trip.stage = "confirming"

    def _confirm_abort(self, trip: _Trip, now: float) -> None:
        server = trip.server
        if server.outage(now) or server.goals.starts != trip.starts:
            trip.stage = "driving"
            self._misses = 0
        elif server.goals.state == "running":
            self._fail(trip.failure)

    def _miss(self, trip: _Trip, failure: str) -> None:
        self._misses += 1
        if self._misses >= _MOST_MISSES:
            self._fail(failure)
        else:
            self._send(trip)

    def _fail(self, reason: str) -> None:
        self.stop()
        self._listener.on_failed(reason)

    def _tell_hindrance(self, now: float) -> None:
        server = self._server_for(path=robot_topics.FOLLOW_PATH in self._servers)
        hindrance = None
        if outage := self._map_fault or server.outage(now):
            hindrance = Hindrance("no_navigation", outage)
            self._blocked = None
        elif self._blocked:
            hindrance = Hindrance("blocked", self._blocked)
        if hindrance != self._hindrance:
            self._hindrance = hindrance
            self._listener.on_hindered(hindrance)


def _speed_limit_message(mount: Mount, limit: float | None) -> Any:
    """Zero lifts the limit. Raises ImportError without `nav2_msgs`."""
    from nav2_msgs.msg import SpeedLimit

    # Nav2's controllers take a limit as their new top speed, even if it is above their own.
    speed = 0.0 if limit is None else min(limit, mount.robot.speed)
    message = SpeedLimit(percentage=False, speed_limit=float(speed))
    message.header.stamp = mount.clock.stamp()
    return message


def _action_senders(
    mount: Mount, robot_pose: Callable[[], Pose | None]
) -> tuple[Sender, Sender] | tuple[None, None]:
    """For goals and for paths, where Nav2's actions can be used."""
    log = mount.node.get_logger()
    try:
        if mount.scenario.nav2.actions:
            return PoseSender(mount), PathSender(mount, robot_pose)
    except ImportError:
        log.info("nav2_msgs is not installed, so goals go to Nav2 on goal_pose")
    except RuntimeError as error:
        log.warning(
            f"Nav2's actions cannot be used, so goals go on goal_pose. With SROS2, make the "
            f"policy again with `etlp policy`. The cause: {error}"
        )
    return None, None
