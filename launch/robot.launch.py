"""One robot's share: ros2 launch etlp_ros robot.launch.py scenario:=FILE robot:=NAME"""

from launch import LaunchDescription

from etlp_ros.cli.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(one_robot=True)
