"""Tells jam.py which resources are full, as it tries moving robots out of the way one by one.

It counts robots, and leaves the choice of slots until their moves are given times.
"""

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from etlp_ros.arrays import Bools
from etlp_ros.traffic.claims import Access, access_to, extra_claims, pending_claims
from etlp_ros.traffic.graph import Graph
from etlp_ros.traffic.order import Reservation, Reservations
from etlp_ros.traffic.plan import Claim
from etlp_ros.traffic.resources import Resource

Moved = Mapping[str, int]
"""The robots that have been moved from the ends of their plans, each with its new graph node."""


class Occupancy:
    """`graphs` gives each robot's graph, which starts at the end of its plan."""

    def __init__(
        self,
        resources: Sequence[Resource],
        reservations: Reservations,
        graphs: Callable[[str], Graph],
    ) -> None:
        self._resources = resources
        self._reservations = reservations
        self._graphs = graphs
        self._accesses: dict[tuple[str, str], Access] = {}
        self._edges: dict[tuple[str, str], Bools] = {}
        self._inside_at_end: dict[str, set[str]] = {}
        """By resource, the robots that may be in it once their plans are over."""
        self._in_extra_slots: dict[str, set[str]] = {}
        """By resource, those of them that have an extra slot, and so keep all others out."""
        claimants = {name: each for name, each in reservations.items() if each.plan.claims}
        for resource in resources:
            self._inside_at_end[resource.name] = {
                name
                for name, each in claimants.items()
                if _keeps_a_claim(each, pending_claims(each, resource))
            }
            self._in_extra_slots[resource.name] = {
                name
                for name, each in claimants.items()
                if _keeps_a_claim(each, extra_claims(each, resource))
            }

    def full_for(
        self, name: str, moved: Moved, movable: Collection[str]
    ) -> list[tuple[Resource, list[str]]]:
        """Each resource that a robot cannot enter, and who has to leave it first.

        As far as there is a choice, those are robots that are `movable`.
        """
        full = []
        for resource in self._resources:
            inside = self._inside(resource, moved)
            extras = inside & self._in_extra_slots[resource.name]
            by_choice = sorted(inside - extras, key=lambda other: (other not in movable, other))
            too_many = max(len(by_choice) + 1 - resource.capacity, 0)
            leavers = [*sorted(extras), *by_choice[:too_many]]
            if leavers and name not in inside:
                full.append((resource, leavers))
        return full

    def edges_into(self, resource: Resource, name: str) -> Bools:
        """For each edge of a robot's graph, whether to drive it would claim the resource."""
        if (key := (resource.name, name)) not in self._edges:
            access = self._access(resource, name)
            self._edges[key] = access.area.is_passed(*self._graphs(name).drives(), access.reach)
        return self._edges[key]

    def is_on_path(self, resource: Resource, name: str, path: Sequence[int]) -> bool:
        """Whether the robot would claim the resource, if it drove through these nodes."""
        area, _, reach = self._access(resource, name)
        stretches = self._graphs(name).stretches(path)
        return any(area.is_passed(each[:-1], each[1:], reach).any() for each in stretches)

    def leaves_room(self, name: str, other: str, path: Sequence[int], moved: Moved) -> Bools:
        """For each node that `name` might stand at, whether `other` then has room on its `path`."""
        xy = self._graphs(name).xy
        allowed = np.ones(len(xy), bool)
        for resource in self._resources:
            inside = self._inside(resource, moved)
            would_fill = (
                len(inside | {name}) >= resource.capacity
                or name in self._in_extra_slots[resource.name]
            )
            if would_fill and other not in inside and self.is_on_path(resource, other, path):
                access = self._access(resource, name)
                allowed &= ~access.area.is_near(xy, access.reach)
        return allowed

    def _inside(self, resource: Resource, moved: Moved) -> set[str]:
        inside = self._inside_at_end[resource.name] - moved.keys()
        for name, node in moved.items():
            if self._access(resource, name).covers(self._graphs(name).position(node)):
                inside.add(name)
        return inside

    def _access(self, resource: Resource, name: str) -> Access:
        if (key := (resource.name, name)) not in self._accesses:
            own = self._reservations[name]
            self._accesses[key] = access_to(resource, own, own.plan.last, ())
        return self._accesses[key]


def _keeps_a_claim(robot: Reservation, claims: Sequence[Claim]) -> bool:
    """Whether a robot may still have one of these claims once its plan is over."""
    return any(robot.plan.lost or claim.last == robot.plan.last for claim in claims)
