"""Stops Gazebo's bases when their commands stop, as a real base does by itself.

Gazebo's DiffDrive obeys its last command for ever. This runs in a process of its own, so that it
outlives any robot's. It only listens, until a base that was told to move has heard nothing more.
"""

import math
from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import Twist

from etlp_ros.motion.handling import handling
from etlp_ros.motion.unicycle import STILL
from etlp_ros.ros.launch.deployment import Deployment
from etlp_ros.ros.platforms.poses import GRAPH_PERIOD
from etlp_ros.ros.platforms.wheels import Wheels
from etlp_ros.ros.transport.clock import WorldClock, deployed_clock
from etlp_ros.ros.transport.runtime import Runtime
from etlp_ros.world.model import Scenario

_PERIOD = 0.02
_SHARE = 0.8
"""The share of a base's timeout that is waited. The rest is time for the stop to arrive."""
_LAST_WATCH = 1.0


class _Watch:
    """Listens to one base's `cmd_vel`."""

    def __init__(self, runtime: Runtime, robot: str, clock: WorldClock, timeout: float) -> None:
        self._node = runtime.node("watchdog", under=robot)
        self._clock = clock
        self._timeout = timeout
        self._qos = runtime.qos("sensors")
        self._wheels = Wheels(self._node, clock, "")
        self._search = self._node.create_timer(GRAPH_PERIOD, self._find_base)
        self.moving = False
        self._heard_at = 0.0

    def check(self, now: float) -> None:
        """The stop is repeated until it is heard here too. Time goes back on a reset."""
        if self.moving and abs(now - self._heard_at) >= self._timeout:
            self._wheels.send(STILL)

    def _find_base(self) -> None:
        if self._wheels.connect():
            self._search.cancel()
            self.moving = True
            self._heard_at = self._clock.now()
            self._node.create_subscription(
                self._wheels.kind, "cmd_vel", self._on_command, self._qos
            )

    def _on_command(self, message: Any) -> None:
        self.moving = getattr(message, "twist", message) != Twist()
        self._heard_at = self._clock.now()


def watch_bases(deployment: Deployment, scenario: Scenario, ros_args: Sequence[str]) -> None:
    """Run until a signal comes, and then stop any base that still moves."""
    names = deployment.robots(scenario)
    with Runtime(scenario.namespace, deployment.qos_entries(), ros_args) as runtime:
        runtime.catch_signals()
        clock = deployed_clock(runtime, deployment, scenario)
        watches = []
        for robot in (robot for robot in scenario.robots if robot.name in names):
            timeout = handling(robot, scenario.for_robot(robot)).timeout
            watches.append(_Watch(runtime, robot.name, clock, _SHARE * timeout))

        def check() -> None:
            now = clock.now()
            for watch in watches:
                watch.check(now)

        runtime.hidden_node("watchdog").create_timer(_PERIOD, check)
        runtime.spin_until(lambda: runtime.interrupted, math.inf)
        runtime.spin_until(lambda: not any(watch.moving for watch in watches), _LAST_WATCH)
        for watch in watches:
            watch.check(math.inf)
        runtime.flush(_LAST_WATCH)
