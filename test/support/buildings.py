"""Fleets in buildings that are drawn as text, with devices that can be made to fail."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.buildings import checks
from benchmarks.buildings.faulty_devices import fit_faulty_devices, set_fault
from etlp_ros.world.building import Building, Door, Level, Lift
from etlp_ros.world.jobs import locate
from etlp_ros.world.site import LevelMap, Site
from support.fleet import Fleet
from support.traffic import drawn_lanes, on_floor, robots_at

RING = (".............", ".###########.", ".............")
"""Two ways from (0, 0) to (12, 0), of which the second is 4 m longer."""
CORRIDOR = ("............", "..########..")
HALL = (".#########.", "...........", "...........", "...........")
"""The lifts are at (0, 0) and (10, 0)."""

WEST = Lift("west", 0, 0, (1, 1), ("L1", "L2", "L3"), opening_time=1, travel_time=2)
EAST = replace(WEST, name="east", x=10)


def door_at(x, y=0, name="door", opening_time=1.0):
    """Across a corridor that runs along x."""
    return Door(name, ((x, y - 0.5), (x, y + 0.5)), opening_time=opening_time)


def one_level(rows, robots, tasks=(), *, places=(), **parts):
    site = Site((LevelMap(lanes=drawn_lanes(*rows)),), places, Building(**parts))
    return on_floor(robots, tasks, traffic=True).with_site(site)


def three_levels(starts, tasks=(), *, lifts=(WEST,), places=(), **parts):
    """Each start is an x, a y and a level."""
    robots = robots_at(*(start[:2] for start in starts))
    robots = [replace(robot, level=start[2]) for robot, start in zip(robots, starts, strict=True)]
    building = Building(tuple(map(Level, WEST.levels)), lifts=lifts, **parts)
    site = Site((LevelMap(lanes=drawn_lanes(*HALL)),) * 3, places, building)
    return on_floor(robots, [locate(task, places) for task in tasks]).with_site(site)


class BuildingFleet(Fleet):
    def __init__(self, scenario, seed=0, **options):
        self.rows = {}
        super().__init__(scenario, seed, start=False, **options)
        fit_faulty_devices(self)
        for robot in scenario.robots:
            self.start(robot.name)
        self.wait(self.whole)

    def start(self, name, *arguments, **options):
        process = super().start(name, *arguments, **options)
        process.body.trace = partial(self._note, self.rows.setdefault(name, []))
        process.body.trace(self.time, process.body.pose_on_level)
        return process

    def spoil(self, device, fault, stray_level=None):
        set_fault(self, device, fault, stray_level)

    def device(self, name):
        return self.fittings.devices[name]

    def body(self, name):
        body = self.machines[name].body
        body.move(self.time)
        return body

    def where(self, name):
        body = self.body(name)
        return round(body.x, 1), round(body.y, 1), body.level

    def order(self, request):
        answer = self.answer(request)
        assert answer["ok"], answer
        return answer

    def restart_all(self):
        for name in list(self.processes):
            self.cut_power(name)
        for name in self.machines:
            self.start(name)
        self.wait(self.whole)

    def problems(self):
        return "\n".join(self.status()["problems"])

    def stays(self):
        for name in self.machines:
            self.body(name)
        return checks.stays_of(self.scenario, {n: np.array(r) for n, r in self.rows.items()})

    def check(self):
        """Raises Violation if a body has broken any rule of the building."""
        stays = self.stays()
        checks.check_building(self.scenario, stays, self.fittings.openings)
        for zone in self.scenario.building.zones:
            checks.check_speed(zone, stays, self.time)

    def finish(self, count=1):
        """By task, the robot that did it, once so many are done."""
        self.wait(lambda: len(self.done()) >= count, 300)
        self.check()
        return dict(self.done())

    def opened(self):
        return [(each.name, each.level) for each in self.fittings.openings]

    def _note(self, rows, time, pose):
        rows.append((time, pose.x, pose.y, self.scenario.building.level_number(pose.level)))
