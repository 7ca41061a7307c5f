"""Which spots of a plan take up a resource: a part of the floor with room for only so many robots.

A resource has a numbered *slot* for each robot that it has room for. A spot from which the robot's
centre could get inside *claims* a slot, and two spots that claim one slot meet, as two discs that
overlap do. So the order of passing (order.py) covers resources too, with the same proof.

A robot may turn up in a resource that is full, as when the fleet starts. It then gets an *extra*
slot, numbered from the capacity up, so that it and those inside can all drive on. Until it has
left, any robot that enters claims that slot too, and so waits for it. The other slots are *proper*.

Claims follow from the plans and the site alone. The ledger works them out as the planner did.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from etlp_ros.traffic.area import Area
from etlp_ros.traffic.plan import SPARE, Claim, Plan, Position, Vehicle
from etlp_ros.traffic.resources import Resource


class Claimant(Protocol):
    """What this module needs of a robot's reservation."""

    vehicle: Vehicle
    plan: Plan
    reached: int


class Access(NamedTuple):
    """How one robot uses one resource, on a way that leaves its plan at some spot."""

    area: Area
    slots: frozenset[int]
    reach: float
    """A spot claims the slots if its centre is nearer to the area than this, in millimetres."""

    def covers(self, position: Position) -> bool:
        return self.area.covers(position, self.reach)


def access_to(resource: Resource, own: Claimant, cut: int, others: Sequence[Claimant]) -> Access:
    """The slots that a robot would claim, and from how near, if it left its plan at `cut`.

    It keeps any that it has there. Else it takes the one that is soonest free, and all extra ones.
    """
    area = resource.area
    reach = claim_reach(own.vehicle, resource)
    if held := _claims_at(own.plan, cut, resource):
        return Access(area, frozenset(claim.slot for claim in held), reach)
    extra = (claim.slot for other in others for claim in extra_claims(other, resource))
    slots = frozenset([_slots_by_soonest_free(resource, others)[0], *extra])
    # A robot that has come to rest a little too near must still be able to drive away.
    reach = max(min(reach, area.gap(own.plan.position(cut))), 1.0)
    return Access(area, slots, reach)


def with_branch_claims(
    plan: Plan, own: Claimant, cut: int, resources: Iterable[Resource], others: Sequence[Claimant]
) -> Plan:
    """Add the claims of the new spots to a plan that leaves the robot's old one at `cut`."""
    new_spots = plan.spots.xy[cut + 1 - plan.first :]
    claims = list(plan.claims)
    for resource in resources:
        if not resource.area.is_near(new_spots, claim_reach(own.vehicle, resource)).any():
            continue
        access = access_to(resource, own, cut, others)
        spots = (np.flatnonzero(access.area.is_near(new_spots, access.reach)) + cut + 1).tolist()
        if held := _claims_at(plan, cut, resource):
            claims = [claim for claim in claims if claim not in held]
            spots = [*range(held[0].first, cut + 1), *spots]
        claims += _claims_of(spots, resource, access.slots)
    return plan if tuple(claims) == plan.claims else replace(plan, claims=tuple(claims))


def claims_where_found(
    own: Claimant,
    resources: Iterable[Resource],
    others: Sequence[Claimant],
    earlier: Sequence[Claim],
) -> tuple[Claim, ...]:
    """The claims of a robot that is at rest or is lost, and so has not driven there by a plan.

    `earlier` are those that it may have been using. It keeps their slots if it is so near that it
    may be inside. A robot at rest claims any other resource only if it is truly inside.
    """
    plan = own.plan
    claims: list[Claim] = []
    for resource in resources:
        slots = {claim.slot for claim in earlier if claim.resource == resource.name}
        reach = _least_reach(own.vehicle) if slots or plan.lost else 1.0
        is_near = resource.area.is_near(plan.spots.xy, reach)
        if spots := (np.flatnonzero(is_near) + plan.first).tolist():
            claims += _claims_of(spots, resource, slots or [vacant_slot(resource, others)])
    return tuple(claims)


def vacant_slot(resource: Resource, others: Sequence[Claimant]) -> int:
    """A slot that no other robot may be in just now: an extra one, if the resource is full."""
    occupied = {
        claim.slot
        for other in others
        for claim in pending_claims(other, resource)
        if claim.first <= other.reached or other.plan.lost
    }
    for slot in _slots_by_soonest_free(resource, others):
        if slot not in occupied:
            return slot
    return unused_extra_slot(resource, others)


def unused_extra_slot(resource: Resource, robots: Iterable[Claimant]) -> int:
    used = {claim.slot for robot in robots for claim in robot.plan.claims}
    return next(slot for slot in count(resource.capacity) if slot not in used)


def pending_claims(robot: Claimant, resource: Resource) -> list[Claim]:
    """A robot's claims on a resource, but for those that it is known to have left."""
    claims = robot.plan.claims
    return [
        each for each in claims if each.resource == resource.name and each.last >= robot.reached
    ]


def extra_claims(robot: Claimant, resource: Resource) -> list[Claim]:
    """Those of a robot's pending claims for which it has only an extra slot."""
    claims = pending_claims(robot, resource)
    with_proper_slot = {claim.last for claim in claims if claim.slot < resource.capacity}
    return [claim for claim in claims if claim.last not in with_proper_slot]


def rival_claims(plan: Plan, other: Plan) -> Iterator[tuple[Claim, Claim]]:
    """The pairs of claims, one of each plan, that are to the same slot."""
    for ours in plan.claims:
        for theirs in other.claims:
            if (ours.resource, ours.slot) == (theirs.resource, theirs.slot):
                yield ours, theirs


def crowded_together(
    name: str, places: Mapping[str, tuple[Vehicle, Position]], resources: Iterable[Resource]
) -> Iterator[str]:
    """The others that would overfill some resource with this robot, if each stood at its place."""
    for resource in resources:
        area = resource.area
        inside = {
            robot
            for robot, (vehicle, position) in places.items()
            if area.is_near(np.array([position]), claim_reach(vehicle, resource))[0]
        }
        if name in inside and len(inside) > resource.capacity:
            yield from sorted(inside - {name})


def _least_reach(vehicle: Vehicle) -> float:
    """The most millimetres that a robot's centre can be from the nearest spot of its plan."""
    return vehicle.stride / 2 + 1000 * (vehicle.margin + SPARE)


def claim_reach(vehicle: Vehicle, resource: Resource) -> float:
    """How many millimetres from a resource a plan's spots begin to claim it.

    A robot that stops between two spots which are this far off is still `_least_reach` off, though
    its margin may bring it nearer, and so may a corner between them, by under a quarter stride.
    A lift is also claimed by any plan that would touch its cabin.
    """
    reach = _least_reach(vehicle) + 1000 * vehicle.margin + vehicle.stride / 4
    return max(reach, _least_reach(vehicle) + 1000 * vehicle.radius) if resource.is_lift else reach


def _claims_at(plan: Plan, spot: int, resource: Resource) -> list[Claim]:
    return [c for c in plan.claims if c.resource == resource.name and c.first <= spot <= c.last]


def _slots_by_soonest_free(resource: Resource, others: Sequence[Claimant]) -> list[int]:
    """The proper slots, in the order in which the others are planned to have left them for good."""
    free_from = [0] * min(resource.capacity, len(others) + 1)
    for other in others:
        for claim in pending_claims(other, resource):
            if claim.slot < len(free_from):
                leaves = other.plan.spots.leave.item(claim.last - other.plan.first)
                free_from[claim.slot] = max(free_from[claim.slot], leaves)
    return sorted(range(len(free_from)), key=free_from.__getitem__)


def _claims_of(spots: list[int], resource: Resource, slots: Iterable[int]) -> list[Claim]:
    """A claim on each slot, for each run of consecutive spots."""
    members = set(spots)
    firsts = [spot for spot in spots if spot - 1 not in members]
    lasts = [spot for spot in spots if spot + 1 not in members]
    return [
        Claim(resource.name, slot, first, last)
        for first, last in zip(firsts, lasts, strict=True)
        for slot in sorted(slots)
    ]
