"""What a building's doors, lifts, speed limits and closures ask of each edge and node of a graph.

- An edge *needs* a door or a lift if the robot's body would touch it on the way.
- A robot may not wait at a node in a doorway, in a lift's mouth or on a passthrough point.
- An edge into something that is closed is taken out. One out of it stays, for a robot inside.

Lengths are in millimetres, on the plane of plane.py.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from etlp_ros.arrays import Bools, Floats, Ints
from etlp_ros.traffic import plane
from etlp_ros.traffic.area import Area
from etlp_ros.traffic.claims import claim_reach
from etlp_ros.traffic.graph import EDGE_RULE, NODE_RULE, Graph
from etlp_ros.traffic.plan import SPARE, Position, Vehicle, to_position
from etlp_ros.traffic.resources import area_of_closure, area_of_device, area_of_zones, resources_of
from etlp_ros.world.building import Building, Closure, Door, Lift, Waypoint
from etlp_ros.world.geometry import Point

_BEFORE_A_DOOR = 50
"""The extra gap that a robot leaves before a shut door."""
_AT_A_POINT = 100
"""A node that is so near a holding or passthrough point counts as that point."""
_ROUNDING = 3
"""By so much, the spots of a plan may lie beside the edges that it was made from."""
_TOLL_INSIDE = 3
"""An edge in a lift or a closed area has so many times its length added, so it is no shortcut."""


class Ride(NamedTuple):
    """From the node of a lift's cabin on one level, to its node on another."""

    lift: Lift
    tail: int
    head: int
    seconds: float


class _Contact(NamedTuple):
    """How a graph meets one area."""

    node_gaps: Floats
    touches: Bools
    """For each edge, whether it comes too near. One that only leads away from there does not."""
    from_inside: Bools
    """For each edge, whether a robot at its tail is truly in the area."""


class Rules:
    def __init__(self, building: Building, closures: Sequence[Closure] = ()) -> None:
        self.resources = resources_of(building)
        self.devices = {device.name: device for device in building.devices}
        self.areas = {name: area_of_device(building, each) for name, each in self.devices.items()}
        """Of the devices, by name."""
        self.closed = {c.name: area for c in closures if (area := area_of_closure(building, c))}
        self._slow_zones = [
            (area_of_zones(building, [zone]), zone.speed_limit)
            for zone in building.zones
            if zone.speed_limit
        ]
        self._holding = _area_of_points(building, building.holding_points)
        self._passthrough = _area_of_points(building, building.passthrough_points)
        self._all_areas = [
            *self.areas.values(),
            *self.closed.values(),
            *(area for area, _ in self._slow_zones),
        ]

    @property
    def are_none(self) -> bool:
        return not (self._all_areas or self._holding or self._passthrough)

    @property
    def corners(self) -> list[Position]:
        """Of all that a robot may have to go round."""
        return [corner for area in self._all_areas for corner in area.corners]

    def are_none_along(self, way: Sequence[Point], vehicle: Vehicle) -> bool:
        """Whether a drive by these corners keeps well clear of every device, closure and limit."""
        xy = np.array([to_position(point) for point in way])
        reach = body_reach(vehicle)
        return not any(area.is_passed(xy[:-1], xy[1:], reach).any() for area in self._all_areas)

    def allow_step(self, start: Position, end: Position, vehicle: Vehicle) -> bool:
        """Whether a straight step needs no door or lift, and enters nothing that is closed."""
        xy = np.array([start, end])
        edge = np.array([(0, 1)])
        inside = 1000 * vehicle.radius
        for name, area in (*self.areas.items(), *self.closed.items()):
            reach = self.reach(name, vehicle)
            contact = _contact(area, xy, edge, reach, inside, reach)
            if contact.touches[0] and (name in self.devices or contact.node_gaps[0] > 0):
                return False
        return True

    def enter_closed(
        self, tails: Ints, heads: Ints, vehicle: Vehicle, *, may_leave: bool = True
    ) -> Bools:
        """For each drive of a way, whether it is in something closed.

        The way out of a door or a lift does not count, nor out of anything else if it `may_leave`.
        """
        start = tails.item(0, 0), tails.item(0, 1)
        enters = np.zeros(len(tails), bool)
        for name, area in self.closed.items():
            reach = self.reach(name, vehicle)
            is_inside = area.is_passed(tails, heads, reach - _ROUNDING)
            if (may_leave or name in self.devices) and area.covers(start, reach):
                is_inside &= ~np.logical_and.accumulate(is_inside)
            enters |= is_inside
        return enters

    def speed_limit_near(self, position: Position, reach: float) -> float:
        """The lowest of any zone within reach, or else infinity."""
        zones = self._slow_zones
        return min((limit for area, limit in zones if area.covers(position, reach)), default=np.inf)

    def no_wait_reach(self, device: Door | Lift, vehicle: Vehicle) -> float:
        """How far from a device a robot waits for it. From there, it has no claim on a lift."""
        if isinstance(device, Door):
            return body_reach(vehicle) + _BEFORE_A_DOOR
        resource = next(each for each in self.resources if each.name == device.name)
        return claim_reach(vehicle, resource) + 1

    def devices_at(self, position: Position, reach: float) -> list[str]:
        """The doors and lifts that are nearer to a position than `reach`."""
        return [name for name, area in self.areas.items() if area.covers(position, reach)]

    def closed_at(self, position: Position, vehicle: Vehicle) -> list[str]:
        """The closed things that a robot at this position would be in."""
        closed = self.closed.items()
        return [name for name, area in closed if area.covers(position, self.reach(name, vehicle))]

    def reach(self, name: str, vehicle: Vehicle) -> float:
        """How far a path must keep from something closed, if it is to stay out."""
        return body_reach(vehicle) if name in self.devices else _centre_reach(vehicle)

    def forbids_rest(self, position: Position, vehicle: Vehicle) -> bool:
        """Whether a robot with nothing to do there has to move on."""
        is_at_device = any(
            area.covers(position, self.no_wait_reach(self.devices[name], vehicle))
            for name, area in self.areas.items()
        )
        is_passing = self._passthrough and self._passthrough.covers(position, _AT_A_POINT)
        return bool(is_at_device or is_passing or self.closed_at(position, vehicle))

    def graph(
        self,
        vehicle: Vehicle,
        xy: Ints,
        edges: Ints,
        lane_rules: Floats,
        rides: Sequence[Ride],
        joined: Sequence[int],
    ) -> Graph:
        """The graph of these edges and rides. `lane_rules` are as `JoinedRoadmap.rules`."""
        nodes = np.zeros(len(xy), NODE_RULE)
        rules = self._driving_rules(vehicle, xy[edges[:, 0]], xy[edges[:, 1]], lane_rules)
        is_shut = np.zeros(len(edges), bool)
        for name, device in self.devices.items():
            no_wait = self.no_wait_reach(device, vehicle)
            reach = body_reach(vehicle)
            contact = _contact(self.areas[name], xy, edges, reach, 1000 * vehicle.radius, no_wait)
            nodes["no_wait"] |= contact.node_gaps < no_wait
            rules["devices"][contact.touches] = _each_with(rules["devices"][contact.touches], name)
            enters = contact.touches & (contact.node_gaps[edges[:, 0]] >= reach)
            rules["wait"][enters] += 1000 * device.opening_time * vehicle.speed
            if isinstance(device, Lift):
                rules["toll"][contact.touches] += _TOLL_INSIDE * rules["length"][contact.touches]
            if name in self.closed:
                is_shut |= contact.touches & ~contact.from_inside
        if self._passthrough:
            nodes["no_wait"] |= self._passthrough.is_near(xy, _AT_A_POINT)
        if self._holding:
            nodes["is_holding"] = self._holding.is_near(xy, _AT_A_POINT)
        nodes["no_rest"] = nodes["no_wait"]
        is_closed = np.zeros(len(xy), bool)
        for name in self.closed.keys() - self.devices.keys():
            reach = _centre_reach(vehicle)
            contact = _contact(self.closed[name], xy, edges, reach, 1.0, reach)
            is_closed |= contact.node_gaps < reach
            rules["toll"][contact.touches] += _TOLL_INSIDE * rules["length"][contact.touches]
            is_shut |= contact.touches & ~contact.from_inside

        nodes["no_rest"] |= is_closed
        nodes["is_cabin"][[ride.tail for ride in rides]] = True
        rides = [
            ride for ride in rides if not (ride.lift.name in self.closed or is_closed[ride.head])
        ]
        ride_edges = np.array([(ride.tail, ride.head) for ride in rides], np.int64).reshape(-1, 2)
        ride_rules = np.array([_rule_of(ride, vehicle) for ride in rides], EDGE_RULE)
        edges = np.concatenate([edges[~is_shut], ride_edges])
        return Graph(xy, edges, joined, np.concatenate([rules[~is_shut], ride_rules]), nodes)

    def _driving_rules(
        self, vehicle: Vehicle, tails: Ints, heads: Ints, lane_rules: Floats
    ) -> np.ndarray:
        """For each edge, what its lane and the zones say of speed and cost."""
        speed_limits, shares, cost_factors = lane_rules.T
        speeds = np.minimum(speed_limits, shares * vehicle.speed)
        for area, speed_limit in self._slow_zones:
            is_inside = area.is_passed(tails, heads, _centre_reach(vehicle))
            speeds[is_inside] = np.minimum(speeds[is_inside], speed_limit)
        lengths = np.hypot(*(heads - tails).T)
        rules = np.zeros(len(tails), EDGE_RULE)
        rules["speed"] = speeds
        rules["length"] = lengths * vehicle.speed / speeds
        rules["toll"] = np.nan_to_num(cost_factors - 1) * lengths
        rules["devices"].fill(())
        return rules


def body_reach(vehicle: Vehicle) -> float:
    """How far from its path a robot's body may come."""
    return max(1000 * (vehicle.radius + vehicle.margin), _centre_reach(vehicle))


def _centre_reach(vehicle: Vehicle) -> float:
    return 1000 * (vehicle.margin + SPARE)


def _contact(
    area: Area, xy: Ints, edges: Ints, reach: float, inside: float, furthest: float
) -> _Contact:
    """An edge touches within `reach`, and a node is in the area within `inside`.

    Nodes' gaps are measured up to `furthest`.
    """
    node_gaps = area.gaps(xy, furthest)
    tail_gaps = node_gaps[edges[:, 0]]
    edge_gaps = area.gaps_of_drives(xy[edges[:, 0]], xy[edges[:, 1]], reach)
    from_inside = tail_gaps < max(inside, 1.0)
    leads_away = (tail_gaps < reach) & (edge_gaps >= tail_gaps - 1) & ~from_inside
    return _Contact(node_gaps, (edge_gaps < reach) & ~leads_away, from_inside)


def _each_with(devices: np.ndarray, name: str) -> np.ndarray:
    """A copy of an array of tuples, with the name added to each."""
    longer = np.empty(len(devices), object)
    for index, names in enumerate(devices):
        longer[index] = *names, name
    return longer


def _rule_of(ride: Ride, vehicle: Vehicle) -> tuple[object, ...]:
    length = max(1000 * ride.seconds * vehicle.speed, 1.0)
    return length, vehicle.speed, 0.0, 0.0, (ride.lift.name,), True


def _area_of_points(building: Building, points: Sequence[Waypoint]) -> Area | None:
    return Area(*((plane.on_plane(building, point),) for point in points)) if points else None
