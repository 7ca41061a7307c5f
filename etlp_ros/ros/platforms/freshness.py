"""Tells a pose that can be driven by from one that is stale."""

from collections.abc import Callable

from etlp_ros.ros.platforms.parts import Mount, pose_origin

POSE_TIMEOUT = 0.5
"""In seconds of the world's time, unless the robot has a `pose_timeout`."""


class Freshness:
    """While there is no fresh pose, it calls `on_stale` again and again, and says why once."""

    def __init__(self, mount: Mount, on_stale: Callable[[], None]) -> None:
        self._mount, self._on_stale = mount, on_stale
        self._timeout = mount.robot.pose_timeout or POSE_TIMEOUT
        self._taken_at: float | None = None
        self._stamp = 0.0
        self._said: str | None = None
        self._late = False
        mount.node.create_timer(max(self._timeout / 5, 0.01), self._check)

    def age(self, stamp: float) -> float | None:
        """Of a pose that has just come, or None if it is stale or no news. Zero is no stamp."""
        now = self._mount.clock.now()
        if stamp and stamp == self._stamp:
            return None
        # Gazebo's poses and its clock come by separate ways, so one may be far ahead of the other.
        age = max(now - stamp, 0.0) if stamp and self._mount.scenario.platform != "gazebo" else 0.0
        self._stamp, self._late = stamp, age > self._timeout
        if self._late:
            self._check()
            return None
        self._taken_at, self._said = now - age, None
        return age

    def _check(self) -> None:
        since = self._taken_at
        if not (self._late if since is None else self._mount.clock.now() - since > self._timeout):
            return
        origin, limit = pose_origin(self._mount), f"{self._timeout:g} s"
        cause = f"{origin} has given no new one for {limit}"
        if self._late:
            cause = f"the stamps on {origin} are over {limit} old. Do the clocks agree?"
        self._on_stale()
        if cause != self._said:
            self._said = cause
            self._mount.listener.on_stale(f"its pose is stale, so it stands still: {cause}")
