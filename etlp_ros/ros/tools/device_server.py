"""Serves real doors and lifts with a user's functions.

Each device has a thread that reads its state and one that gives it orders, so a slow order does not
silence it. A state is published only just after it was read, so a stuck reader never says "open".
"""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from etlp_ros.errors import InputError
from etlp_ros.protocol import codec
from etlp_ros.protocol.devices import (
    REPEAT,
    Callers,
    DeviceRequest,
    DeviceState,
    DoorRequest,
    DoorState,
    LiftRequest,
    LiftState,
    device_of,
)
from etlp_ros.ros.transport.background import BackgroundRuntime
from etlp_ros.ros.transport.device_topics import StateReporter, listen_to_requests
from etlp_ros.ros.transport.inbox import Inbox

_READING_PERIOD = 0.1
_log = logging.getLogger("etlp_ros")


class ServedDevice(ABC):
    _is_exclusive = False

    def __init__(self, name: str, read: Callable[[], Any], order: Callable[[Any], object]) -> None:
        self.name = name
        self.read = read
        self.order = order
        self.has_news = threading.Event()
        self.callers = Callers(exclusive=self._is_exclusive)

    @property
    @abstractmethod
    def wanted(self) -> bool | str | None:
        """What to give `order`. It is false or None while no robot wants anything."""

    @abstractmethod
    def take(self, request: DeviceRequest) -> None: ...

    @abstractmethod
    def state(self, reading: object) -> DeviceState:
        """From what `read` returned. Raises Malformed."""

    @abstractmethod
    def offline(self) -> DeviceState: ...


class ServedDoor(ServedDevice):
    """It is wanted open while any robot wants it so."""

    @property
    def wanted(self) -> bool:
        return bool(self.callers.requests)

    def take(self, request: DeviceRequest) -> None:
        if isinstance(request, DoorRequest):
            self.callers.take(request)

    def state(self, reading: object) -> DoorState:
        return codec.decode(
            DoorState, {"door": self.name, "state": reading, "calls": self.callers.calls}
        )

    def offline(self) -> DoorState:
        return DoorState(self.name, "offline")


class ServedLift(ServedDevice):
    """The first robot to ask has it, until that robot gives it back."""

    _is_exclusive = True

    @property
    def wanted(self) -> str | None:
        return self.callers.wanted_level

    def take(self, request: DeviceRequest) -> None:
        if isinstance(request, LiftRequest):
            self.callers.take(request)

    def state(self, reading: object) -> LiftState:
        if not isinstance(reading, Mapping):
            raise codec.Malformed("must be a mapping with level and door")
        known = {"lift": self.name, "robot": self.callers.holder, "calls": self.callers.calls}
        return codec.decode(LiftState, {**reading, **known})

    def offline(self) -> LiftState:
        return LiftState(self.name, None, "offline", self.callers.holder, available=False)


class DeviceServer:
    def __init__(self, runtime: BackgroundRuntime) -> None:
        self._runtime = runtime
        self._devices: dict[str, ServedDevice] = {}
        self._reporter = StateReporter(runtime, runtime.client_node)
        listen_to_requests(runtime, runtime.client_node, Inbox(links=runtime.links), self._take)

    def add(self, device: ServedDevice) -> None:
        if device.name in self._devices:
            raise InputError(f"{device.name} is already served")
        self._devices[device.name] = device
        for work in (self._keep_reading, self._keep_ordering):
            threading.Thread(target=work, args=(device,), name="etlp_device", daemon=True).start()

    def _take(self, request: DeviceRequest) -> None:
        if device := self._devices.get(device_of(request)):
            before = device.wanted
            device.take(request)
            if device.wanted != before:
                device.has_news.set()

    def _keep_reading(self, device: ServedDevice) -> None:
        last_fault = None
        while not self._runtime.closed:
            state, fault = _read(device)
            if fault and fault != last_fault:
                _log.warning("%s is reported offline: %s", device.name, fault)
            last_fault = fault
            self._runtime.soon(partial(self._reporter.report, state))
            time.sleep(_READING_PERIOD)

    def _keep_ordering(self, device: ServedDevice) -> None:
        """An order is repeated while it holds, since many doors shut by themselves after a time."""
        must_order = has_failed = False
        while True:
            must_order |= device.has_news.wait(REPEAT)
            device.has_news.clear()
            if self._runtime.closed:
                return
            if not must_order:
                continue
            wanted = device.wanted
            try:
                device.order(wanted)
            except Exception:
                if not has_failed:
                    _log.warning(
                        "%s failed an order, which is repeated", device.name, exc_info=True
                    )
                has_failed = True
            else:
                has_failed = False
                must_order = bool(wanted)


def _read(device: ServedDevice) -> tuple[DeviceState, str | None]:
    """Its state. If that cannot be had, it is offline, and this also returns why."""
    try:
        return device.state(device.read()), None
    except codec.Malformed as error:
        return device.offline(), error.explain("its state")
    except Exception as error:
        return device.offline(), repr(error)
