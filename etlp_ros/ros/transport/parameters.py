"""Answers `ros2 param` for our nodes, whose one parameter is `use_sim_time`.

A node's six services are twelve endpoints for DDS to discover, and a fleet may have hundreds of
nodes. So most get theirs only once somebody looks for one. They are not rclpy's own services: a
node whose parameter is true runs Python for every message of /clock.
"""

import contextlib
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rcl_interfaces import srv
from rcl_interfaces.msg import ListParametersResult, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

NAME = "use_sim_time"
_PERIOD = 0.25
_ASKED = ("list_parameters", "get_parameters")
_REFUSAL = SetParametersResult(successful=False, reason="parameters are fixed at the start")


class Parameters:
    def __init__(self) -> None:
        self.use_sim_time = False
        self._waiting: list[Node] = []
        self._asked = False
        self._look_at = 0.0

    def add(self, node: Node, *, at_once: bool) -> None:
        if at_once or self._asked:
            self._serve(node)
        # Humble cannot count clients. Its `ros2 param list` skips a node with no services.
        elif hasattr(node, "count_clients"):
            self._waiting.append(node)

    def forget(self, node: Node) -> None:
        self._waiting = [each for each in self._waiting if each is not node]

    def tend(self) -> None:
        """Call this often."""
        if not self._waiting or time.monotonic() < self._look_at:
            return
        self._look_at = time.monotonic() + _PERIOD
        services = (f"{n.get_fully_qualified_name()}/{s}" for n in self._waiting for s in _ASKED)
        if any(map(self._waiting[0].count_clients, services)):
            self._asked = True
            while self._waiting:
                self._serve(self._waiting.pop())

    def _serve(self, node: Node) -> None:
        services: dict[str, tuple[Any, str, Callable[[Any], Any]]] = {
            "list_parameters": (srv.ListParameters, "result", _listed),
            "get_parameters": (srv.GetParameters, "values", self._values),
            "get_parameter_types": (srv.GetParameterTypes, "types", self._types),
            "describe_parameters": (srv.DescribeParameters, "descriptors", self._descriptors),
            "set_parameters": (srv.SetParameters, "results", _refusals),
            "set_parameters_atomically": (
                srv.SetParametersAtomically,
                "result",
                lambda _: _REFUSAL,
            ),
        }
        # An SROS2 policy may forbid them, and a robot works as well without.
        with contextlib.suppress(RuntimeError):
            for name, (kind, field, answer) in services.items():
                reply = partial(_reply, field, answer)
                node.create_service(kind, f"{node.get_name()}/{name}", reply)

    def _values(self, request: Any) -> list[Any]:
        values = (self.use_sim_time if name == NAME else None for name in request.names)
        return [Parameter(NAME, value=value).get_parameter_value() for value in values]

    def _types(self, request: Any) -> list[int]:
        return [value.type for value in self._values(request)]

    def _descriptors(self, request: Any) -> list[Any]:
        described = zip(request.names, self._types(request), strict=True)
        return [ParameterDescriptor(name=n, type=kind, read_only=True) for n, kind in described]


def _listed(request: Any) -> Any:
    wanted = not request.prefixes or NAME in request.prefixes
    return ListParametersResult(names=[NAME] if wanted else [])


def _refusals(request: Any) -> list[Any]:
    return [_REFUSAL] * len(request.parameters)


def _reply(field: str, answer: Callable[[Any], Any], request: Any, response: Any) -> Any:
    setattr(response, field, answer(request))
    return response
