"""The DDS settings that our processes get where the user has made none."""

import contextlib
import re
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from etlp_ros.errors import InputError
from etlp_ros.share import config_file

RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_PEERS = "ROS_STATIC_PEERS"
_PROFILE_VARIABLES = {2: "FASTRTPS_DEFAULT_PROFILES_FILE", 3: "FASTDDS_DEFAULT_PROFILES_FILE"}
_SERVERS = ("ROS_DISCOVERY_SERVER", "ROS2_EASY_MODE")
_OTHER_SETTINGS = ("FASTDDS_ENVIRONMENT_FILE", "CYCLONEDDS_URI")
_KILTED_RCLPY = 9
CROWD = 12
"""With more robots than this, discovery is most of the time that a fleet takes to start."""
_PROFILES_IN_WORKING_FOLDER = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")


def dds_environment(
    environment: Mapping[str, str],
    discovery: str | None = None,
    *,
    simulated: bool = False,
    robots: int = 0,
) -> dict[str, str]:
    """The variables to add to `environment`."""
    if isolated := simulated and _isolates(environment, discovery):
        discovery = "localhost"
    added = {_PEERS: ""} if isolated and environment.get(_PEERS) else {}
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
        local = link == "localhost" and chosen.get(RANGE) == "LOCALHOST"
        if local and (isolated or robots > CROWD) and "fastrtps" in _middleware(environment):
            # With LOCALHOST, ROS 2 also listens to any machine that has this one as a static peer.
            added[RANGE] = "SYSTEM_DEFAULT"
            if robots > CROWD:
                link = "crowd"
        major = _fast_dds_major(environment)
        added[_PROFILE_VARIABLES[major]] = str(config_file(f"dds/{link}.fastdds{major}.xml"))
    return added


def check_isolation(environment: Mapping[str, str], discovery: str | None) -> str | None:
    """For simulated robots: a note that they stay on this machine, if they are meant to.

    Raises InputError if they cannot, since they would then drive real robots of the same names.
    """
    if not _isolates(environment, discovery):
        return None
    middleware = _middleware(environment)
    causes = [f"{name} is set" for name in _SERVERS if environment.get(name)]
    if not re.search("fastrtps|cyclonedds|connext|^$", middleware):
        causes.append(f"{middleware} cannot be kept to this machine")
    for name in (*_PROFILE_VARIABLES.values(), *_OTHER_SETTINGS, *_PROFILES_IN_WORKING_FOLDER):
        if _names_peers(name if name in _PROFILES_IN_WORKING_FOLDER else environment.get(name, "")):
            causes.append(f"{name} names other machines")
    if causes:
        raise InputError(
            f"simulated robots could drive real ones of the same names, as {causes[0]}. Start them "
            "without that, or if it is safe, with --discovery subnet (discovery:=subnet)"
        )
    peers = f", and ignore {_PEERS}" if environment.get(_PEERS) else ""
    if peers or not (discovery or _user_chose_range(environment)):
        return f"Simulated robots are discovered on this machine only{peers} (see --discovery)."
    return None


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


def _isolates(environment: Mapping[str, str], discovery: str | None) -> bool:
    if discovery:
        return discovery == "localhost"
    return not _user_chose_range(environment) or environment[RANGE] == "LOCALHOST"


def _names_peers(setting: str) -> bool:
    """Whether DDS settings, given as text or as files, look for others beyond this machine."""
    for name in setting.split(","):
        with contextlib.suppress(OSError, ValueError):
            setting += Path(name.removeprefix("file://")).read_text(errors="replace")
    setting = re.sub(r"<!--.*?-->", "", setting, flags=re.S)
    lists = "".join(
        re.findall(r"<(?:initialPeersList|Peers)>(.*?)</(?:initial)?Peers", setting, re.S)
    )
    addresses = re.findall(r"address(?:>|\s*=\s*.)\s*([^<\"'\s]+)", lists, re.I)
    remote = any(not re.match(r"127\.|localhost|::1", address) for address in addresses)
    return remote or bool(re.search("discoveryServersList|ROS_DISCOVERY_SERVER", setting))


def _middleware(environment: Mapping[str, str]) -> str:
    """Empty where there is no ROS."""
    if name := environment.get("RMW_IMPLEMENTATION"):
        return name
    try:
        from rclpy.utilities import get_rmw_implementation_identifier
    except ImportError:
        return ""
    return str(get_rmw_implementation_identifier())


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
