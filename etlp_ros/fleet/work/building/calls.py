"""Asks doors and lifts to open for this robot, hears what they say, and gives them back.

A *call* is a request that holds, and so is repeated. `now` is on the steady clock.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from etlp_ros import limits
from etlp_ros.fleet.effects import AskDevice, Effect
from etlp_ros.fleet.ledger.change import remember
from etlp_ros.fleet.ledger.commands import DeviceFaultKind
from etlp_ros.fleet.work.clock import FleetClock
from etlp_ros.protocol.devices import (
    REPEAT,
    DeviceState,
    DoorRequest,
    DoorState,
    LiftRequest,
    LiftState,
    device_of,
)
from etlp_ros.world.building import Door, Lift

SETTLING_TIME = 0.5
"""For so many seconds after a device gets a call, "open" is not believed. The door may have begun
to shut just before, as the last robot let go of it."""
_OLDEST_STATE = 5 * REPEAT
"""No robot sets out on a state that is older."""
_SPARE_PATIENCE = 10.0
"""A device may take twice as long as the site says, and so many seconds more."""
_RELEASES = 3
"""How many times a door is given back. Unlike a lift, it need not say for whom it is open."""
_UNKNOWN_CALL = "?"
"""The id with which to give back a device that names no call. It matches no real call."""


class Heard(NamedTuple):
    state: DeviceState
    at: float


@dataclass
class _Call:
    device: Door | Lift
    level: str | None
    id: str
    began_at: float
    """On the clock's `elapsed`."""
    repeat_at: float
    taken_at: float = math.inf
    """When the device was first heard to have the call. If it names no calls, when it was sent."""
    overdue_at: float = math.inf
    """The clock's `elapsed` by which it should be open. Infinity while it is."""
    has_opened: bool = False


class Calls:
    def __init__(self, robot: str, process: int, clock: FleetClock) -> None:
        self._robot = robot
        self._ids = (f"{process % 2**32:x}.{number}" for number in count())
        self._clock = clock
        self.effects: list[Effect] = []
        self.heard: dict[str, Heard] = {}
        """By device, its latest state."""
        self._calls: dict[str, _Call] = {}
        self._releases: dict[tuple[str, str], int] = {}
        """By door and robot, how often it has been given back since it was last called."""
        self._newly_heard: set[str] = set()
        """The devices that have spoken since `want` was last called."""
        self.touched: Collection[str] = ()
        """The devices that the robot's body is in."""
        self.wake_at = math.inf

    @property
    def timer_end(self) -> float:
        """The clock's `elapsed` at which a device is overdue."""
        return min((call.overdue_at for call in self._calls.values()), default=math.inf)

    @property
    def called(self) -> dict[Door | Lift, str | None]:
        """Each device that is called, with the level."""
        return {call.device: call.level for call in self._calls.values()}

    @property
    def lift_levels(self) -> dict[str, str | None]:
        states = (each.state for each in self.heard.values())
        return {state.lift: state.level for state in states if isinstance(state, LiftState)}

    def hear(self, states: Iterable[DeviceState], now: float) -> bool:
        """Returns whether any of them concerns this robot."""
        for state in states:
            name = device_of(state)
            remember(self.heard, name, Heard(state, now), 2 * limits.DEVICES)
            if name in self._calls or self._may_be_kept_for(state, self._robot):
                self._newly_heard.add(name)
        return bool(self._newly_heard)

    def want(self, wanted: Mapping[Door | Lift, str | None], now: float) -> None:
        """Call these devices, each lift to its level, and give back all others."""
        names = {device.name for device in wanted}
        for name in [name for name in self._calls if name not in names]:
            self._ask(self._calls.pop(name), is_wanted=False)
            self._releases[name, self._robot] = 1
        for name in sorted(self._newly_heard - names):
            # A request was lost, or an earlier process of this robot made a call.
            self.give_back(name, self._robot)
        self._newly_heard.clear()
        self.wake_at = math.inf
        for device, level in wanted.items():
            self._keep_calling(device, level, now)

    def give_back(self, name: str, robot: str) -> None:
        """End any call of a robot's to a device, if its state suggests that there is one."""
        heard = self.heard.get(name)
        if heard is None or not self._may_be_kept_for(heard.state, robot):
            return
        call_id = (heard.state.calls or {}).get(robot, _UNKNOWN_CALL)
        if isinstance(heard.state, LiftState):
            self.effects.append(AskDevice(LiftRequest(name, robot, None, call_id)))
        else:
            self._releases[name, robot] = self._releases.get((name, robot), 0) + 1
            self.effects.append(AskDevice(DoorRequest(name, robot, False, call_id)))

    def forget_releases(self, robot: str) -> None:
        """Another robot is at work again, and so may call any door."""
        self._releases = {key: count for key, count in self._releases.items() if key[1] != robot}

    def is_open(self, name: str, now: float) -> bool:
        """Whether a called device is known to stand open for this robot, at the called level."""
        call = self._calls.get(name)
        heard = self.heard.get(name)
        if call is None or heard is None or now < call.taken_at + SETTLING_TIME:
            return False
        is_fresh = heard.at >= max(call.taken_at, now - _OLDEST_STATE)
        is_held = self._may_hold_call(heard.state, call)
        return is_fresh and is_held and self._says_open(heard.state, call.level)

    def has_shut(self, name: str) -> bool:
        """Whether a called device stood open, and now says otherwise."""
        call = self._calls.get(name)
        if call is None or not call.has_opened:
            return False
        return not self._says_open(self.heard[name].state, call.level)

    def open_level(self, lift: str, now: float) -> str | None:
        """Where a lift stands open, for whomever."""
        heard = self.heard.get(lift)
        if heard and isinstance(heard.state, LiftState) and heard.at >= now - _OLDEST_STATE:
            return heard.state.level if heard.state.door == "open" else None
        return None

    def take_overdue(self, now: float) -> list[tuple[str, DeviceFaultKind]]:
        """The devices that have not opened in time. Each gets that much time again."""
        faults: list[tuple[str, DeviceFaultKind]] = []
        for name, call in self._calls.items():
            if self._clock.elapsed >= call.overdue_at:
                call.overdue_at = self._clock.elapsed + _patience(call.device)
                is_silent = name not in self.heard or self.heard[name].at < now - _OLDEST_STATE
                faults.append((name, "silent" if is_silent else "stuck"))
        return faults

    def called_at(self, name: str) -> float:
        """The clock's `elapsed` at which the present call to a device began."""
        return self._calls[name].began_at

    def _keep_calling(self, device: Door | Lift, level: str | None, now: float) -> None:
        call = self._calls.get(device.name)
        if call is None or call.level != level:
            call = self._calls[device.name] = _Call(
                device, level, next(self._ids), self._clock.elapsed, now
            )
        if now >= call.repeat_at:
            call.repeat_at = now + REPEAT
            self._ask(call, is_wanted=True)
        heard = self.heard.get(device.name)
        if call.taken_at == math.inf and heard and self._may_hold_call(heard.state, call):
            call.taken_at = heard.at if self._robot in (heard.state.calls or ()) else now
        if self.is_open(device.name, now):
            call.has_opened = True
            call.overdue_at = math.inf
        elif call.overdue_at == math.inf:
            call.overdue_at = self._clock.elapsed + _patience(device)
        settled_at = call.taken_at + SETTLING_TIME
        self.wake_at = min(
            self.wake_at, call.repeat_at, settled_at if now < settled_at else math.inf
        )

    def _ask(self, call: _Call, *, is_wanted: bool) -> None:
        name = call.device.name
        if isinstance(call.device, Lift):
            level = call.level if is_wanted else None
            self.effects.append(AskDevice(LiftRequest(name, self._robot, level, call.id)))
        else:
            self.effects.append(AskDevice(DoorRequest(name, self._robot, is_wanted, call.id)))

    def _may_hold_call(self, state: DeviceState, call: _Call) -> bool:
        """False if a device names its calls, and this is not among them."""
        takes_no_calls = isinstance(state, LiftState) and not state.available
        return state.calls is None or takes_no_calls or state.calls.get(self._robot) == call.id

    def _says_open(self, state: DeviceState, level: str | None) -> bool:
        if isinstance(state, DoorState):
            return state.state == "open"
        # A lift in fire mode is nobody's. No robot may enter it, but one inside may leave.
        is_ours = state.robot == self._robot if state.available else state.lift in self.touched
        return is_ours and state.door == "open" and state.level == level

    def _may_be_kept_for(self, state: DeviceState, robot: str) -> bool:
        if isinstance(state, LiftState):
            return state.robot == robot
        if robot in (state.calls or ()):
            return True
        return state.state == "open" and self._releases.get((state.door, robot), 0) < _RELEASES


def _patience(device: Door | Lift) -> float:
    if isinstance(device, Lift):
        return 2 * device.ride_time(device.levels[0], device.levels[-1]) + _SPARE_PATIENCE
    return 2 * device.opening_time + _SPARE_PATIENCE
