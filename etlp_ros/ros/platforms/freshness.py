"""Tells a pose that can be driven by from one that is stale."""

import math
from collections.abc import Callable

from etlp_ros.motion.cadence import Cadence
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.ros.platforms.pose_feed import PoseFeed
from etlp_ros.world.building import Level
from etlp_ros.world.geometry import Pose

POSE_TIMEOUT = 0.5
"""In seconds of the world's time, unless the robot has a `pose_timeout`."""
_CHECK_PERIOD = 0.25


class Freshness:
    """While there is no fresh pose, it calls `on_stale` again and again, and says why once."""

    def __init__(self, mount: Mount, feed: PoseFeed, on_stale: Callable[[], None]) -> None:
        self._mount = mount
        self._feed = feed
        self._on_stale = on_stale
        self._timeout = mount.robot.pose_timeout or POSE_TIMEOUT
        self._stamp = 0.0
        self._taken_at: float | None = None
        """When the newest pose was true."""
        self._came_late = self._said = False
        mount.node.create_timer(max(self._timeout / 5, 0.01), self._check)

    def age(self, stamp: float) -> float | None:
        """The age of a pose that has just come, or None if it is stale. Zero means no stamp."""
        now = self._mount.clock.now()
        if self._is_stale():
            # This process may have stalled, with its timer, while the base stopped by itself.
            self._on_stale()
        if self._taken_at is None or not stamp or stamp != self._stamp:
            # A simulator's poses and its clock come by separate ways, so either may be far ahead.
            trusted = stamp and not self._mount.scenario.traits.has_own_clock
            self._stamp = stamp
            self._taken_at = min(stamp, now) if trusted else now
            self._came_late = now - self._taken_at > self._timeout
        if (age := max(now - self._taken_at, 0.0)) > self._timeout:
            self._check()
            return None
        self._said = False
        return age

    def _is_stale(self) -> bool:
        if self._taken_at is None:
            return False
        now = self._mount.clock.now()
        self._taken_at = min(self._taken_at, now)  # A simulator's clock goes back on a reset.
        return now - self._taken_at > self._timeout

    def _check(self) -> None:
        if not self._is_stale():
            return
        self._on_stale()
        if not self._said:
            self._said = True
            limit = f"{self._timeout:g} s"
            origin = self._feed.origin
            cause = self._feed.explain(f"{origin} has given no new one for {limit}")
            if self._came_late:
                cause = f"the stamps of {origin} are over {limit} old. Do the clocks agree?"
            self._mount.listener.on_stale(f"its pose is stale, so it stands still: {cause}")


class WatchedPoses:
    """The poses of a robot that somebody else drives, in the fleet's frame.

    It says when their stream has stopped. Stamps that used to advance must go on doing so: a
    driver may repeat its last message, and one link of tf may stop while the rest go on.
    `doubt` says why a pose, as the robot gave it, does not count.
    """

    def __init__(
        self,
        mount: Mount,
        on_pose: Callable[[Pose], None],
        doubt: Callable[[Pose], str | None] | None = None,
    ) -> None:
        self._doubt = doubt
        self._is_doubted = False
        self._mount = mount
        self._on_pose = on_pose
        self._messages = self._stamps = Cadence(patient=True)
        self._origin = ""
        self._stamp = 0.0
        self._heard_at = math.inf
        self._as_given: Pose | None = None
        """The last pose that counted, on the robot's own map."""
        self._passed_on: tuple[Pose, Level] | None = None
        self.stale = False
        """Whether the stream has stopped. It stays so until the next pose has been passed on."""
        self._feed = PoseFeed(mount, self._take)
        mount.node.create_timer(_CHECK_PERIOD, self._check)

    @property
    def sparse(self) -> bool:
        """Whether the poses are AMCL's, which come only after some movement."""
        return self._origin.endswith("/amcl_pose")

    @property
    def timeout(self) -> float:
        """Seconds of silence that make a pose stale. AMCL, silent at rest, gets infinity."""
        if (chosen := self._mount.robot.pose_timeout) is not None:
            return chosen or math.inf
        cadence = self._stamps if self._stamps.timeout < math.inf else self._messages
        return math.inf if self.sparse else cadence.timeout

    def _take(self, pose: Pose, stamp: float) -> None:
        now = self._mount.clock.now()
        if self._origin != self._feed.origin:
            self._origin = self._feed.origin
            self._stamps = Cadence(patient=True)
            self._messages = Cadence(patient=self._feed.latched)
        self._messages.observe(pose, now)
        if stamp != self._stamp:
            self._stamps.observe(pose, now)
        elif stamp and max(self._stamps.timeout, self.timeout) < math.inf:
            return
        self._stamp = stamp
        self._heard_at = now
        self._as_given = pose
        self._passed_on = None
        self._pass_on(pose)
        self.stale = False

    def _pass_on(self, as_given: Pose) -> None:
        """Unless it is in doubt, or has been passed on just so."""
        frame = self._mount.level_frame
        pose = frame.read(as_given)
        doubt = self._doubt(as_given) if self._doubt else None
        was_doubted = self._is_doubted
        self._is_doubted = doubt is not None
        if doubt is None and (was_doubted or self._passed_on != (pose, frame.level)):
            self._passed_on = pose, frame.level
            self._on_pose(pose)
        elif doubt and not was_doubted:
            self._mount.listener.on_stale(doubt)

    def _check(self) -> None:
        now = self._mount.clock.now()
        timeout = self.timeout
        if self._origin:
            self._heard_at = min(self._heard_at, now)  # A simulator's clock goes back on a reset.
        if now - self._heard_at > timeout and not self.stale:
            self.stale = True
            cause = f"{self._origin} has given no new pose for {timeout:.3g} s"
            self._mount.listener.on_stale(self._feed.explain(cause))
        if self._as_given and not self.stale:
            # On another level the same pose is another place, and AMCL at rest gives no new one.
            self._pass_on(self._as_given)
