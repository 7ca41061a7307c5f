"""Builds the few ROS types that we need and that have no wheel, with the wheels' own generators.

The fields are those of Jazzy, less Nav2's constants and feedback, which nothing here reads.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np

PREFIX = Path(sys.prefix)
SUPPORTS = ("c", "fastrtps_c", "introspection_c")
NEEDED = (
    *("geometry_msgs", "nav_msgs", "std_msgs", "builtin_interfaces"),
    *("action_msgs", "service_msgs", "unique_identifier_msgs"),
)
PACKAGES = {
    "tf2_msgs": {
        "msg/TFMessage.idl": """
            #include "geometry_msgs/msg/TransformStamped.idl"
            module tf2_msgs { module msg {
              struct TFMessage { sequence<geometry_msgs::msg::TransformStamped> transforms; };
            }; };
        """,
    },
    "nav2_msgs": {
        "msg/SpeedLimit.idl": """
            #include "std_msgs/msg/Header.idl"
            module nav2_msgs { module msg {
              struct SpeedLimit {
                std_msgs::msg::Header header; boolean percentage; double speed_limit;
              };
            }; };
        """,
        "srv/LoadMap.idl": """
            #include "nav_msgs/msg/OccupancyGrid.idl"
            module nav2_msgs { module srv {
              struct LoadMap_Request { string map_url; };
              struct LoadMap_Response { nav_msgs::msg::OccupancyGrid map; uint8 result; };
            }; };
        """,
        "srv/ClearEntireCostmap.idl": """
            #include "std_msgs/msg/Empty.idl"
            module nav2_msgs { module srv {
              struct ClearEntireCostmap_Request { std_msgs::msg::Empty request; };
              struct ClearEntireCostmap_Response { std_msgs::msg::Empty response; };
            }; };
        """,
        "action/NavigateToPose.idl": """
            #include "geometry_msgs/msg/PoseStamped.idl"
            module nav2_msgs { module action {
              struct NavigateToPose_Goal {
                geometry_msgs::msg::PoseStamped pose; string behavior_tree;
              };
              struct NavigateToPose_Result { uint16 error_code; string error_msg; };
              struct NavigateToPose_Feedback { float distance_remaining; };
            }; };
        """,
        "action/FollowPath.idl": """
            #include "nav_msgs/msg/Path.idl"
            #include "std_msgs/msg/Empty.idl"
            module nav2_msgs { module action {
              struct FollowPath_Goal {
                nav_msgs::msg::Path path;
                string controller_id; string goal_checker_id; string progress_checker_id;
              };
              struct FollowPath_Result {
                std_msgs::msg::Empty result; uint16 error_code; string error_msg;
              };
              struct FollowPath_Feedback { float distance_to_goal; };
            }; };
        """,
    },
    "rmf_door_msgs": {
        "msg/DoorMode.idl": """
            module rmf_door_msgs { module msg {
              module DoorMode_Constants {
                const uint32 MODE_CLOSED = 0; const uint32 MODE_MOVING = 1;
                const uint32 MODE_OPEN = 2; const uint32 MODE_OFFLINE = 3;
                const uint32 MODE_UNKNOWN = 4;
              };
              struct DoorMode { uint32 value; };
            }; };
        """,
        "msg/DoorRequest.idl": """
            #include "builtin_interfaces/msg/Time.idl"
            #include "rmf_door_msgs/msg/DoorMode.idl"
            module rmf_door_msgs { module msg {
              struct DoorRequest {
                builtin_interfaces::msg::Time request_time; string requester_id; string door_name;
                rmf_door_msgs::msg::DoorMode requested_mode;
              };
            }; };
        """,
        "msg/DoorState.idl": """
            #include "builtin_interfaces/msg/Time.idl"
            #include "rmf_door_msgs/msg/DoorMode.idl"
            module rmf_door_msgs { module msg {
              struct DoorState {
                builtin_interfaces::msg::Time door_time; string door_name;
                rmf_door_msgs::msg::DoorMode current_mode;
              };
            }; };
        """,
    },
    "rmf_lift_msgs": {
        "msg/LiftRequest.idl": """
            #include "builtin_interfaces/msg/Time.idl"
            module rmf_lift_msgs { module msg {
              module LiftRequest_Constants {
                const uint8 REQUEST_END_SESSION = 0; const uint8 REQUEST_AGV_MODE = 1;
                const uint8 REQUEST_HUMAN_MODE = 2;
                const uint8 DOOR_CLOSED = 0; const uint8 DOOR_OPEN = 2;
              };
              struct LiftRequest {
                string lift_name; builtin_interfaces::msg::Time request_time; string session_id;
                uint8 request_type; string destination_floor; uint8 door_state;
              };
            }; };
        """,
        "msg/LiftState.idl": """
            #include "builtin_interfaces/msg/Time.idl"
            module rmf_lift_msgs { module msg {
              module LiftState_Constants {
                const uint8 DOOR_CLOSED = 0; const uint8 DOOR_MOVING = 1; const uint8 DOOR_OPEN = 2;
                const uint8 MOTION_STOPPED = 0; const uint8 MOTION_UP = 1;
                const uint8 MOTION_DOWN = 2; const uint8 MOTION_UNKNOWN = 3;
                const uint8 MODE_UNKNOWN = 0; const uint8 MODE_HUMAN = 1; const uint8 MODE_AGV = 2;
                const uint8 MODE_FIRE = 3; const uint8 MODE_OFFLINE = 4;
                const uint8 MODE_EMERGENCY = 5;
              };
              struct LiftState {
                builtin_interfaces::msg::Time lift_time; string lift_name;
                sequence<string> available_floors; string current_floor; string destination_floor;
                uint8 door_state; uint8 motion_state;
                sequence<uint8> available_modes; uint8 current_mode; string session_id;
              };
            }; };
        """,
    },
}


def can_build():
    headers = PREFIX / "include/geometry_msgs", Path(sysconfig.get_path("include"), "Python.h")
    return bool(shutil.which("gcc") and shutil.which("g++")) and all(map(Path.exists, headers))


def build(name, folder):
    """Afterwards, the package can be imported from `folder`."""

    def run(*words):
        environment = {**os.environ, "AMENT_PREFIX_PATH": str(PREFIX)}
        subprocess.run(list(map(str, words)), cwd=folder, env=environment, check=True)

    package = folder / name
    for file, text in PACKAGES[name].items():
        (package / file).parent.mkdir(parents=True, exist_ok=True)
        (package / file).write_text(text)
    run(sys.executable, __file__, name)
    includes = [folder, sysconfig.get_path("include"), np.get_include(), PREFIX / "include"]
    includes += (PREFIX / "include").iterdir()
    sources = [*package.glob("*/**/*.c*"), *package.glob("*.rosidl_typesupport_c.c")]
    libraries = [path for each in NEEDED for path in PREFIX.glob(f"lib/lib{each}__*.so")]
    link = "gcc", "-shared", "-fPIC", "-w", "-Wl,--no-as-needed", f"-Wl,-rpath,{folder}"
    whole = folder / f"lib{name}.so"
    run(*link, *(f"-I{path}" for path in includes), *sources, *libraries, "-lstdc++", "-o", whole)
    # ROS opens each type support by its library's name. These are empty, and only lead to ours.
    names = [f"lib{name}__rosidl_typesupport_{kind}.so" for kind in SUPPORTS]
    for each in names:
        run(*link, f"-Wl,-soname,{each}", whole, "-o", each)
    run(*link, *names, whole, "-o", package / f"{name}_s__rosidl_typesupport_c.so")


def generate(name):
    """The `rosidl` command fails on the wheels, which list each of its plugins twice."""
    from rosidl_generator_c.cli import GenerateC
    from rosidl_generator_py.cli import GeneratePython
    from rosidl_typesupport_c.cli import GenerateCTypesupport
    from rosidl_typesupport_fastrtps_c.cli import GenerateFastRTPSCTypesupport
    from rosidl_typesupport_introspection_c.cli import GenerateIntrospectionCTypesupport

    package, shares = Path.cwd() / name, [PREFIX / "share" / each for each in NEEDED]
    files = [f"{package}:{file}" for file in PACKAGES[name]]
    for generator in (
        GenerateC,
        GeneratePython,
        GenerateCTypesupport,
        GenerateFastRTPSCTypesupport,
        GenerateIntrospectionCTypesupport,
    ):
        generator("").generate(name, files, shares, package)
        # Two of the generators give a file the same name.
        for path in list(package.glob("*/detail/*__type_support.c")):
            path.rename(path.with_stem(f"{path.stem}_{generator.__name__}"))


if __name__ == "__main__":
    generate(sys.argv[1])
