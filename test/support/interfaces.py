"""Builds the few ROS types that we need and that have no wheel, with the wheels' own generators.

The fields are those of Jazzy, less the constants and the feedback, which nothing here reads.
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
