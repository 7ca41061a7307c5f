"""The faults and requests that strike a fleet in a building, besides those on a plain floor.

A door or a lift moves unasked only where each robot that might drive into it can hear of that and
stop. No fleet could do better, and a real door has a sensor for the rest.
"""

from dataclasses import replace
from functools import partial
from random import Random

import numpy as np

from benchmarks.buildings.checks import gaps_to_door
from benchmarks.buildings.faulty_devices import DoorFault, LiftFault, fit_faulty_devices, set_fault
from benchmarks.buildings.random_buildings import Spot, outline_round
from benchmarks.faults import traffic_history
from etlp_ros.fleet.operator import requests
from etlp_ros.sim.fleet.world import World
from etlp_ros.world.building import Door, Lift, Zone
from etlp_ros.world.model import Place

WEIGHTS = {
    **traffic_history.WEIGHTS,
    "wreck": 1,
    "wreck_in_a_device": 2,
    "crash_in_a_device": 2,
    "split_in_a_device": 2,
    "blackout_in_a_device": 2,
    "door_offline": 2,
    "door_never_opens": 2,
    "door_shuts_early": 3,
    "lift_offline": 1,
    "lift_taken_by_people": 2,
    "lift_goes_to_the_wrong_level": 3,
    "lift_in_fire_mode": 3,
    "devices_out_of_range": 2,
    "close": 6,
    "reopen": 2,
    "alarm": 3,
    "new_site": 2,
}
_QUICK_JITTER = 0.01
_REACTION_TIME = 0.3
"""Seconds in which a body that can hear is braking, even if its process has just died."""
_LOOK_PERIOD = 0.1


class BuildingStorm(traffic_history.FloorStorm):
    weights = WEIGHTS
    most_faults, submissions = 11, (1, 3)

    def __init__(self, world: World, rng: Random, durable: bool, spots: list[Spot]) -> None:
        super().__init__(world, rng, durable, [robot.name for robot in world.scenario.robots])
        fit_faulty_devices(world)
        self._spots = spots
        self._building = world.scenario.building
        self._ends_at = 0.0
        self._messages_are_late_until = 0.0
        self.closed: dict[str, Zone | Door | Lift] = {}
        """All that the operator has ever asked to close."""
        self.has_raised_the_alarm = False

    def rage(self, seconds: float) -> None:
        self._ends_at = self.world.time + seconds
        super().rage(seconds)

    def weather(self) -> bool:
        self._note_late_messages()
        return super().weather()

    def wreck_in_a_device(self) -> bool:
        return self._in_a_device("wreck")

    def crash_in_a_device(self) -> bool:
        return self._in_a_device("crash")

    def split_in_a_device(self) -> bool:
        return self._in_a_device("partition")

    def blackout_in_a_device(self) -> bool:
        return self._in_a_device("blackout")

    def door_offline(self) -> bool:
        return self._spoil(self._building.doors, "offline")

    def door_never_opens(self) -> bool:
        return self._spoil(self._building.doors, "never_opens")

    def door_shuts_early(self) -> bool:
        return self._spoil(self._building.doors, "shuts_early")

    def lift_offline(self) -> bool:
        return self._spoil(self._building.lifts, "offline")

    def lift_taken_by_people(self) -> bool:
        return self._spoil(self._building.lifts, "taken_by_people")

    def lift_goes_to_the_wrong_level(self) -> bool:
        return self._spoil(self._building.lifts, "wrong_level")

    def lift_in_fire_mode(self) -> bool:
        return self._spoil(self._building.lifts, "fire_mode")

    def devices_out_of_range(self) -> bool:
        """One robot, or all, hear no device, and are heard by none."""
        deaf = self.rng.choice((self.names, [self.rng.choice(self.names)]))
        self.world.network.cut_from_devices = set(deaf)
        return True

    def close(self) -> bool:
        area = self.new_area()
        thing = self.rng.choice([area, area, area, *self._building.zones, *self._building.devices])
        self.closed[thing.name] = thing
        self.ask_to_close(thing.name)
        return True

    def reopen(self) -> bool:
        if self.closed:
            self.ask_to_open(self.rng.choice(list(self.closed)))
        return bool(self.closed)

    def alarm(self) -> bool:
        self.has_raised_the_alarm = True
        self.ask_for_alarm(on=True)
        if self.rng.random() < 0.3:
            self.world.after(self.rng.uniform(0, 1), partial(self.ask_for_alarm, on=False))
        return True

    def new_site(self) -> bool:
        """It has one more place, so that every robot stops and plans again."""
        site = self.world.scenario.site
        x, y, level = self.rng.choice(self._spots)
        place = Place(self._new_id(), x, y, level=level)
        site = replace(site, places=(*site.places, place))
        self.world.ask(requests.site_request(site, self._new_id()))
        return True

    def new_area(self) -> Zone:
        """As often as not, it is round a robot."""
        body = self.rng.choice(self.world.bodies)
        spot = self.rng.choice((Spot(body.x, body.y, body.level), self.rng.choice(self._spots)))
        return Zone(f"area_{len(self.closed)}", outline_round(spot, self.rng), level=spot.level)

    def ask_to_close(self, name: str) -> None:
        thing = self.closed[name]
        where = {"corners": thing.corners, "level": thing.level} if "area" in name else {}
        self.world.ask(requests.close_request(name, self._new_id(), **where))

    def ask_to_open(self, name: str) -> None:
        self.world.ask(requests.open_request(name, self._new_id()))

    def ask_for_alarm(self, *, on: bool) -> None:
        self.world.ask(requests.alarm_request(on, self._new_id()))

    def mend_devices(self) -> bool:
        """Returns whether all are mended. An open lift waits for any body near its door."""
        devices = self.world.fittings.devices
        for device in self._building.devices:
            fault = devices[device.name].fault
            moves = isinstance(device, Lift) and devices[device.name].moves_when_mended
            if fault and (not moves or self._may_move(device)):
                set_fault(self.world, device.name, None)
        return not any(device.fault for device in devices.values())

    def robots_in_devices(self) -> list[str]:
        """Those whose bodies are in a doorway or a cabin."""
        return [
            name
            for name in self.world.processes
            for device in self._building.devices
            if self._gap(name, device) < 0
        ]

    def _new_id(self) -> str:
        return f"request-{self.rng.getrandbits(48)}"

    def _in_a_device(self, fault: str) -> bool:
        """Strike as soon as a robot is in a doorway or a cabin, and strike that robot."""
        if self.world.time >= self._ends_at:
            return False
        if inside := self.robots_in_devices():
            self.next_victim = self.rng.choice(inside)
            self.counts[f"{_IN_A_DEVICE[fault]}_in_a_device"] += getattr(self, fault)()
            self.next_victim = None
        else:
            self.world.after(_LOOK_PERIOD, partial(self._in_a_device, fault))
        return False

    def _spoil(self, devices: tuple[Door | Lift, ...], fault: DoorFault | LiftFault) -> bool:
        """Most often it is one that a robot has called."""
        rng = self.rng
        simulated = self.world.fittings.devices
        sound = [each for each in devices if not simulated[each.name].fault]
        if fault not in ("offline", "never_opens"):
            sound = [each for each in sound if self._may_move(each)]
        called = [each for each in sound if simulated[each.name].callers.requests]
        if not sound:
            return False
        device = rng.choice(called or sound)
        stray_level = None
        if isinstance(device, Lift):
            stray_level = device.levels[0] if fault == "fire_mode" else rng.choice(device.levels)
        set_fault(self.world, device.name, fault, stray_level)
        if rng.random() < 0.4:
            self.world.after(rng.uniform(0.2, 4), self.mend_devices)
        return True

    def _may_move(self, device: Door | Lift) -> bool:
        """Whether it could shut unasked, with time for every robot to hear of that and stop."""
        world = self.world
        self._note_late_messages()
        if world.time < self._messages_are_late_until:
            # A robot may act on an old word that it is open, until the news gets through.
            simulated = world.fittings.devices[device.name]
            last = simulated.openings[-1].closed if simulated.openings else -np.inf
            return simulated.phase == "closed" and last < world.time - 10
        if world.fittings.devices[device.name].phase != "open":
            return True
        for name, machine in world.machines.items():
            robot = next(robot for robot in machine.scenario.robots if robot.name == name)
            speed = robot.speed * machine.body.pace
            handling = machine.body.driver.handling
            needed = speed * _REACTION_TIME + handling.coast(robot.speed)
            gap = self._gap(name, device, outline_only=True)
            stays = not machine.body.moving and (
                isinstance(device, Lift) or name not in world.processes
            )
            if gap < (0.03 if stays else needed):
                return False
        return True

    def _note_late_messages(self) -> None:
        network = self.world.network
        if network.jitter > _QUICK_JITTER or network.cut_from_devices:
            self._messages_are_late_until = self.world.time + 10

    def _gap(self, name: str, device: Door | Lift, *, outline_only: bool = False) -> float:
        """From a body's edge to a door or a cabin, or infinity if it is on another level."""
        machine = self.world.machines[name]
        body = machine.body
        body.move(self.world.time)
        if body.level != self.world.fittings.devices[device.name].level:
            return np.inf
        point = complex(body.x, body.y)
        is_in_cabin = isinstance(device, Lift) and abs(point - complex(device.x, device.y)) < 0.5
        if is_in_cabin and not outline_only:
            return -1.0
        radius = next(robot.radius for robot in machine.scenario.robots if robot.name == name)
        return float(gaps_to_door(device, np.array([point]))[0]) - radius


_IN_A_DEVICE = {"wreck": "wreck", "crash": "crash", "partition": "split", "blackout": "blackout"}
