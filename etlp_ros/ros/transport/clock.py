"""The time of the world that the robots move in.

/clock is read only when the time is needed. Under a 1 kHz /clock, rclpy's own `use_sim_time` takes
four times the CPU: see `python -m benchmarks.network.clock_cost`.
"""

import math
import time

from builtin_interfaces.msg import Time
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock

from etlp_ros.ros.launch.deployment import Deployment
from etlp_ros.ros.transport.runtime import Runtime
from etlp_ros.world.model import Scenario

_NANOSECONDS = 10**9
_PATIENCE = 3.0


class WorldClock:
    """System time, or that of /clock, which is zero until its first message.

    rclpy's own `use_sim_time` runs Python for every message of /clock, in every node. Here no
    executor sees the subscription: DDS keeps the newest message, and a reading takes it.
    """

    def __init__(self, runtime: Runtime, use_sim_time: bool) -> None:
        self._latest = 0
        self._subscription = None
        self._due = time.monotonic() + _PATIENCE if use_sim_time else math.inf
        if use_sim_time:
            newest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
            node = runtime.hidden_node("clock", spun=False)
            self._subscription = node.create_subscription(Clock, "/clock", lambda _: None, newest)

    @property
    def overdue(self) -> bool:
        """Whether /clock should have spoken by now, and never has."""
        self._nanoseconds()
        return time.monotonic() >= self._due

    def now(self) -> float:
        """In seconds. It stands still while a simulator is paused, and goes back on a reset."""
        return self._nanoseconds() / _NANOSECONDS

    def stamp(self) -> Time:
        """The time, for a message's header."""
        seconds, nanoseconds = divmod(self._nanoseconds(), _NANOSECONDS)
        return Time(sec=seconds, nanosec=nanoseconds)

    def _nanoseconds(self) -> int:
        if self._subscription is None:
            return time.time_ns()
        with self._subscription.handle:
            taken = self._subscription.handle.take_message(Clock, False)
        if taken is not None:
            clock = taken[0].clock
            self._due = math.inf
            self._latest = clock.sec * _NANOSECONDS + min(clock.nanosec, _NANOSECONDS - 1)
        return self._latest


def deployed_clock(runtime: Runtime, deployment: Deployment, scenario: Scenario) -> WorldClock:
    """The clock that `--use-sim-time` chooses, or else the ROS parameter, or else the scenario."""
    node = f"etlp_{deployment.robots(scenario)[0]}"
    simulated = runtime.choose_clock(node, deployment.use_sim_time, scenario.use_sim_time)
    return WorldClock(runtime, simulated)
