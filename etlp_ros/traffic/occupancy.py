"""Tells a jam's search which resources are full, as robots are moved about one at a time."""

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from etlp_ros.arrays import Bools
from etlp_ros.traffic.claims import Access, access_to
from etlp_ros.traffic.graph import Graph
from etlp_ros.traffic.order import Reservations
from etlp_ros.world.site import Resource

Moved = Mapping[str, int]
"""The robots that have been moved from the ends of their plans, each with its node."""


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
        self._at_ends: dict[str, set[str]] = {resource.name: set() for resource in resources}
        """By resource, the robots that may be in it once their plans are over."""
        for name, reservation in reservations.items() if resources else ():
            plan = reservation.plan
            first_held = reservation.reached if plan.lost else plan.last
            for claim in plan.claims:
                if claim.last >= first_held and claim.resource in self._at_ends:
                    self._at_ends[claim.resource].add(name)

    def full_for(
        self, name: str, moved: Moved, movable: Collection[str]
    ) -> list[tuple[Resource, list[str]]]:
        """Each resource that a robot cannot enter, and who has to leave it first.

        As far as there is a choice, those are robots that are `movable`.
        """
        full = []
        for resource in self._resources:
            inside = self._inside(resource, moved)
            if name not in inside and len(inside) >= resource.capacity:
                by_choice = sorted(inside, key=lambda other: (other not in movable, other))
                full.append((resource, by_choice[: len(inside) + 1 - resource.capacity]))
        return full

    def edges_into(self, resource: Resource, name: str) -> Bools:
        """For each edge of a robot's graph, whether to drive it would claim the resource."""
        if (key := (resource.name, name)) not in self._edges:
            graph = self._graphs(name)
            access = self._access(resource, name)
            ends = graph.xy[graph.tails], graph.xy[graph.heads]
            self._edges[key] = access.area.is_passed(*ends, access.reach)
        return self._edges[key]

    def is_on_path(self, resource: Resource, name: str, path: Sequence[int]) -> bool:
        corners = self._graphs(name).xy[list(path)]
        access = self._access(resource, name)
        return bool(access.area.is_passed(corners[:-1], corners[1:], access.reach).any())

    def leaves_room(self, name: str, owner: str, path: Sequence[int], moved: Moved) -> Bools:
        """For each of a robot's nodes, whether to stand there leaves `owner` room on its path."""
        xy = self._graphs(name).xy
        allowed = np.ones(len(xy), bool)
        for resource in self._resources:
            others = self._inside(resource, moved) - {name, owner}
            if len(others) + 1 >= resource.capacity and self.is_on_path(resource, owner, path):
                access = self._access(resource, name)
                allowed &= ~access.area.is_near(xy, access.reach)
        return allowed

    def _inside(self, resource: Resource, moved: Moved) -> set[str]:
        inside = self._at_ends[resource.name] - moved.keys()
        for name, node in moved.items():
            if self._access(resource, name).covers(self._graphs(name).position(node)):
                inside.add(name)
        return inside

    def _access(self, resource: Resource, name: str) -> Access:
        if (key := (resource.name, name)) not in self._accesses:
            own = self._reservations[name]
            self._accesses[key] = access_to(resource, own.vehicle, own.plan, own.plan.last, ())
        return self._accesses[key]
