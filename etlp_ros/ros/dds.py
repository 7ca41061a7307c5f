"""The DDS settings that our processes get where the user has made none."""

import contextlib
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from etlp_ros.share import config_file

RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_PEERS = "ROS_STATIC_PEERS"
_PROFILE_VARIABLES = {2: "FASTRTPS_DEFAULT_PROFILES_FILE", 3: "FASTDDS_DEFAULT_PROFILES_FILE"}
_KILTED_RCLPY = 9
_CROWD = 12
_PROFILES_IN_WORKING_FOLDER = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")


def dds_environment(
    environment: Mapping[str, str],
    discovery: str | None = None,
    *,
    simulated: bool = False,
    robots: int = 0,
) -> dict[str, str]:
    """The variables to add to `environment`."""
    if discovery is None and simulated and not _user_chose_range(environment):
        discovery = "localhost"
    added = {}
    if discovery is not None:
        added[RANGE] = discovery.upper()
        if (
            environment.get("ROS_DISTRO") == "humble"
            or environment.get("ROS_LOCALHOST_ONLY") == "1"
        ):
            added["ROS_LOCALHOST_ONLY"] = "1" if discovery == "localhost" else "0"
    if not _user_chose_profile(environment):
        chosen = {**environment, **added}
        link = "localhost" if _stays_on_this_machine(chosen) else "wifi"
        if link == "wifi" and chosen.get(_PEERS):
            link = "routed"
        crowded = robots > _CROWD and link == "localhost" and chosen.get(RANGE) == "LOCALHOST"
        if crowded and _runs_on_fast_dds():
            link, added[RANGE] = "crowd", "SYSTEM_DEFAULT"
        major = _fast_dds_major(environment)
        added[_PROFILE_VARIABLES[major]] = str(config_file(f"dds/{link}.fastdds{major}.xml"))
    return added


def client_environment(environment: Mapping[str, str]) -> dict[str, str]:
    """The variables with which a command also finds, at once, a fleet kept to this machine."""
    added = dds_environment(environment)
    if not _stays_on_this_machine(environment) and not environment.get(_PEERS):
        added[_PEERS] = "127.0.0.1"
    return added


def _stays_on_this_machine(environment: Mapping[str, str]) -> bool:
    if environment.get("ROS_LOCALHOST_ONLY") == "1":
        return True
    peers = environment.get(_PEERS) or environment.get("ROS_DISCOVERY_SERVER")
    return environment.get(RANGE) in ("LOCALHOST", "OFF") and not peers


def _runs_on_fast_dds() -> bool:
    """Another middleware would ignore the profile, which alone keeps a crowd to this machine."""
    try:
        from rclpy.utilities import get_rmw_implementation_identifier
    except ImportError:
        return False
    return bool(get_rmw_implementation_identifier().startswith("rmw_fastrtps"))


def _fast_dds_major(environment: Mapping[str, str]) -> int:
    """Fast DDS 3, from Kilted on, renamed both the variable and the elements of a profile."""
    if distribution := environment.get("ROS_DISTRO"):
        return 2 if distribution in ("humble", "iron", "jazzy") else 3
    with contextlib.suppress(metadata.PackageNotFoundError):
        return 2 if int(metadata.version("rclpy").split(".")[0]) < _KILTED_RCLPY else 3
    return 3


def _user_chose_range(environment: Mapping[str, str]) -> bool:
    # Sourcing a ROS 2 install sets the range to SUBNET, which is then no choice of the user's.
    default = "SUBNET" if environment.get("ROS_DISTRO") else ""
    return environment.get(RANGE, "") not in ("", default)


def _user_chose_profile(environment: Mapping[str, str]) -> bool:
    variables = (*_PROFILE_VARIABLES.values(), "FASTDDS_BUILTIN_TRANSPORTS", "ROS_DISCOVERY_SERVER")
    return any(map(environment.get, variables)) or any(
        Path(name).is_file() for name in _PROFILES_IN_WORKING_FOLDER
    )
