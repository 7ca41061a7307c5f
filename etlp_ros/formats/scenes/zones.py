"""Reads a scenario's `zones`."""

from etlp_ros.formats.scenes.tasks import check_unique
from etlp_ros.formats.schema import Fields
from etlp_ros.world.building import Zone

_SMALLEST = 1e-4
"""Square metres of the largest triangle of corners. Below this, they are taken to lie on a line."""


def read_zones(top: Fields) -> tuple[Zone, ...]:
    """The zones that have room for only so many robots."""
    entries = top.values.get("zones", [])
    check_unique(entries, "zone")
    zones = []
    for entry in entries:
        name = entry.values["name"]
        corners = tuple((x, y) for x, y in entry.values["corners"])
        if _is_flat(corners):
            raise entry.refuse("corners", f"the corners of zone {name!r} lie on one line")
        if "max_robots" not in entry.values:
            continue
        if top.values.get("traffic") is False:
            cause = f"zone {name!r} has max_robots, which cannot be kept with `traffic: false`"
            raise entry.refuse("max_robots", cause)
        zones.append(Zone(name, corners, entry.values["max_robots"]))
    return tuple(zones)


def _is_flat(corners: tuple[tuple[float, float], ...]) -> bool:
    first, *rest = (complex(*corner) for corner in corners)
    areas = (abs(((a - first).conjugate() * (b - first)).imag) / 2 for a in rest for b in rest)
    return max(areas) < _SMALLEST
