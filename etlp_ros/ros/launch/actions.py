"""Turns a deployment's plan into launch actions."""

import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from launch import logging
from launch.actions import EmitEvent, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch.events import Shutdown, matches_action
from launch.events.process import ShutdownProcess
from launch.substitutions import TextSubstitution
from launch_ros.actions import Node

from etlp_ros.errors import InputError, NoAnswerError
from etlp_ros.formats.scenes.rviz import rviz_view
from etlp_ros.ros.launch.deployment import Deployment
from etlp_ros.ros.launch.plan import (
    ENDED,
    ETLP,
    LaunchPlan,
    PlannedProcess,
    check_start,
    fleet_plan,
)
from etlp_ros.world.model import Scenario

_STOPPING_TIME = "15"
_RESPAWN_DELAY = 2.0


def plan_actions(deployment: Deployment, *, rviz: bool, respawn: bool) -> list[Any]:
    """Only `until` or `timeout` ends the launch, which may hold the user's own nodes too."""
    scenario = deployment.scenario()
    plan = fleet_plan(deployment, scenario)
    if deployment.record and deployment.record.exists():
        raise InputError(f"{deployment.record}: it exists, and a bag is never overwritten")
    for warning in scenario.warnings:
        logging.get_logger("etlp").warning(warning)
    for note in check_start(plan, deployment, scenario):
        logging.get_logger("etlp").info(note)

    folder, removal = scratch_folder("launch")
    ended = folder / "ended"

    def worker_ended(event: Any, context: Any) -> list[Any]:
        running.discard(event.action)
        if running or respawn or context.is_shutdown:
            return []
        return [
            EmitEvent(event=ShutdownProcess(process_matcher=matches_action(action)))
            for action in (observer, *watchdogs)
        ]

    def observer_ended(event: Any, context: Any) -> list[Any]:
        if context.is_shutdown or not ended.exists():
            return []
        if deployment.strict and event.returncode:
            # Nothing else makes `ros2 launch` exit with 1.
            raise NoAnswerError("not every task was done, and strict is set")
        return [EmitEvent(event=Shutdown(reason="the run is over"))]

    workers = [_node(each, plan.environment, respawn, worker_ended) for each in plan.workers]
    running = set(workers)
    watchdogs = [_node(process, plan.environment, respawn, None) for process in plan.watchdogs]
    environment = {**plan.environment, ENDED: str(ended)}
    # A second observer would find its bag's folder taken.
    observer = _node(plan.observer, environment, respawn and not deployment.record, observer_ended)
    actions = [removal, observer, *watchdogs, *workers]
    return [*actions, _rviz(plan, scenario, folder)] if rviz else actions


def launch_namespace(values: Mapping[str, str]) -> str | None:
    """`fleet_namespace`, or else `namespace`, under any that an including file has pushed."""
    if chosen := values.get("fleet_namespace"):
        return chosen.strip("/")
    spaces = (values.get(name, "").strip("/") for name in ("ros_namespace", "namespace"))
    return "/".join(filter(None, spaces)) or None


def scratch_folder(purpose: str) -> tuple[Path, RegisterEventHandler]:
    """A new folder, and the action that removes it at shutdown."""
    folder = Path(tempfile.mkdtemp(prefix=f"etlp_{purpose}_"))
    remove = OnShutdown(on_shutdown=lambda *_: shutil.rmtree(folder, ignore_errors=True))
    return folder, RegisterEventHandler(remove)


def _node(
    process: PlannedProcess, environment: Mapping[str, str], respawn: bool, on_exit: Any
) -> Node:
    return Node(
        executable=ETLP[0],
        exec_name=f"etlp_{process.name}",
        arguments=[TextSubstitution(text=word) for word in (*ETLP[1:], *process.arguments)],
        ros_arguments=list(process.ros_args),
        additional_env=dict(environment),
        output="screen",
        on_exit=on_exit,
        respawn=respawn,
        respawn_delay=_RESPAWN_DELAY,
        sigterm_timeout=_STOPPING_TIME,
    )


def _rviz(plan: LaunchPlan, scenario: Scenario, folder: Path) -> Node:
    (folder / "fleet.rviz").write_text(rviz_view(scenario), encoding="utf-8")
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(folder / "fleet.rviz")],
        parameters=[{"use_sim_time": scenario.use_sim_time}],
        additional_env=dict(plan.environment),
    )
