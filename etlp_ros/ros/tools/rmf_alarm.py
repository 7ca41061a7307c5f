"""Turns Open-RMF's fire alarm into the fleet's `alarm` request."""

import math
import time
from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import Bool

from etlp_ros.fleet.operator.requests import alarm_request
from etlp_ros.protocol import rmf_topics
from etlp_ros.protocol.codec import Json
from etlp_ros.ros.tools.requester import Requester
from etlp_ros.ros.transport.qos import LATCHED
from etlp_ros.ros.transport.runtime import Runtime

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # On Humble.
    from rclpy.qos_event import SubscriptionEventCallbacks

_PERIOD = 0.3
_RENEWAL = 10.0
"""Seconds after which an alarm that is still on is raised again, for a fleet that has restarted."""


class RmfAlarm:
    """It clears only an alarm that it has raised, so a quiet building never ends an operator's."""

    def __init__(self, runtime: Runtime, node: Node, say: Callable[[str], None]) -> None:
        self._say = say
        self._requester = Requester(runtime, node)
        self._is_on = False
        self._request: Json | None = None
        """The one that the fleet has yet to take."""
        self._renew_at = math.inf
        # Open-RMF latches the alarm. A plain publisher is heard only by a plain subscriber, and
        # rclpy's warning that the other will hear nothing from it would mislead.
        for qos in (LATCHED, QoSProfile(depth=10)):
            quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
            node.create_subscription(
                Bool, rmf_topics.FIRE_ALARM, self._on_alarm, qos, event_callbacks=quiet
            )
        node.create_timer(_PERIOD, self._repeat)

    def _on_alarm(self, message: Bool) -> None:
        if message.data != self._is_on:
            self._is_on = message.data
            self._say(f"the building's fire alarm is {'on' if self._is_on else 'off'}")
            self._tell_fleet()

    def _tell_fleet(self) -> None:
        self._request = alarm_request(self._is_on)
        self._renew_at = time.monotonic() + _RENEWAL if self._is_on else math.inf
        self._requester.send(self._request)

    def _repeat(self) -> None:
        answer = self._requester.answer
        if self._request and answer and answer.cause != "unavailable":
            self._request = None
            if not answer.ok:
                self._say(f"the fleet refused the alarm request: {answer.error}")
        if self._request:
            self._requester.send(self._request)
        elif time.monotonic() >= self._renew_at:
            self._tell_fleet()
