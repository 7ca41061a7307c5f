"""Tells a robot that somebody else drives how fast it may go."""

from collections.abc import Callable
from typing import Any

from rclpy.publisher import Publisher

from etlp_ros.ros.platforms.parts import Mount, steady_timer
from etlp_ros.ros.transport.qos import LATCHED

_PERIOD = 1.0


class SpeedLimitPublisher:
    """`write` makes the message for a limit in m/s, or for none.

    The topic appears only with the first `tell`. From then on the message is repeated, since a
    subscriber that is not latched, as Nav2's is not, may start late or start again.
    """

    def __init__(self, mount: Mount, topic: str, write: Callable[[float | None], Any]) -> None:
        self._node = mount.node
        self._topic = topic
        self._write = write
        self._publisher: Publisher | None = None
        self._unusable = False
        self._limit: float | None = None

    def tell(self, limit: float | None) -> None:
        is_news = self._publisher is None or limit != self._limit
        self._limit = limit
        if self._publisher is None and not self._unusable:
            self._connect()
        if is_news:
            self._publish()

    def _connect(self) -> None:
        """It fails if the message's package is missing, or an old SROS2 policy forbids it."""
        try:
            kind = type(self._write(None))
            self._publisher = self._node.create_publisher(kind, self._topic, LATCHED)
        except (ImportError, RuntimeError) as error:
            self._unusable = True
            self._node.get_logger().error(
                f"it will not keep speed limits, as {self._topic} cannot be published: {error}"
            )
        else:
            steady_timer(self._node, _PERIOD, self._publish)

    def _publish(self) -> None:
        if self._publisher:
            self._publisher.publish(self._write(self._limit))
