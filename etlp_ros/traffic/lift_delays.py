"""Tells a robot that is planning how long each lift would take to come.

That follows from where the lift is, and from the rides that others have planned. It decides which
lift a robot takes. Safety does not rest on it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from etlp_ros.traffic import plane
from etlp_ros.traffic.order import Reservations
from etlp_ros.traffic.plan import NEVER, Position, to_point
from etlp_ros.traffic.timetable import Span
from etlp_ros.world.building import Building, Lift


@dataclass(frozen=True)
class LiftDelays:
    building: Building = field(default_factory=Building)
    levels: Mapping[str, str | None] = field(default_factory=dict)
    """By lift, the level at which it was last heard to be."""

    def spans(
        self, name: str, at: Position, reservations: Reservations, robot: str, now: int
    ) -> list[Span]:
        """When the lift of this name would still be on its way to a robot, in milliseconds."""
        lift = next((each for each in self.building.lifts if each.name == name), None)
        if lift is None:
            return []
        level = self._level_at(at)
        spans = []
        for other, reservation in reservations.items():
            plan = reservation.plan
            for claim in plan.claims if other != robot else ():
                left_at = plan.spots.leave.item(claim.last - plan.first)
                if claim.resource == name and claim.last >= reservation.reached and left_at < NEVER:
                    comes_from = self._level_at(plan.position(claim.last))
                    wait = 0.0 if comes_from == level else call_time(lift, comes_from, level)
                    spans.append((left_at - 1, max(left_at, now) + int(1000 * wait)))
        return [*spans, (-1, now + int(1000 * call_time(lift, self.levels.get(name), level)))]

    def _level_at(self, position: Position) -> str | None:
        return plane.level_at(self.building, to_point(position))


def call_time(lift: Lift, cabin_level: str | None, level: str | None) -> float:
    """The seconds until a lift stands open at a level. One never heard of is at its lowest."""
    start = cabin_level if cabin_level in lift.levels else lift.levels[0]
    if level not in lift.levels or start == level:
        return lift.opening_time
    assert start and level
    return lift.ride_time(start, level)
