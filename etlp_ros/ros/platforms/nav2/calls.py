"""Calls to a service that never wait, and leave nothing behind if the server dies."""

from typing import Any

from rclpy.node import Node


class Caller:
    """Keeps only the reply to its last call.

    The SROS2 policy of an earlier release may forbid a service. If that service is `optional`, it
    is just never ready. Otherwise rclpy's RuntimeError is raised.
    """

    def __init__(self, node: Node, kind: Any, service: str, *, optional: bool = False) -> None:
        self._client: Any = None
        self._future: Any = None
        try:
            self._client = node.create_client(kind, service)
        except RuntimeError:
            if not optional:
                raise

    def ready(self) -> bool:
        return self._client is not None and self._client.service_is_ready()

    def call(self, request: Any) -> None:
        if self._future is not None:
            self._client.remove_pending_request(self._future)
        self._future = self._client.call_async(request)

    def reply(self) -> Any:
        """None until it has come."""
        return self._future.result() if self._future is not None and self._future.done() else None
