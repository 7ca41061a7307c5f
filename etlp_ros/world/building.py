"""What a site has besides its maps and places: levels, doors, lifts and zones. It is plain data.

All levels share x and y. A `level` is a level's name. On a site of one level it may be None.
"""

import cmath
import math
from dataclasses import dataclass

from etlp_ros.world.geometry import Point

OPENING_TIME = 3.0
TRAVEL_TIME = 5.0


@dataclass(frozen=True)
class Level:
    name: str
    map_frame: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The x, y and yaw, in the fleet's frame, of the frame in which real robots localise here."""


@dataclass(frozen=True)
class Door:
    name: str
    ends: tuple[Point, Point]
    level: str | None = None
    opening_time: float = OPENING_TIME
    """Seconds to open, and to shut."""
    crossings: tuple[Point, ...] = ()
    """A point on each lane that is said to lead through it, but misses the line between `ends`."""


@dataclass(frozen=True)
class Lift:
    """Its x and y are the cabin's centre, where a robot stands to ride."""

    name: str
    x: float
    y: float
    size: tuple[float, float]
    """Of the cabin, along and across `yaw`."""
    levels: tuple[str, ...]
    """Where it stops, from the bottom up."""
    yaw: float = 0.0
    opening_time: float = OPENING_TIME
    travel_time: float = TRAVEL_TIME
    """Seconds from one of its levels to the next."""

    @property
    def corners(self) -> tuple[Point, ...]:
        along, across = self.size
        turn = complex(math.cos(self.yaw), math.sin(self.yaw))
        signs = (-1, -1), (1, -1), (1, 1), (-1, 1)
        offsets = (turn * complex(a * along, b * across) / 2 for a, b in signs)
        # Rounded, since machines may differ in the last digit of a sine.
        return tuple((round(self.x + z.real, 4), round(self.y + z.imag, 4)) for z in offsets)

    def gap(self, point: Point) -> float:
        """The metres from a point to the cabin, which are 0 inside it."""
        offset = complex(point[0] - self.x, point[1] - self.y) * cmath.rect(1, -self.yaw)
        along, across = self.size
        return math.hypot(
            max(abs(offset.real) - along / 2, 0), max(abs(offset.imag) - across / 2, 0)
        )

    def travel(self, start: str, end: str) -> float:
        """The seconds for which the cabin moves between two of its levels."""
        return self.travel_time * abs(self.levels.index(start) - self.levels.index(end))

    def ride_time(self, start: str, end: str) -> float:
        """The seconds from standing open at one level to standing open at another."""
        return 2 * self.opening_time + self.travel(start, end)


@dataclass(frozen=True)
class Zone:
    """A robot is in it while its centre is.

    Several with one name are the parts of one zone, as the lanes of a mutex group are.
    """

    name: str
    corners: tuple[Point, ...]
    max_robots: int | None = None
    level: str | None = None
    speed_limit: float | None = None


@dataclass(frozen=True)
class Waypoint:
    x: float
    y: float
    level: str | None = None


@dataclass(frozen=True)
class Closure:
    """Robots keep out of the zone, door or lift of this name. With `corners`, it is a new area."""

    name: str
    corners: tuple[Point, ...] = ()
    level: str | None = None


@dataclass(frozen=True)
class Building:
    """No door, lift or zone has the name of another."""

    levels: tuple[Level, ...] = ()
    """From the bottom up. A site of one level may leave it unnamed, and has none here."""
    doors: tuple[Door, ...] = ()
    lifts: tuple[Lift, ...] = ()
    zones: tuple[Zone, ...] = ()
    holding_points: tuple[Waypoint, ...] = ()
    """Where a robot that has to get out of the way had best wait."""
    passthrough_points: tuple[Waypoint, ...] = ()
    """Where no robot waits."""

    @property
    def level_names(self) -> list[str]:
        return [level.name for level in self.levels]

    @property
    def has_several_levels(self) -> bool:
        return len(self.levels) > 1

    @property
    def devices(self) -> tuple[Door | Lift, ...]:
        return *self.doors, *self.lifts

    @property
    def needs_traffic(self) -> bool:
        """Whether it has any rule that only a plan can keep."""
        has_rules = any(zone.max_robots or zone.speed_limit for zone in self.zones)
        return bool(self.devices) or self.has_several_levels or has_rules

    def level_number(self, name: str | None) -> int:
        """Counted from 0 at the bottom. An unknown level counts as that one."""
        return next((n for n, level in enumerate(self.levels) if level.name == name), 0)

    def is_same_level(self, one: str | None, other: str | None) -> bool:
        return self.level_number(one) == self.level_number(other)

    def level_name(self, number: int) -> str | None:
        return self.levels[number].name if 0 <= number < len(self.levels) else None

    def level_fault(self, name: str | None) -> str | None:
        """Why nothing can be on this level, as the end of a sentence."""
        names = ", ".join(self.level_names)
        if name is None and self.has_several_levels:
            return f"needs a level: one of {names}"
        if name is not None and name not in self.level_names:
            known = f"the levels are {names}" if names else "the site has no named levels"
            return f"is on the unknown level {name}: {known}"
        return None
