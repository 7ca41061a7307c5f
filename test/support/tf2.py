"""Builds `tf2_msgs` with the wheels' own generators, as it is the one message that has no wheel."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np

PREFIX = Path(sys.prefix)
SUPPORTS = ("c", "fastrtps_c", "introspection_c")
NEEDED = ("geometry_msgs", "std_msgs", "builtin_interfaces")
IDL = """
#include "geometry_msgs/msg/TransformStamped.idl"
module tf2_msgs { module msg {
  struct TFMessage { sequence<geometry_msgs::msg::TransformStamped> transforms; };
}; };
"""


def can_build():
    headers = PREFIX / "include/geometry_msgs", Path(sysconfig.get_path("include"), "Python.h")
    return bool(shutil.which("gcc") and shutil.which("g++")) and all(map(Path.exists, headers))


def build(folder):
    """Afterwards, `tf2_msgs` can be imported from `folder`."""

    def run(*words):
        environment = {**os.environ, "AMENT_PREFIX_PATH": str(PREFIX)}
        subprocess.run(list(map(str, words)), cwd=folder, env=environment, check=True)

    package = folder / "tf2_msgs"
    (package / "msg").mkdir(parents=True)
    (package / "msg/TFMessage.idl").write_text(IDL)
    run(sys.executable, __file__)
    includes = [folder, sysconfig.get_path("include"), np.get_include(), PREFIX / "include"]
    includes += (PREFIX / "include").iterdir()
    sources = [*package.glob("msg/**/*.c*"), *package.glob("*.rosidl_typesupport_c.c")]
    libraries = [path for name in NEEDED for path in PREFIX.glob(f"lib/lib{name}__*.so")]
    link = "gcc", "-shared", "-fPIC", "-w", "-Wl,--no-as-needed", f"-Wl,-rpath,{folder}"
    whole = folder / "libtf2_msgs.so"
    run(*link, *(f"-I{path}" for path in includes), *sources, *libraries, "-lstdc++", "-o", whole)
    # ROS opens each type support by its library's name. These are empty, and only lead to ours.
    names = [f"libtf2_msgs__rosidl_typesupport_{kind}.so" for kind in SUPPORTS]
    for name in names:
        run(*link, f"-Wl,-soname,{name}", whole, "-o", name)
    run(*link, *names, whole, "-o", package / "tf2_msgs_s__rosidl_typesupport_c.so")


def generate():
    """The `rosidl` command fails on the wheels, which list each of its plugins twice."""
    from rosidl_generator_c.cli import GenerateC
    from rosidl_generator_py.cli import GeneratePython
    from rosidl_typesupport_c.cli import GenerateCTypesupport
    from rosidl_typesupport_fastrtps_c.cli import GenerateFastRTPSCTypesupport
    from rosidl_typesupport_introspection_c.cli import GenerateIntrospectionCTypesupport

    package, shares = Path.cwd() / "tf2_msgs", [PREFIX / "share" / name for name in NEEDED]
    for generator in (
        GenerateC,
        GeneratePython,
        GenerateCTypesupport,
        GenerateFastRTPSCTypesupport,
        GenerateIntrospectionCTypesupport,
    ):
        generator("").generate("tf2_msgs", [f"{package}:msg/TFMessage.idl"], shares, package)


if __name__ == "__main__":
    generate()
