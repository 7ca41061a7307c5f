"""Whether bodies kept a building's rules. It shares no code with the planner.

A path has rows of time, x, y and a level's number. A row of NaN ends a body's time on the floor.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.path import Path

from benchmarks.traffic.contact import check_contact_on
from benchmarks.traffic.crowding import check_crowding
from etlp_ros.sim.devices import Opening
from etlp_ros.sim.fleet.violation import require
from etlp_ros.world.building import Door, Lift, Zone
from etlp_ros.world.geometry import Point
from etlp_ros.world.model import Scenario

_STEP = 0.01
"""Metres between the points of a path that are looked at."""
_SLACK = 0.005
"""Metres and seconds that are allowed for the rounding of a track."""


class Stay(NamedTuple):
    """A robot's time on one level, from a ride or its start to the next ride or the end."""

    robot: str
    radius: float
    level: str | None
    rows: np.ndarray
    """Time, x and y."""
    times: np.ndarray
    points: np.ndarray
    """The same path in small steps, as complex numbers."""


def stays_of(scenario: Scenario, paths: Mapping[str, np.ndarray]) -> list[Stay]:
    end = max(path[-1, 0] for path in paths.values())
    stays = []
    for robot in scenario.robots:
        path = paths[robot.name]
        was_taken_away = np.isnan(path[-1, 1])
        path = path[:-1] if was_taken_away else np.vstack([path, [end, *path[-1, 1:]]])
        for part in np.split(path, np.flatnonzero(np.diff(path[:, 3])) + 1):
            level = scenario.building.level_name(int(part[0, 3]))
            stays.append(Stay(robot.name, robot.radius, level, part[:, :3], *_in_steps(part)))
    return stays


def check_building(scenario: Scenario, stays: list[Stay], openings: Sequence[Opening]) -> float:
    """The least clearance between two robots, or a Violation. Speed limits are checked apart."""
    building = scenario.building
    clearance = np.inf
    for number, level_map in enumerate(scenario.site.maps):
        here = [stay for stay in stays if stay.level == building.level_name(number)]
        paths = {f"{stay.robot} ({n})": _ended(stay.rows) for n, stay in enumerate(here)}
        radii = {name: stay.radius for name, stay in zip(paths, here, strict=True)}
        if here:
            clearance = min(clearance, check_contact_on(level_map.floor, radii, paths)[0])
        for zone in building.zones:
            if zone.max_robots and building.level_number(zone.level) == number:
                check_crowding(zone, paths)
    for door in building.doors:
        _check_door(door, [stay for stay in stays if door.level in (None, stay.level)], openings)
    for lift in building.lifts:
        _check_lift(lift, [stay for stay in stays if stay.level in lift.levels], openings)
    for before, after in pairwise(stays):
        if before.robot == after.robot:
            _check_ride(building.lifts, before, after)
    return clearance


def check_speed(zone: Zone, stays: list[Stay], until: float) -> None:
    for stay in stays if zone.speed_limit else ():
        inside = is_inside(zone.corners, stay.points) & (stay.times <= until)
        inside &= zone.level in (None, stay.level)
        allowed = 1.01 * zone.speed_limit * np.diff(stay.times) + 1e-6
        too_fast = inside[1:] & inside[:-1] & (np.abs(np.diff(stay.points)) > allowed)
        when = stay.times[too_fast.argmax()] if len(too_fast) else 0.0
        require(not too_fast.any(), f"{stay.robot} was too fast in {zone.name} at {when:.2f} s")


def check_kept_out(area: Zone, stays: list[Stay], since: float, until: float) -> None:
    """Between those times, no robot entered the area."""
    for stay in (stay for stay in stays if stay.level == area.level):
        for entered, _ in _spans(stay.times, is_inside(area.corners, stay.points)):
            text = f"{stay.robot} entered {area.name}, which was closed, at {entered:.2f} s"
            require(not since < entered < until, text)


def is_inside(corners: Sequence[Point], points: np.ndarray) -> np.ndarray:
    return Path(corners).contains_points(np.column_stack([points.real, points.imag]))


def gaps_to_door(device: Door | Lift, points: np.ndarray) -> np.ndarray:
    """From each point to a door, or to a cabin's outline, any side of which may be its door."""
    corners = device.ends if isinstance(device, Door) else (*device.corners, device.corners[0])
    gaps = []
    for start, end in pairwise(complex(*corner) for corner in corners):
        share = ((points - start) / (end - start)).real.clip(0, 1)
        gaps.append(np.abs(start + share * (end - start) - points))
    return np.min(gaps, axis=0)


def _check_door(device: Door | Lift, stays: list[Stay], openings: Sequence[Opening]) -> None:
    for stay in stays:
        touches = gaps_to_door(device, stay.points) < stay.radius - _SLACK
        for first, last in _spans(stay.times, touches):
            stood_open = any(
                each.name == device.name
                and each.level in (None, stay.level)
                and each.opened - _SLACK <= first
                and (each.closed is None or last <= each.closed + _SLACK)
                for each in openings
            )
            when = f"between {first:.2f} and {last:.2f} s"
            require(stood_open, f"{stay.robot} touched the shut door of {device.name} {when}")


def _check_lift(lift: Lift, stays: list[Stay], openings: Sequence[Opening]) -> None:
    _check_door(lift, stays, openings)
    visits = [
        (*span, stay.robot)
        for stay in stays
        for span in _spans(stay.times, is_inside(lift.corners, stay.points))
    ]
    for (_, left, one), (entered, _, other) in combinations(sorted(visits), 2):
        text = f"{one} and {other} were both in {lift.name} at {entered:.2f} s"
        require(one == other or left <= entered, text)


def _check_ride(lifts: Sequence[Lift], before: Stay, after: Stay) -> None:
    ends = np.array([before.points[-1], after.points[0]])
    served = (lift for lift in lifts if {before.level, after.level} <= set(lift.levels))
    text = f"{after.robot} changed level outside a lift at {after.times[0]:.2f} s"
    require(any(is_inside(lift.corners, ends).all() for lift in served), text)


def _spans(times: np.ndarray, holds: np.ndarray) -> Iterator[tuple[float, float]]:
    """The first and the last time of each run in which something holds."""
    changes = np.flatnonzero(np.diff(holds, prepend=False, append=False))
    return zip(times[changes[::2]].tolist(), times[changes[1::2] - 1].tolist(), strict=True)


def _in_steps(path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    points = path[:, 1] + 1j * path[:, 2]
    pieces = np.ceil(np.abs(np.diff(points)) / _STEP).clip(1).astype(int)
    rows = np.interp(np.arange(pieces.sum() + 1), np.append(0, pieces.cumsum()), range(len(path)))
    return np.interp(rows, range(len(path)), path[:, 0]), np.interp(rows, range(len(path)), points)


def _ended(rows: np.ndarray) -> np.ndarray:
    return np.vstack([rows, [rows[-1, 0] + 1e-7, np.nan, np.nan]])
