"""Let a fleet use a building's Open-RMF doors, lifts and fire alarm.

It runs until Ctrl-C, beside Open-RMF's door and lift supervisors. Run one for each fleet.
"""

import argparse
import importlib.util
import math
import os

from etlp_ros.cli import arguments, output
from etlp_ros.errors import MissingExtraError

EXAMPLE = """\
etlp bridge open-rmf
etlp bridge open-rmf --namespace lab --ros-args -r /door_states:=/east/door_states"""

_PACKAGES = ("rmf_door_msgs", "rmf_lift_msgs")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("system", choices=("open-rmf",))
    add("--namespace", type=arguments.namespace, default="", help="the fleet's namespace")


def main(args: argparse.Namespace) -> int:
    arguments.require_ros()
    _require_messages()
    from etlp_ros.ros.launch.dds import client_environment
    from etlp_ros.ros.launch.plan import enclave
    from etlp_ros.ros.tools.rmf_alarm import RmfAlarm
    from etlp_ros.ros.tools.rmf_devices import RmfDevices
    from etlp_ros.ros.transport.runtime import Runtime

    os.environ.update(client_environment(os.environ))
    ros_args = ("--enclave", enclave(args.namespace, None), *args.ros_args)
    with Runtime(args.namespace, ros_args=ros_args) as runtime:
        runtime.catch_signals()
        runtime.links.sender = "the bridge to Open-RMF"
        node = runtime.node("etlp_bridge")
        RmfDevices(runtime, node, output.note)
        RmfAlarm(runtime, node, output.note)
        output.note("listening for Open-RMF's doors, lifts and fire alarm")
        runtime.spin_until(lambda: runtime.interrupted, math.inf)
    if args.json:
        output.emit_json({"status": "stopped"})
    return 0


def _require_messages() -> None:
    missing = [name for name in _PACKAGES if importlib.util.find_spec(name) is None]
    if missing:
        distribution = os.environ.get("ROS_DISTRO") or "$ROS_DISTRO"
        packages = " ".join(f"ros-{distribution}-{name.replace('_', '-')}" for name in missing)
        raise MissingExtraError(
            f"The bridge needs {' and '.join(missing)}, which pip does not have. "
            f"Source a ROS 2 install, and run: sudo apt install {packages}"
        )
