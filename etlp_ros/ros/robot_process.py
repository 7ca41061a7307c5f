"""The life of a process that runs one or more robots."""

import contextlib
import time
from collections.abc import Callable, Sequence

from etlp_ros.formats.ledger_db import LedgerDb
from etlp_ros.protocol import topics
from etlp_ros.ros.clock import WorldClock
from etlp_ros.ros.deployment import Deployment
from etlp_ros.ros.robot_node import RobotNode
from etlp_ros.ros.runtime import Runtime
from etlp_ros.world.model import Scenario

_LEAVING_TIME = 2.0
_FLUSH_TIME = 1.0
_RECORDER_TIME = 10.0


def serve_robots(deployment: Deployment, scenario: Scenario, ros_args: Sequence[str]) -> None:
    """Run until a signal comes, and then leave the fleet."""
    names = deployment.robots(scenario)
    with contextlib.ExitStack() as stack:
        runtime = stack.enter_context(
            Runtime(scenario.namespace, deployment.qos_entries(), ros_args)
        )
        runtime.catch_signals()
        if deployment.audit is not None:
            _wait_for_recorder(runtime)
        clock = WorldClock(runtime, scenario.use_sim_time)
        nodes = []
        for robot in (robot for robot in scenario.robots if robot.name in names):
            storage = None
            if deployment.state_dir:
                storage = LedgerDb(deployment.state_dir, robot.name)
                stack.callback(storage.close)
            nodes.append(RobotNode(runtime, robot, scenario, deployment, clock, storage))
            stack.callback(nodes[-1].close)

        _drive(runtime, nodes, lambda: runtime.interrupted)
        for node in nodes:
            node.leave()
        deadline = time.monotonic() + _LEAVING_TIME
        _drive(runtime, nodes, lambda: all(n.left for n in nodes) or time.monotonic() > deadline)
        runtime.flush(_FLUSH_TIME)


def _wait_for_recorder(runtime: Runtime) -> None:
    """Robots find each other sooner than it, and their first poses would miss the bag."""
    node, topic = runtime.hidden_node("start"), topics.absolute(runtime.namespace, topics.EPOCHS)
    runtime.spin_until(lambda: node.count_subscribers(topic) or runtime.interrupted, _RECORDER_TIME)


def _drive(runtime: Runtime, nodes: Sequence[RobotNode], finished: Callable[[], bool]) -> None:
    """Deliver messages, and wake each node when it asks to be."""
    while not finished():
        now = time.monotonic()
        for node in nodes:
            if node.wake_at <= now:
                node.tick(now)
        runtime.spin_once(min(node.wake_at for node in nodes) - time.monotonic())
