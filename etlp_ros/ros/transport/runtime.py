"""One process's rclpy context, executor and nodes."""

import contextlib
import secrets
import signal
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import rclpy
from rclpy.duration import Duration
from rclpy.exceptions import InvalidHandle, ParameterException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile

from etlp_ros.errors import InputError
from etlp_ros.formats.qos import Qos, read_qos
from etlp_ros.protocol import topics
from etlp_ros.ros.transport.computer import Computer
from etlp_ros.ros.transport.links import Links
from etlp_ros.ros.transport.parameters import NAME, Parameters
from etlp_ros.ros.transport.qos import qos_profile

T = TypeVar("T")
_LONGEST_WAIT = 0.1


class _Probe(Node):
    """Lives only to read a parameter, and so must not subscribe to /clock.

    Fast DDS 3 peers that see a type come and go at once may never match a later reader of it.
    """

    def create_subscription(self, *_: object, **__: object) -> None:
        return None


class Runtime:
    """Owns the process's ROS resources. Leaving the `with` block destroys them."""

    def __init__(
        self,
        namespace: str = "",
        qos: Mapping[str, Qos] | None = None,
        ros_args: Sequence[str] = (),
        *,
        guest: bool = False,
    ) -> None:
        """A `guest` is in a user's process, and leaves its logging and fault handler alone."""
        self.namespace = namespace
        self.interrupted = False
        self._qos = qos or read_qos()
        self._nodes: list[Node] = []
        self._ros_args = ros_args
        self.context = _new_context(ros_args, logging=not guest)
        self.links = Links(self)
        self._parameters = Parameters()
        executor = SingleThreadedExecutor if guest else _fastest_executor()
        self._executor = executor(context=self.context)
        self.computer = Computer(self._executor.create_task)

    def __enter__(self) -> "Runtime":
        return self

    def __exit__(self, *_: object) -> None:
        self.computer.close()
        self._executor.shutdown()
        for node in self._nodes:
            self._destroy(node)
        self.context.try_shutdown()

    def catch_signals(self) -> None:
        """From now on, Ctrl-C, SIGTERM and a closed terminal only set `interrupted`."""
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, lambda *_: setattr(self, "interrupted", True))

    def node(
        self,
        name: str,
        *,
        under: str = "",
        main: bool = False,
        services: bool = False,
        spun: bool = True,
        apart: bool = False,
    ) -> Node:
        """A node in the fleet's namespace, or in one below it.

        Only a robot's `main` node has rosout. Without `services`, those for its parameters come
        when somebody looks for them. One that is `apart` is a new participant in DDS.
        """
        context = _new_context(self._ros_args, logging=False) if apart else self.context
        node = self._new_node(Node, name, under, context, Parameter(NAME, value=False), rosout=main)
        self._nodes.append(node)
        if spun and not name.startswith("_"):
            self._parameters.add(node, at_once=services)
        if spun:
            self._executor.add_node(node)
        return node

    def choose_clock(self, node: str, chosen: bool | None, usual: bool) -> bool:
        """Whether to follow /clock: as `chosen`, else by that node's parameter, else as `usual`."""
        if chosen is None and {"-p", "--param", "--params-file"}.intersection(self._ros_args):
            try:
                probe = self._new_node(_Probe, node, "", self.context)
            except ParameterException as error:
                raise InputError(f"the parameter {NAME} must be true or false: {error}") from None
            probe.undeclare_parameter(NAME)
            chosen = bool(probe.declare_parameter(NAME, usual).value)
            probe.destroy_node()
        self._parameters.use_sim_time = usual if chosen is None else chosen
        return self._parameters.use_sim_time

    def hidden_node(self, purpose: str, *, spun: bool = True, apart: bool = False) -> Node:
        """A node of which there may be many, and which `ros2 node list` leaves out."""
        return self.node(f"_etlp_{purpose}_{secrets.token_hex(4)}", spun=spun, apart=apart)

    def nodes_under(self, under: str) -> list[Node]:
        namespace = topics.absolute(self.namespace, under)
        return [node for node in self._nodes if node.get_namespace() == namespace]

    def discard(self, node: Node) -> None:
        """Destroy a node, while the process goes on. Not from inside a callback."""
        self.links.forget(node)
        self._parameters.forget(node)
        self._nodes.remove(node)
        self._executor.remove_node(node)
        self._destroy(node)

    def _new_node(
        self,
        kind: type[Node],
        name: str,
        under: str,
        context: rclpy.Context,
        *overrides: Parameter,
        rosout: bool = False,
    ) -> Node:
        return kind(
            name,
            context=context,
            namespace="/" + "/".join(part for part in (self.namespace, under) if part),
            enable_rosout=rosout,
            start_parameter_services=False,
            parameter_overrides=[
                Parameter("start_type_description_service", value=False),
                *overrides,
            ],
        )

    def _destroy(self, node: Node) -> None:
        node.destroy_node()
        if node.context is not self.context:
            node.context.try_shutdown()
            node.context.destroy()

    def flush(self, timeout: float) -> None:
        """Wait until every reader has what this process published, or for `timeout` seconds."""
        publishers = [publisher for node in self._nodes for publisher in node.publishers]
        self.spin_until(lambda: all(p.wait_for_all_acked(Duration()) for p in publishers), timeout)

    def qos(self, entry: str) -> QoSProfile:
        """One entry of config/qos.yaml."""
        return qos_profile(self._qos[entry])

    def call(self, work: Callable[[], T]) -> T:
        """Do the work in the thread that spins."""
        return work()

    def spin_once(self, timeout: float = _LONGEST_WAIT) -> None:
        self.links.tend()
        self._parameters.tend()
        # rclpy may have queued work for a node or a subscription that has since been destroyed.
        with contextlib.suppress(InvalidHandle):
            self._executor.spin_once(timeout_sec=min(max(timeout, 0.0), _LONGEST_WAIT))

    def spin_until(self, condition: Callable[[], object], timeout: float) -> bool:
        """Whether the condition came true within `timeout` seconds."""
        deadline = time.monotonic() + timeout
        while not condition():
            if time.monotonic() >= deadline:
                return False
            self.spin_once(deadline - time.monotonic())
        return True


def _new_context(ros_args: Sequence[str], *, logging: bool) -> rclpy.Context:
    context = rclpy.Context()
    try:
        context.init(
            # With the last flag, ROS writes no log file of its own.
            ["--ros-args", *_without_renaming(ros_args), "--disable-external-lib-logs"],
            initialize_logging=logging,
        )
    except RuntimeError as error:
        given = " ".join(ros_args)
        raise InputError(f"ROS 2 cannot start with --ros-args {given}: {error}") from None
    return context


def _without_renaming(ros_args: Sequence[str]) -> list[str]:
    """A process has many nodes, so it cannot take one name or namespace for them all."""
    kept: list[str] = []
    for word in ros_args:
        if word.startswith(("__ns:=", "__node:=", "__name:=")):
            del kept[-1:]
        else:
            kept.append(word)
    return kept


def _fastest_executor() -> Any:
    with contextlib.suppress(ImportError):
        from rclpy.experimental import EventsExecutor

        return EventsExecutor
    return SingleThreadedExecutor
