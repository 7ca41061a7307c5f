"""Turns a deployment's plan into launch actions."""

import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from launch.actions import EmitEvent, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch.events import Shutdown, matches_action
from launch.events.process import ShutdownProcess
from launch.substitutions import TextSubstitution
from launch_ros.actions import Node

from etlp_ros.errors import InputError
from etlp_ros.formats.scenes.rviz import rviz_view
from etlp_ros.ros.deployment import Deployment
from etlp_ros.ros.plan import ETLP, GATHERED, Plan, Process, fleet_plan
from etlp_ros.world.model import Scenario

_STOPPING_TIME = "15"


def plan_actions(deployment: Deployment, *, rviz: bool) -> list[Any]:
    scenario = deployment.scenario()
    plan = fleet_plan(deployment, scenario)
    if deployment.record and deployment.record.exists():
        raise InputError(f"{deployment.record}: it exists, and a bag is never overwritten")

    folder, removal = scratch_folder("launch")
    gathered = folder / "gathered"

    def worker_ended(event: Any, context: Any) -> list[Any]:
        running.discard(event.action)
        if not gathered.exists():
            return _shutdown(context) if event.returncode == 2 or not running else []
        if running or context.is_shutdown:
            return []
        if not deployment.robot:
            return _shutdown(context)
        # The same launch may include this file for other robots, so only our own part ends.
        return [
            EmitEvent(event=ShutdownProcess(process_matcher=matches_action(action)))
            for action in (observer, *watchdogs)
        ]

    def observer_ended(event: Any, context: Any) -> list[Any]:
        return _shutdown(context) if event.returncode >= 0 and running else []

    workers = [_node(process, plan.environment, worker_ended) for process in plan.workers]
    running = set(workers)
    watchdogs = [_node(process, plan.environment, None) for process in plan.watchdogs]
    observer = _node(plan.observer, {**plan.environment, GATHERED: str(gathered)}, observer_ended)
    actions = [removal, observer, *watchdogs, *workers]
    return [*actions, _rviz(plan, scenario, folder)] if rviz else actions


def launch_namespace(values: Mapping[str, str]) -> str | None:
    """The `namespace` argument, under any namespace that an including file has pushed."""
    spaces = (values.get(name, "").strip("/") for name in ("ros_namespace", "namespace"))
    return "/".join(filter(None, spaces)) or None


def scratch_folder(purpose: str) -> tuple[Path, RegisterEventHandler]:
    """A new folder, and the action that removes it at shutdown."""
    folder = Path(tempfile.mkdtemp(prefix=f"etlp_{purpose}_"))
    remove = OnShutdown(on_shutdown=lambda *_: shutil.rmtree(folder, ignore_errors=True))
    return folder, RegisterEventHandler(remove)


def _node(process: Process, environment: Mapping[str, str], on_exit: Any) -> Node:
    return Node(
        executable=ETLP[0],
        exec_name=f"etlp_{process.name}",
        arguments=[TextSubstitution(text=word) for word in (*ETLP[1:], *process.arguments)],
        ros_arguments=list(process.ros_args),
        additional_env=dict(environment),
        output="screen",
        on_exit=on_exit,
        sigterm_timeout=_STOPPING_TIME,
    )


def _shutdown(context: Any) -> list[Any]:
    return [] if context.is_shutdown else [EmitEvent(event=Shutdown(reason="the run is over"))]


def _rviz(plan: Plan, scenario: Scenario, folder: Path) -> Node:
    (folder / "fleet.rviz").write_text(rviz_view(scenario), encoding="utf-8")
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(folder / "fleet.rviz")],
        parameters=[{"use_sim_time": scenario.use_sim_time}],
        additional_env=dict(plan.environment),
    )
