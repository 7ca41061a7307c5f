"""Which spots of a plan take up a resource: a part of the floor with room for only so many robots.

A resource has a numbered *slot* for each robot that it has room for. A spot from which the robot's
centre could get inside *claims* a slot, and two spots that claim one slot meet, as two discs that
overlap do. So the order of passing covers resources too, with the same proof.

Claims follow from the plans and the site alone. The ledger works them out as the planner did.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from etlp_ros.traffic.area import Area, area_of
from etlp_ros.traffic.plan import SPARE, Claim, Plan, Position, Vehicle
from etlp_ros.world.site import Resource


class Access(NamedTuple):
    """How one robot uses one resource, on a way that leaves its plan at some spot."""

    resource: Resource
    area: Area
    slot: int
    reach: float
    """A spot claims the slot if its centre is nearer to the area than this, in millimetres."""
    held: Claim | None
    """The claim that the robot has at that spot."""

    def covers(self, position: Position) -> bool:
        area = self.area
        return area.may_be_near(position, self.reach) and area.gap(position) < self.reach

    def competes_with(self, claim: Claim) -> bool:
        return (claim.resource, claim.slot) == (self.resource.name, self.slot)


def access_to(
    resource: Resource, vehicle: Vehicle, plan: Plan, cut: int, others: Sequence[Plan]
) -> Access:
    """For a robot that leaves `plan` at the spot `cut`, among the plans of the others."""
    area = area_of(resource.corners)
    for claim in plan.claims:
        if claim.resource == resource.name and claim.first <= cut <= claim.last:
            return Access(resource, area, claim.slot, _usual_reach(vehicle), claim)
    # A robot that has come to rest a little too near must still be able to drive away.
    reach = max(min(_usual_reach(vehicle), area.gap(plan.position(cut))), 1.0)
    return Access(resource, area, _soonest_free_slot(resource, others), reach, None)


def with_branch_claims(
    plan: Plan, cut: int, vehicle: Vehicle, resources: Iterable[Resource], others: Sequence[Plan]
) -> Plan:
    """A plan that has the claims of its spots up to `cut`, with those of its later spots too."""
    later_spots = plan.spots.xy[cut + 1 - plan.first :]
    claims = list(plan.claims)
    for resource in resources:
        if not area_of(resource.corners).is_near(later_spots, _usual_reach(vehicle)).any():
            continue
        access = access_to(resource, vehicle, plan, cut, others)
        spots = (np.flatnonzero(access.area.is_near(later_spots, access.reach)) + cut + 1).tolist()
        if held := access.held:
            claims.remove(held)
            if _is_shared(plan, held, others):
                # It keeps the slot to its last use of it, as it might never get it again.
                spots = list(range(cut + 1, spots[-1] + 1))
            spots = [*range(held.first, cut + 1), *spots]
        claims += [Claim(resource.name, access.slot, *run) for run in _runs(spots)]
    return plan if tuple(claims) == plan.claims else replace(plan, claims=tuple(claims))


def claims_at_rest(
    plan: Plan,
    vehicle: Vehicle,
    resources: Iterable[Resource],
    others: Sequence[Plan],
    earlier: Sequence[Claim],
) -> tuple[Claim, ...]:
    """Those of a plan of one spot. `earlier` are the claims that the robot may have been using.

    It keeps such a slot if it has stopped inside, or so near that it may be.
    """
    claims = []
    for resource in resources:
        gap = area_of(resource.corners).gap(plan.position(plan.first))
        slot = next((claim.slot for claim in earlier if claim.resource == resource.name), None)
        if slot is None and gap == 0:
            slot = _soonest_free_slot(resource, others)
        if slot is not None and gap < _least_reach(vehicle):
            claims.append(Claim(resource.name, slot, plan.first, plan.first))
    return tuple(claims)


def rivals(plan: Plan, other: Plan) -> Iterator[tuple[Claim, Claim]]:
    """The pairs of claims, one of each plan, whose spots all meet."""
    for ours in plan.claims:
        for theirs in other.claims:
            is_same_slot = (ours.resource, ours.slot) == (theirs.resource, theirs.slot)
            we_are_in = ours.first == plan.first
            they_are_in = theirs.first == other.first
            is_exempt = (we_are_in and need_not_wait(other, theirs)) or (they_are_in and plan.lost)
            if is_same_slot and not is_exempt:
                yield ours, theirs


def need_not_wait(other: Plan, claim: Claim) -> bool:
    """Whether a robot that is already in a slot may go on in spite of another's claim to it.

    It may if the other was put there too, or is lost. To stay would not make room, and the lost
    robot cannot have driven in after it.
    """
    return claim.first == other.first or other.lost


def crowded_together(
    name: str, places: Mapping[str, tuple[Vehicle, Position]], resources: Iterable[Resource]
) -> Iterator[str]:
    """The others that would overfill some resource with this robot, if each stood at its place."""
    for resource in resources:
        area = area_of(resource.corners)
        inside = {
            robot
            for robot, (vehicle, position) in places.items()
            if area.is_near(np.array([position]), _usual_reach(vehicle))[0]
        }
        if name in inside and len(inside) > resource.capacity:
            yield from sorted(inside - {name})


def _is_shared(plan: Plan, held: Claim, others: Sequence[Plan]) -> bool:
    """Whether the robot is in a slot in spite of another's claim."""
    return held.first == plan.first and any(
        (claim.resource, claim.slot) == (held.resource, held.slot) and need_not_wait(other, claim)
        for other in others
        for claim in other.claims
    )


def _least_reach(vehicle: Vehicle) -> float:
    """The robot's centre is never further than this from some spot that it holds."""
    return vehicle.stride / 2 + 1000 * (vehicle.margin + SPARE)


def _usual_reach(vehicle: Vehicle) -> float:
    """A robot that stops between two spots which are this far off is still `_least_reach` off."""
    return _least_reach(vehicle) + vehicle.stride / 4 + 1000 * vehicle.margin


def _soonest_free_slot(resource: Resource, others: Sequence[Plan]) -> int:
    """The slot that the others are planned to have left for good soonest."""
    free_from = [0] * min(resource.capacity, len(others) + 1)
    for other in others:
        for claim in other.claims:
            if claim.resource == resource.name and claim.slot < len(free_from):
                leaves = other.spots.leave.item(claim.last - other.first)
                free_from[claim.slot] = max(free_from[claim.slot], leaves)
    return free_from.index(min(free_from))


def _runs(numbers: list[int]) -> Iterator[tuple[int, int]]:
    """The first and last of each run of consecutive numbers."""
    members = set(numbers)
    firsts = (number for number in numbers if number - 1 not in members)
    lasts = (number for number in numbers if number + 1 not in members)
    return zip(firsts, lasts, strict=True)
