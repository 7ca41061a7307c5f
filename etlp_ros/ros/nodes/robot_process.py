"""The life of a process that runs one or more robots."""

import contextlib
import time
from collections.abc import Collection, Sequence

from rclpy.logging import get_logger

from etlp_ros.errors import InputError, NoAnswerError
from etlp_ros.formats.ledger_db import LedgerDb
from etlp_ros.protocol import topics
from etlp_ros.ros.launch.deployment import Deployment
from etlp_ros.ros.nodes.robot_node import RobotNode
from etlp_ros.ros.transport.clock import deployed_clock
from etlp_ros.ros.transport.runtime import Runtime
from etlp_ros.world.model import Scenario

_LEAVING_TIME = 2.0
_LONGEST_GOODBYE = 5.0
_FLUSH_TIME = 1.0
_RECORDER_TIME = 10.0


def serve_robots(deployment: Deployment, scenario: Scenario, ros_args: Sequence[str]) -> None:
    """Run until a signal comes, and then leave the fleet. A robot with a fault ends alone.

    Raises InputError if a robot is set up so that it can never start, and none here has begun to
    work. Raises NoAnswerError once no robot is left.
    """
    names = deployment.robots(scenario)
    with contextlib.ExitStack() as stack:
        runtime = stack.enter_context(
            Runtime(scenario.namespace, deployment.qos_entries(), ros_args)
        )
        runtime.catch_signals()
        runtime.links.sender = names[0] if len(names) == 1 else f"the process of {names[0]}"
        if deployment.audit is not None:
            _wait_for_recorder(runtime)
        clock = deployed_clock(runtime, deployment, scenario)
        nodes: dict[RobotNode, contextlib.ExitStack] = {}
        for robot in (robot for robot in scenario.robots if robot.name in names):
            storage = None
            resources = stack.enter_context(contextlib.ExitStack())
            if deployment.state_dir:
                storage = LedgerDb(deployment.state_dir, robot.name)
                resources.callback(storage.close)
            node = RobotNode(runtime, robot, scenario, deployment, clock, storage)
            resources.callback(node.close)
            nodes[node] = resources

        _serve(runtime, nodes)
        for node in nodes:
            node.leave()
        deadline = time.monotonic() + _LEAVING_TIME
        while not all(node.left for node in nodes) and time.monotonic() < deadline:
            _turn(runtime, nodes)
        runtime.flush(_FLUSH_TIME)


def _serve(runtime: Runtime, nodes: dict[RobotNode, contextlib.ExitStack]) -> None:
    """Run until a signal comes. A robot with a fault is dropped, once it has said goodbye."""
    drop_at: dict[RobotNode, float] = {}
    while not runtime.interrupted:
        _turn(runtime, nodes)
        for node in [node for node in nodes if node.fault]:
            if isinstance(node.error, InputError) and not any(n.has_worked for n in nodes):
                raise node.error
            now = time.monotonic()
            due = now + _FLUSH_TIME + (0.0 if node.left else _LONGEST_GOODBYE)
            drop_at[node] = min(drop_at.get(node, due), due)
            if now >= drop_at[node]:
                cause = f"{node.name} has stopped: {node.fault}"
                nodes.pop(node).close()
                if not nodes:
                    raise NoAnswerError(cause)
                get_logger("etlp").error(f"{cause}. The other robots of its process go on")


def _wait_for_recorder(runtime: Runtime) -> None:
    """Robots would find each other before the recorder does, and their first poses be lost."""
    node = runtime.hidden_node("start")
    topic = topics.absolute(runtime.namespace, topics.EPOCHS)
    runtime.spin_until(lambda: node.count_subscribers(topic) or runtime.interrupted, _RECORDER_TIME)


def _turn(runtime: Runtime, nodes: Collection[RobotNode]) -> None:
    """Wake each node that asks to be, and deliver messages until the next does."""
    now = time.monotonic()
    for node in nodes:
        if node.wake_at <= now:
            node.tick(now)
    runtime.spin_once(min(node.wake_at for node in nodes) - time.monotonic())
