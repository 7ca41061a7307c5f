"""A whole fleet on this machine: ros2 launch etlp_ros fleet.launch.py scenario:=FILE"""

from launch import LaunchDescription

from etlp_ros.cli.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(one_robot=False)
