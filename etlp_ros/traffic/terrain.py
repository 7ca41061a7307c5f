"""A site as plans see it: all its levels on one plane, and each robot's graph over them.

The graph joins the levels' roadmaps by the lifts' rides. rules.py then says what each of its edges
and nodes asks of a robot.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import permutations

import numpy as np

from etlp_ros import limits
from etlp_ros.arrays import Ints
from etlp_ros.motion.handling import handling
from etlp_ros.traffic import plane
from etlp_ros.traffic.graph import Graph
from etlp_ros.traffic.plan import Position, Vehicle, to_point, to_position
from etlp_ros.traffic.roadmap import JoinedRoadmap, roadmap
from etlp_ros.traffic.rules import Ride, Rules
from etlp_ros.world.building import Lift
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Point, Pose
from etlp_ros.world.lanes import LaneRule, Lanes
from etlp_ros.world.model import Robot, Scenario
from etlp_ros.world.site import LevelMap, Site

_GRAPHS_KEPT = 32
_RUN_UP = 0.1
"""Metres between a straight way through a door, or into a lift, and where a robot may not wait."""

Segment = tuple[Position, Position]


class Terrain:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.building = site.building
        self.rules = Rules(site.building, site.closures)
        self.maps = [
            _on_plane(level_map, plane.shift_of(number), self._lifts_on(number))
            for number, level_map in enumerate(site.maps)
        ]
        lanes = site.maps[0].lanes
        has_lane_rules = lanes is not None and lanes.rules is not None
        self.is_plain = len(site.maps) == 1 and self.rules.are_none and not has_lane_rules
        """Whether it is one floor on which nothing but walls and other robots holds a robot up."""

    @cached_property
    def all_open(self) -> "Terrain":
        """The same, with nothing closed."""
        return _terrain_of_site(replace(self.site, closures=()))

    def point(self, placed: plane.Placed) -> Point:
        return plane.on_plane(self.building, placed)

    def pose(self, pose: Pose) -> Pose:
        """The same pose, with the plane's x and y."""
        x, y = self.point(pose)
        return replace(pose, x=x, y=y)

    def map_at(self, point: Point) -> LevelMap:
        return self.maps[plane.level_number_at(self.building, point)]

    def has_room(self, point: Point, radius: float) -> bool:
        """Whether a disc there touches no wall."""
        floor = self.map_at(point).floor
        return floor is None or floor.is_clear(point, point, radius)

    def obstruction(self, point: Point) -> str | None:
        """Why nothing can stand there, in the level's own x and y, or None on free floor."""
        floor = self.site.maps[plane.level_number_at(self.building, point)].floor
        return floor.obstruction(*plane.off_plane(self.building, point)) if floor else None

    def describe(self, point: Point) -> str:
        """For a person, as in "(1, 2) on L1"."""
        x, y = plane.off_plane(self.building, point)
        level = plane.level_at(self.building, point)
        return f"({x:g}, {y:g})" + (f" on {level}" if self.building.has_several_levels else "")

    def prepare(self, vehicle: Vehicle) -> None:
        """Make the roadmaps now. That may take seconds, for which no task should have to wait."""
        for level_map in self.maps:
            if level_map.ways:
                roadmap(level_map.ways, vehicle, ())

    def graph(
        self,
        vehicle: Vehicle,
        positions: Sequence[Position],
        around: Sequence[Position] = (),
        *,
        tight: bool = False,
    ) -> Graph:
        """A vehicle's graph, with these positions joined on: its start, and then its goals.

        On an open floor it also covers the floor near `around`. If `tight`, it has no room for the
        vehicle's margin.
        """
        if self.is_plain:
            plain = roadmap(self.maps[0].ways, vehicle, [*positions, *around], tight)
            return plain.graph(positions)
        has_open_floor = not all(level_map.ways for level_map in self.maps)
        around = tuple(around) if has_open_floor else ()
        return _kept_graph(self, vehicle, tuple(positions), around, tight)

    def _graph_with_rules(
        self,
        vehicle: Vehicle,
        positions: tuple[Position, ...],
        around: tuple[Position, ...],
        tight: bool,
    ) -> Graph:
        xy: list[Ints] = []
        edges = []
        lane_rules = []
        nodes: dict[Position, int] = {}
        for number in range(len(self.maps)):
            if level := self._join_level(number, vehicle, positions, around, tight):
                first_node = sum(map(len, xy))
                xy.append(level.xy)
                edges.append(level.edges + first_node)
                no_rules = np.tile(LaneRule(), (len(level.edges), 1))
                lane_rules.append(no_rules if level.rules is None else level.rules)
                nodes |= {position: first_node + node for position, node in level.nodes.items()}
        rides = [
            Ride(
                lift, nodes[self._cabin(lift, a)], nodes[self._cabin(lift, b)], lift.ride_time(a, b)
            )
            for lift in self.building.lifts
            for a, b in permutations(lift.levels, 2)
        ]
        joined = [nodes[position] for position in positions]
        parts = np.concatenate(xy), np.concatenate(edges), np.concatenate(lane_rules)
        return self.rules.graph(vehicle, *parts, rides, joined)

    def _join_level(
        self,
        number: int,
        vehicle: Vehicle,
        positions: Sequence[Position],
        around: Sequence[Position],
        tight: bool,
    ) -> JoinedRoadmap | None:
        """One level's part of a graph. None if a robot has no business there."""

        def those_on_level(some: Sequence[Position]) -> list[Position]:
            return [p for p in some if plane.level_number_at(self.building, to_point(p)) == number]

        level = self.building.level_name(number)
        own = those_on_level(positions)
        own += [self._cabin(lift, level) for lift in self._lifts_on(number)]
        if not own:
            return None
        ways = self.maps[number].ways
        drives = [] if isinstance(ways, Lanes) else list(self._straight_ways(number, vehicle))
        if ways is None:
            around = those_on_level([*own, *around, *self.rules.corners])
        start = own.pop(0) if own[0] == positions[0] else None
        return roadmap(ways, vehicle, around, tight).join(
            start, own, drives, lambda way: self.rules.are_none_along(way, vehicle)
        )

    def _straight_ways(self, number: int, vehicle: Vehicle) -> Iterator[Segment]:
        """Through the middle of each door, and into each lift. A lattice's ways would zigzag."""
        building = self.building
        level = building.level_name(number)
        for door in building.doors:
            a, b = (complex(*end) for end in plane.lay_out(building, door.level, *door.ends))
            if building.level_number(door.level) == number and a != b:
                metres = self.rules.no_wait_reach(door, vehicle) / 1000 + _RUN_UP
                across = 1j * (b - a) / abs(b - a) * metres
                yield _position((a + b) / 2 - across), _position((a + b) / 2 + across)
        for lift in self._lifts_on(number):
            cabin = self._cabin(lift, level)
            for side in range(4):
                metres = self.rules.no_wait_reach(lift, vehicle) / 1000 + _RUN_UP
                metres += lift.size[side % 2] / 2
                angle = lift.yaw + side * math.pi / 2
                outside = complex(*to_point(cabin)) + metres * complex(
                    math.cos(angle), math.sin(angle)
                )
                yield _position(outside), cabin

    def _lifts_on(self, number: int) -> tuple[Lift, ...]:
        level = self.building.level_name(number)
        return tuple(lift for lift in self.building.lifts if level in lift.levels)

    def _cabin(self, lift: Lift, level: str | None) -> Position:
        return to_position(plane.lay_out(self.building, level, (lift.x, lift.y))[0])


# One store for all terrains, since each closure makes a new one.
_kept_graph = lru_cache(_GRAPHS_KEPT)(Terrain._graph_with_rules)


@lru_cache(maxsize=256)
def terrain_of(scenario: Scenario) -> Terrain:
    """The robots of one process share it, and so share its graphs."""
    return _terrain_of_site(scenario.site)


_terrain_of_site = lru_cache(maxsize=8)(Terrain)


def vehicle_of(robot: Robot, scenario: Scenario) -> Vehicle:
    body = handling(robot, scenario)
    corner = 0.0 if body.omni else body.turn_time(math.pi / 2)
    return Vehicle(robot.radius, body.margin, robot.speed, corner)


def _position(point: complex) -> Position:
    return to_position((point.real, point.imag))


@lru_cache(maxsize=2 * limits.LEVELS)
def _on_plane(level_map: LevelMap, shift: float, lifts: tuple[Lift, ...]) -> LevelMap:
    """A level's map, moved along x. In each lift, the lanes end at the very centre of the cabin."""
    floor = level_map.floor
    lanes = level_map.lanes
    if floor and shift:
        floor = Floor(
            floor.blocked, floor.resolution, replace(floor.origin, x=floor.origin.x + shift)
        )
    if lanes and (shift or lifts):
        points = lanes.points.astype(float)
        for lift in lifts:
            gaps = np.hypot(*(points - (lift.x, lift.y)).T)
            if gaps.min() < min(lift.size) / 2:
                points[gaps < gaps.min() + 0.001] = lift.x, lift.y
        lanes = Lanes(points + np.array([shift, 0.0]), lanes.edges, floor, lanes.rules)
    return LevelMap(floor, lanes)
