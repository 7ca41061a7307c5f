"""Every module can be imported. `make test-oldest` runs this on Humble's Python and libraries."""

import importlib
import pkgutil

import etlp_ros

# Only a ROS install has `launch`, and importing `__main__` runs the command.
LEFT_OUT = {"etlp_ros.cli.launching", "etlp_ros.ros.launch.actions", "etlp_ros.__main__"}
# This one needs Open-RMF's messages, and is tested with them.
LEFT_OUT.add("etlp_ros.ros.tools.rmf_devices")


def test_every_module_can_be_imported(ros_domain):
    names = {module.name for module in pkgutil.walk_packages(etlp_ros.__path__, "etlp_ros.")}
    assert "etlp_ros.ros.platforms.frames" in names
    for name in sorted(names - LEFT_OUT):
        importlib.import_module(name)
