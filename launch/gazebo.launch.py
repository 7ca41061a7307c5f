"""A fleet in Gazebo: ros2 launch etlp_ros gazebo.launch.py scenario:=FILE"""

import os
import shlex
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from etlp_ros.formats.scenes.gazebo import bridge_config, world_sdf
from etlp_ros.ros.launch.actions import launch_namespace, scratch_folder
from etlp_ros.ros.launch.dds import dds_environment
from etlp_ros.ros.launch.deployment import Deployment
from etlp_ros.share import config_file


def generate_launch_description() -> LaunchDescription:
    demo = str(config_file("warehouse.yaml"))
    actions = [
        DeclareLaunchArgument("scenario", default_value=demo, description="a scenario file"),
        DeclareLaunchArgument("gui", default_value="true", description="false for no window"),
        OpaqueFunction(function=_simulator),
        # An included file sees the other arguments that this one was given.
        IncludeLaunchDescription(
            str(Path(__file__).with_name("fleet.launch.py")),
            launch_arguments=[("platform", "gazebo"), ("use_sim_time", "true")],
        ),
    ]
    return LaunchDescription([GroupAction(actions)])


def _simulator(context: LaunchContext) -> list[Any]:
    values = context.launch_configurations
    scenario = Deployment(
        Path(values["scenario"]), platform="gazebo", namespace=launch_namespace(values)
    ).scenario()
    gz_sim = Path(FindPackageShare("ros_gz_sim").perform(context), "launch", "gz_sim.launch.py")
    flags = "-r" if IfCondition(LaunchConfiguration("gui")).evaluate(context) else "-r -s"

    folder, removal = scratch_folder("gazebo")
    world, bridge = folder / "world.sdf", folder / "bridge.yaml"
    world.write_text(world_sdf(scenario), encoding="utf-8")
    bridge.write_text(bridge_config(scenario), encoding="utf-8")
    # gz_sim.launch.py runs a shell. Without `exec`, the shell alone would get launch's signals.
    gz_arguments = {"gz_args": f"{flags} {shlex.quote(str(world))}", "launch-prefix": "exec"}
    return [
        removal,
        GroupAction([IncludeLaunchDescription(str(gz_sim), launch_arguments=gz_arguments.items())]),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": str(bridge)}],
            additional_env=dds_environment(os.environ, values.get("discovery") or None),
            # Without it no stop reaches the bases, and they keep their last command for ever.
            on_exit=Shutdown(reason="the Gazebo bridge has ended"),
        ),
    ]
