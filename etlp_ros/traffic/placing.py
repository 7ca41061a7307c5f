"""Gives slots of resources (claims.py) to robots that did not drive in by a plan.

Those are robots that say where they are at rest, and all robots when the fleet's site changes.
"""

from collections.abc import Sequence
from dataclasses import replace

from etlp_ros.traffic.claims import claims_where_found, pending_claims, unused_extra_slot
from etlp_ros.traffic.order import Reservation, Reservations, others_than
from etlp_ros.traffic.plan import Claim
from etlp_ros.traffic.resources import Resource


def put_at_rest(
    reservations: Reservations, name: str, new: Reservation, resources: Sequence[Resource]
) -> None:
    """Replace a robot's reservation by one of a single spot, with the resources that it is in."""
    earlier: list[Claim] = []
    if old := reservations.get(name):
        pending = (claim for resource in resources for claim in pending_claims(old, resource))
        earlier = [claim for claim in pending if claim.first <= old.limit]
    claims = claims_where_found(new, resources, others_than(reservations, name), earlier)
    reservations[name] = _with_claims(new, claims)
    if claims:
        give_lost_robots_extra_slots(reservations, resources)


def give_lost_robots_extra_slots(reservations: Reservations, resources: Sequence[Resource]) -> None:
    """Move a lost robot's claim to an extra slot, if another robot now stands in its slot.

    The lost one was waiting for that slot, or had left it unseen, and would keep the other from
    ever driving on. With an extra slot it still keeps newcomers out.
    """
    for resource in resources:
        standing = (each for each in reservations.values() if each.plan.first == each.plan.last)
        in_use = {
            c.slot
            for each in standing
            if not each.plan.lost
            for c in pending_claims(each, resource)
        }
        for name, lost in reservations.items():
            pending = pending_claims(lost, resource) if lost.plan.lost else []
            if clashing := [claim for claim in pending if claim.slot in in_use]:
                extra = unused_extra_slot(resource, reservations.values())
                claims = (replace(c, slot=extra) if c in clashing else c for c in lost.plan.claims)
                reservations[name] = _with_claims(lost, tuple(claims))


def claim_anew(reservations: Reservations, resources: Sequence[Resource]) -> None:
    """Work out all claims afresh, for the resources of a new site. Every robot must be lost."""
    settled: list[Reservation] = []
    for name, reservation in reservations.items():
        claims = claims_where_found(reservation, resources, settled, earlier=())
        reservations[name] = _with_claims(reservation, claims)
        settled.append(reservations[name])


def _with_claims(reservation: Reservation, claims: tuple[Claim, ...]) -> Reservation:
    if claims == reservation.plan.claims:
        return reservation
    return replace(reservation, plan=replace(reservation.plan, claims=claims))
