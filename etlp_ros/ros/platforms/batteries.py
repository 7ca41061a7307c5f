"""Charges to and from BatteryState, and the battery of a built-in body."""

import math
import time

from rclpy.node import Node
from sensor_msgs.msg import BatteryState

from etlp_ros.errors import WireError
from etlp_ros.motion.battery import Battery
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.world.geometry import Pose, distance
from etlp_ros.world.model import Robot

_SHORTEST_PERIOD = 0.2


def read_charge(message: BatteryState) -> tuple[float, bool]:
    """The charge, from 0 to 1, and whether it is being charged."""
    # The message defines 0 to 1, with NaN for unmeasured. Some drivers send 0 to 100.
    fraction = message.percentage
    if math.isnan(fraction) and message.capacity > 0:
        fraction = message.charge / message.capacity
    if not 0 <= fraction <= 120:
        raise WireError("it gives no charge")
    charging = message.power_supply_status == BatteryState.POWER_SUPPLY_STATUS_CHARGING
    return min(fraction / 100 if fraction > 1.5 else fraction, 1.0), charging


def simulates_battery(robot: Robot) -> bool:
    """If not, the built-in body leaves `battery_state` to whoever else may publish it."""
    return robot.range is not None or robot.battery < 1


class BodyBattery:
    """Drains as the body drives, fills while it stands on a charger, and says so."""

    def __init__(self, mount: Mount, node: Node) -> None:
        robot, self._mount = mount.robot, mount
        self.model = Battery(robot.battery, robot.range, robot.charge_time)
        self._chargers = [Pose(p.x, p.y) for p in mount.scenario.places if p.kind == "charger"]
        self._docked_at: float | None = None
        self._published_at = -math.inf
        self._publisher = None
        if simulates_battery(robot):
            self._publisher = node.create_publisher(BatteryState, "battery_state", 1)

    def drove(self, metres: float) -> None:
        self._docked_at = None
        self.model.drain(metres)
        if time.monotonic() >= self._published_at + _SHORTEST_PERIOD:
            self._publish(BatteryState.POWER_SUPPLY_STATUS_DISCHARGING)

    def stood(self, pose: Pose) -> None:
        near, now = self._mount.scenario.arrival_radius, self._mount.clock.now()
        status = BatteryState.POWER_SUPPLY_STATUS_DISCHARGING
        if any(distance(pose, charger) <= near for charger in self._chargers):
            self.model.charge(0.0 if self._docked_at is None else max(now - self._docked_at, 0.0))
            self._docked_at = now
            status = BatteryState.POWER_SUPPLY_STATUS_CHARGING
            if self.model.level == 1:
                status = BatteryState.POWER_SUPPLY_STATUS_FULL
        self._publish(status)

    def _publish(self, status: int) -> None:
        if self._publisher is None:
            return
        self._published_at = time.monotonic()
        unmeasured = ("voltage", "temperature", "current", "charge", "capacity", "design_capacity")
        message = BatteryState(
            percentage=float(self.model.level),
            power_supply_status=status,
            present=True,
            **dict.fromkeys(unmeasured, math.nan),
        )
        message.header.stamp = self._mount.clock.stamp()
        self._publisher.publish(message)
