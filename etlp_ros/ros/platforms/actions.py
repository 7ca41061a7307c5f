"""The robot's end of `action_request` and `action_result`."""

from collections.abc import Callable

from rclpy.publisher import Publisher
from std_msgs.msg import String

from etlp_ros.formats.bags import cdr
from etlp_ros.protocol import codec, robot_topics
from etlp_ros.protocol.actions import ActionRequest, ActionResult
from etlp_ros.ros.platforms.parts import Mount


class ActionLink:
    def __init__(self, mount: Mount, on_result: Callable[[ActionResult], None]) -> None:
        self._runtime = mount.runtime
        self._node = mount.node
        self._robot = mount.robot.name
        self._latched: str | None = None
        self._publisher = self._new_publisher()
        mount.inbox.json(
            self._node,
            robot_topics.action_result(self._robot),
            self._runtime.qos("action_result"),
            lambda body: on_result(codec.decode(ActionResult, body)),
        )

    def ask(self, request: ActionRequest) -> None:
        self._publisher.publish(cdr.pack_json(codec.write_message(request)))
        self._latched = request.id

    def withdraw(self, id: str) -> None:
        """A server that starts later must not get the request, and do the action again.

        Only a new publisher unlatches a message.
        """
        if self._latched == id:
            self._node.destroy_publisher(self._publisher)
            self._publisher = self._new_publisher()
            self._latched = None

    def _new_publisher(self) -> Publisher:
        topic = robot_topics.action_request(self._robot)
        return self._node.create_publisher(String, topic, self._runtime.qos("action_request"))
