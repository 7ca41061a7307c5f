"""Decides which doors and lifts this robot's plan needs just now, and whether it may pass them.

A plan goes through them in *passages* (traffic/plan.py). A robot sets out on one only when

1. every robot that goes first has left all of its spots,
2. its devices are heard to stand open, and
3. the ledger has *admitted* the robot, which from then on keeps the passage if the robot is lost.

A door is called early enough to be open in time. A lift is called only once condition 1 holds, so
robots get it in the order of passing. Each is given back when the robot is clear of it.
"""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from etlp_ros.fleet.ledger.commands import DeviceFaultKind, DeviceReport, Enter, Report
from etlp_ros.fleet.ledger.ledger import Ledger
from etlp_ros.fleet.work.building.calls import SETTLING_TIME, Calls
from etlp_ros.fleet.work.building.level import LevelKeeper
from etlp_ros.fleet.work.clock import FleetClock
from etlp_ros.fleet.work.motion.pilot import Pilot
from etlp_ros.traffic import plane
from etlp_ros.traffic.lift_delays import call_time
from etlp_ros.traffic.order import Reservation
from etlp_ros.traffic.plan import SPARE, Passage, Plan, Position, to_position
from etlp_ros.traffic.terrain import Terrain
from etlp_ros.world.building import Door, Lift
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Robot

_SPARE_TIME = 1.0
"""A device is called so many seconds sooner than it needs to open, as messages take time."""
_FIRST_RETRY = 20.0
_LONGEST_RETRY = 600.0
"""Seconds for which a device that has failed counts as closed. It doubles with each failure."""

Wanted = dict[Door | Lift, str | None]


class Gates:
    def __init__(
        self,
        robot: Robot,
        terrain: Terrain,
        pilot: Pilot,
        calls: Calls,
        level: LevelKeeper,
        clock: FleetClock,
    ) -> None:
        self._robot = robot
        self.terrain = terrain
        self._pilot = pilot
        self._calls = calls
        self._level = level
        self._clock = clock
        self._admission: Enter | None = None
        self._faults: dict[str, DeviceFaultKind] = {}
        """What the robot has found out, until the ledger shows it."""
        self._failures: Counter[str] = Counter()
        """By device, how often it has failed this robot since it last let it through."""
        self._shut_until: dict[str, float] = {}
        """By device, the clock's `elapsed` until which this robot asked that it not be used."""
        self.failure: str | None = None
        """Why the robot cannot go on, if the fault is its own and not a device's."""
        self._has_checked_start = False

    def level_after_ride(self, ledger: Ledger) -> str | None:
        """Where the ride that the robot is on ends, if it is on one."""
        ride = self._pilot.ride
        if ride is None:
            return None
        plan = ledger.reservations[self._robot.name].plan
        # The ledger may have ended the plan short of the ride.
        return self._level_at(plan, ride.first) if ride.first <= plan.last else None

    def is_open(self, passage: Passage, now: float) -> bool:
        """Whether the robot may set out on a passage, as far as its devices go."""
        if passage.is_ride:
            return self._pilot.resting and self._pilot.reached == passage.first - 1
        return self._level.has_map and all(self._calls.is_open(n, now) for n in passage.devices)

    def why_halt(self, ledger: Ledger, pose: Pose) -> str | None:
        """Why the robot has to stop at once, on a passage that it has set out on."""
        for passage in self._pilot.passages:
            for name in passage.devices:
                if passage.is_ride:
                    if name in ledger.device_faults:
                        return f"{name} has failed"
                elif self._calls.has_shut(name) and self._is_ahead(name, passage, ledger, pose):
                    self._note_fault(name, "shuts_early")
                    return f"{name} is shutting"
        return None

    def trapped_by(self, ledger: Ledger, pose: Pose, now: float) -> list[str]:
        """The faulty devices that the robot stands in, and cannot leave since they are not open."""
        if not (ledger.device_faults and self._pilot.resting) or self._pilot.passages:
            return []
        inside = self.terrain.rules.devices_at(self._position(pose), 1000 * self._robot.radius or 1)
        return [n for n in inside if n in ledger.device_faults and not self._calls.is_open(n, now)]

    def follow_lift(self, ledger: Ledger, pose: Pose, now: float) -> None:
        """For a robot in a cabin: go over to the ride's last level, once the lift is open there.

        In an alarm, a robot in a faulty lift goes over to any level where that opens.
        """
        pilot = self._pilot
        level = self._level
        if not self._has_checked_start:
            self._has_checked_start = True
            if self._cabin_at(pose):
                # An earlier process may have been cut off while it changed the map.
                level.arrive(level.name, pose, now)
        if (ride := pilot.ride) and (target := self.level_after_ride(ledger)):
            if level.name != target and self._calls.is_open(ride.devices[0], now):
                level.arrive(target, pose, now)
            if level.name == target and level.has_map:
                pilot.end_ride()
        elif ledger.alarm and pilot.resting and (lift := self._cabin_at(pose)):
            opened_at = self._calls.open_level(lift.name, now)
            is_stuck_there = lift.name in ledger.device_faults and opened_at in lift.levels
            if is_stuck_there and opened_at != level.name:
                level.arrive(opened_at, pose, now)
                pilot.strayed = True
        level.tick(now)

    def call_devices(
        self, ledger: Ledger, reservation: Reservation | None, pose: Pose, now: float
    ) -> None:
        """Call what is needed, and ask to be admitted. `reservation` is None if it is off plan."""
        wanted: Wanted = {}
        self._admission = self.failure = None
        if reservation is None and not self._pilot.resting:
            wanted = self._calls.called
        here = self._position(pose)
        self._calls.touched = self.terrain.rules.devices_at(here, self._touching_reach)
        for name in self._calls.touched:
            wanted.setdefault(self.terrain.rules.devices[name], self._level.name)
        if reservation and not self._pilot.resting:
            # A robot reports its spots a little early, and its pose may be off by its margin.
            reach = self._touching_reach + 1000 * reservation.vehicle.margin
            near = self.terrain.rules.devices_at(here, reach)
            wanted |= {each: at for each, at in self._calls.called.items() if each.name in near}
        if reservation:
            for passage in self._pilot.passages:
                wanted |= self._needs_of(passage, reservation.plan)
            for passage in self._passages_to_call(ledger, reservation, now):
                wanted = self._needs_of(passage, reservation.plan) | wanted
        self._calls.want(wanted, now)
        for name, kind in self._calls.take_overdue(now):
            was_overruled = (
                self._calls.called_at(name) < self._shut_until.get(name, -math.inf) - _SPARE_TIME
            )
            if kind == "silent" and was_overruled and name not in self._calls.touched:
                self.failure = f"it hears nothing from {name}, though its leader does"
            else:
                self._note_fault(name, kind)

    def note_passed(self, passage: Passage) -> None:
        for name in passage.devices:
            del self._failures[name]

    def reports(self, ledger: Ledger) -> list[Report]:
        """What the ledger does not yet show."""
        devices = self.terrain.rules.devices
        self._faults = {
            name: kind
            for name, kind in self._faults.items()
            if name in devices and name not in ledger.device_faults
        }
        reports: list[Report] = [self._admission] if self._admission else []
        for name, kind in self._faults.items():
            reports.append(DeviceReport(name, ledger.site_changes, kind, self._retry_time(name)))
        return reports

    @property
    def _touching_reach(self) -> float:
        return 1000 * (self._robot.radius + SPARE)

    def _position(self, pose: Pose) -> Position:
        return to_position(self._level.on_plane(pose))

    def _cabin_at(self, pose: Pose) -> Lift | None:
        rules = self.terrain.rules
        devices = (rules.devices[name] for name in rules.devices_at(self._position(pose), 1.0))
        return next((device for device in devices if isinstance(device, Lift)), None)

    def _level_at(self, plan: Plan, spot: int) -> str | None:
        return plane.level_at(self.terrain.building, plan.points[spot - plan.first])

    def _needs_of(self, passage: Passage, plan: Plan) -> Wanted:
        # A plan from before `site apply` may name a device that is gone.
        devices = filter(None, map(self.terrain.rules.devices.get, passage.devices))
        return dict.fromkeys(devices, self._level_at(plan, min(passage.last, plan.last)))

    def _passages_to_call(
        self, ledger: Ledger, reservation: Reservation, now: float
    ) -> Iterator[Passage]:
        """Those ahead whose time has come. Also sets `_admission`, for any that stand open."""
        pilot = self._pilot
        plan = reservation.plan
        if pilot.ride:
            return
        may_be_admitted = True
        for passage in plan.passages:
            if passage.first <= pilot.cleared or not passage.devices:
                continue
            if passage.last > pilot.heading_for:
                return
            is_our_turn = not pilot.blockers_up_to(ledger, passage.last)
            if passage.last > reservation.admitted:
                is_near = passage.first <= pilot.reached + reservation.vehicle.ahead
                if may_be_admitted and is_near and is_our_turn and self.is_open(passage, now):
                    serial = reservation.serial
                    self._admission = Enter(self._robot.name, serial, pilot.reached, passage.last)
                else:
                    may_be_admitted = False
            if passage.is_ride or not self._is_time_to_call(passage, plan, is_our_turn):
                return
            yield passage

    def _is_time_to_call(self, passage: Passage, plan: Plan, is_our_turn: bool) -> bool:
        seconds = SETTLING_TIME
        is_lift = False
        for device, level in self._needs_of(passage, plan).items():
            if device in self._calls.called and is_our_turn:
                return True
            if isinstance(device, Lift):
                is_lift = True
                cabin_level = self._calls.lift_levels.get(device.name)
                seconds = max(seconds, call_time(device, cabin_level, level))
            else:
                seconds = max(seconds, device.opening_time)
        seconds += _SPARE_TIME + self._pilot.lookahead / self._robot.speed
        first = self._pilot.reached - plan.first
        way = plan.points[first : passage.first - plan.first]
        # The robot may be almost at the spot after the one that it has reached.
        is_near = sum(map(math.dist, way[1:], way[2:])) <= seconds * self._robot.speed
        if is_our_turn or is_lift:
            return is_near and is_our_turn
        # A door stays open for a robot that follows another, but not for one with long to wait.
        planned_at = plan.spots.enter.item(passage.first - plan.first) / 1000
        return is_near and planned_at <= self._clock.time + seconds

    def _is_ahead(self, name: str, passage: Passage, ledger: Ledger, pose: Pose) -> bool:
        """Whether the robot's centre has yet to pass a door, or to enter or leave a cabin."""
        plan = ledger.reservations[self._robot.name].plan
        area = self.terrain.rules.areas[name]
        here = self._position(pose)
        gap = area.gap(here)
        spots = plan.spots.xy[self._pilot.reached + 1 - plan.first : passage.last + 1 - plan.first]
        if area.gap(plan.position(min(passage.last, plan.last))) == 0:
            return gap > 0
        way = np.concatenate([[here], spots])
        return gap == 0 or bool(area.is_passed(way[:-1], way[1:], gap - 1).any())

    def _note_fault(self, name: str, kind: DeviceFaultKind) -> None:
        if name not in self._faults:
            self._faults[name] = kind
            self._failures[name] += 1
            self._shut_until[name] = self._clock.elapsed + self._retry_time(name)

    def _retry_time(self, name: str) -> float:
        doublings = min(max(self._failures[name] - 1, 0), 10)
        return float(min(_FIRST_RETRY * 2**doublings, _LONGEST_RETRY))
