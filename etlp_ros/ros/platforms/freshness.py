"""Tells a pose that can be driven by from one that is stale."""

from collections.abc import Callable

from etlp_ros.ros.platforms.parts import Mount

POSE_TIMEOUT = 0.5
"""In seconds of the world's time, unless the robot has a `pose_timeout`."""


class Freshness:
    """While there is no fresh pose, it calls `on_stale` again and again, and says why once."""

    def __init__(self, mount: Mount, origin: str, on_stale: Callable[[], None]) -> None:
        self._mount, self._origin, self._on_stale = mount, origin, on_stale
        self._timeout = mount.robot.pose_timeout or POSE_TIMEOUT
        self._stamp = 0.0
        self._taken_at: float | None = None
        """When the newest pose was true."""
        self._came_late = self._said = False
        mount.node.create_timer(max(self._timeout / 5, 0.01), self._check)

    def age(self, stamp: float) -> float | None:
        """Of a pose that has just come, or None if it is stale. A stamp of zero is none."""
        now = self._mount.clock.now()
        if self._is_stale():
            # This process may have stalled, with its timer, while the base stopped by itself.
            self._on_stale()
        if self._taken_at is None or not stamp or stamp != self._stamp:
            # Gazebo's poses and its clock come by separate ways, so either may be far ahead.
            trusted = stamp and self._mount.scenario.platform != "gazebo"
            self._stamp, self._taken_at = stamp, min(stamp, now) if trusted else now
            self._came_late = now - self._taken_at > self._timeout
        if (age := max(now - self._taken_at, 0.0)) > self._timeout:
            self._check()
            return None
        self._said = False
        return age

    def _is_stale(self) -> bool:
        taken_at = self._taken_at
        return taken_at is not None and self._mount.clock.now() - taken_at > self._timeout

    def _check(self) -> None:
        if not self._is_stale():
            return
        self._on_stale()
        if not self._said:
            self._said, limit = True, f"{self._timeout:g} s"
            cause = f"{self._origin} has given no new one for {limit}"
            if self._came_late:
                cause = f"the stamps of {self._origin} are over {limit} old. Do the clocks agree?"
            self._mount.listener.on_stale(f"its pose is stale, so it stands still: {cause}")
