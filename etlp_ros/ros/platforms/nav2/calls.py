"""Calls to a service that never wait, and leave nothing behind if the server dies."""

from typing import Any

from rclpy.node import Node


class Caller:
    """Keeps only the reply to its last call."""

    def __init__(self, node: Node, kind: Any, service: str) -> None:
        self._client = node.create_client(kind, service)
        self._future: Any = None

    def ready(self) -> bool:
        return bool(self._client.service_is_ready())

    def call(self, request: Any) -> None:
        if self._future is not None:
            self._client.remove_pending_request(self._future)
        self._future = self._client.call_async(request)

    def reply(self) -> Any:
        """None until it has come."""
        return self._future.result() if self._future is not None and self._future.done() else None
