"""The place where a fleet works, apart from its robots and its tasks."""

from dataclasses import dataclass, field
from typing import Literal

from etlp_ros.world.building import Building, Closure
from etlp_ros.world.floor import Floor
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
    level: str | None = None
    requires: frozenset[str] = frozenset()
    """The capabilities that a robot needs to charge or park there."""
    also_parking: bool = False
    """Whether it is a charger at which a robot may also park."""

    def serves_as(self, kind: BayKind) -> bool:
        return self.kind == kind or (kind == "parking" and self.also_parking)


@dataclass(frozen=True)
class LevelMap:
    """One level's walls and lanes, in the fleet's frame. With neither, it is an open floor."""

    floor: Floor | None = None
    lanes: Lanes | None = None

    @property
    def ways(self) -> Lanes | Floor | None:
        """What paths follow. With None they are straight."""
        return self.lanes or self.floor


@dataclass(frozen=True)
class Site:
    """A fleet has one. It is its founder's, and the ledger brings it to the other robots."""

    maps: tuple[LevelMap, ...] = (LevelMap(),)
    """One for each level, from the bottom up."""
    places: tuple[Place, ...] = ()
    building: Building = field(default_factory=Building)
    closures: tuple[Closure, ...] = ()
    """What an operator has closed, and the doors and lifts that cannot be used just now."""

    def map_of(self, level: str | None) -> LevelMap:
        return self.maps[self.building.level_number(level)]
