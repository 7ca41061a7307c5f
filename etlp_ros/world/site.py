"""The place where a fleet works, apart from its robots and its tasks."""

from dataclasses import dataclass, field
from typing import Literal

from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Point
from etlp_ros.world.lanes import Lanes

BayKind = Literal["parking", "charger"]


@dataclass(frozen=True)
class Place:
    name: str
    x: float
    y: float
    yaw: float = 0.0
    kind: BayKind | None = None
    any_yaw: bool = field(default=False, compare=False)
    """Whether the user gave no yaw, so that a robot may end there with any heading."""


@dataclass(frozen=True)
class Resource:
    """A part of the floor with room for only so many robots. One is in it while its centre is.

    In a scenario it is a zone, whose `max_robots` is the capacity.
    """

    name: str
    corners: tuple[Point, ...]
    capacity: int = 1


@dataclass(frozen=True)
class Site:
    """A fleet has one. It is its founder's, and the ledger brings it to the other robots."""

    floor: Floor | None = None
    lanes: Lanes | None = None
    places: tuple[Place, ...] = ()
    resources: tuple[Resource, ...] = ()
