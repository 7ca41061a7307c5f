"""Places a level's map in the fleet's frame, from `map_frame` or `reference_coordinates`."""

import cmath
from dataclasses import replace

from etlp_ros.formats.schema import Fields
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Pose, wrap

Frame = tuple[float, float, float]
"""The x, y and yaw of the map's frame in the fleet's."""
SAME_FRAME: Frame = (0.0, 0.0, 0.0)

_MOST_SCALE_ERROR = 0.05
_LEAST_SPREAD = 0.01
_NOTABLE_MISFIT = 0.2
"""Metres by which a reference point may miss its partner without a warning."""


def read_frame(level: Fields, warnings: list[str]) -> Frame:
    if "reference_coordinates" in level.values:
        if "map_frame" in level.values:
            raise level.refuse("map_frame", "give map_frame or reference_coordinates, not both")
        return _fitted(level.values["reference_coordinates"], warnings)
    given = level.values["map_frame"].values if "map_frame" in level.values else {}
    return given.get("x", 0.0), given.get("y", 0.0), wrap(given.get("yaw", 0.0))


def in_fleet_frame(floor: Floor, frame: Frame) -> Floor:
    """The same cells with their origin moved, so that every wall stays just as it is."""
    if frame == SAME_FRAME:
        return floor
    x, y, yaw = frame
    corner = complex(x, y) + cmath.rect(1, yaw) * complex(floor.origin.x, floor.origin.y)
    return replace(floor, origin=Pose(*_rounded(corner, wrap(floor.origin.yaw + yaw))))


def _fitted(entry: Fields, warnings: list[str]) -> Frame:
    """The shift and turn that take the points `robot` to the points `rmf`, by least squares."""
    fleet, own = ([complex(*point) for point in entry.values[key]] for key in ("rmf", "robot"))
    if len(fleet) != len(own):
        raise entry.refuse("robot", f"rmf has {len(fleet)} points, and robot has {len(own)}")
    fleet_centre = sum(fleet) / len(fleet)
    own_centre = sum(own) / len(own)
    pairs = [(a - own_centre, b - fleet_centre) for a, b in zip(own, fleet, strict=True)]
    spread = sum(abs(a) ** 2 for a, _ in pairs)
    if spread < _LEAST_SPREAD:
        raise entry.refuse("robot", "the points of robot must lie apart")
    factor = sum(b * a.conjugate() for a, b in pairs) / spread
    if abs(abs(factor) - 1) > _MOST_SCALE_ERROR:
        raise entry.refuse(
            "robot",
            f"the reference_coordinates give a scale of {abs(factor):.3g}, and a map can only be "
            "shifted and turned. Both lists must be in metres, and in the same order",
        )
    turn = factor / abs(factor)
    if (misfit := max(abs(a * turn - b) for a, b in pairs)) > _NOTABLE_MISFIT:
        cause = f"the reference_coordinates fit only to within {misfit:.2f} m"
        warnings.append(str(entry.refuse("robot", cause)))
    return _rounded(fleet_centre - own_centre * turn, cmath.phase(turn))


def _rounded(point: complex, yaw: float) -> Frame:
    """Machines may differ in the last digit of a sine, and must still read the same site."""
    return round(point.real, 4), round(point.imag, 4), round(yaw, 6)
