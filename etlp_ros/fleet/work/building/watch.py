"""What the leader does about doors and lifts. It grants nothing: robots call them for themselves.

It tells the ledger what devices say of their own faults, so that no robot has to drive there to
find out. And since a call never expires, it gives back those of robots that have gone.
"""

import math

from etlp_ros.fleet.ledger.commands import DeviceFaultKind, DeviceReport, Report
from etlp_ros.fleet.ledger.ledger import Ledger
from etlp_ros.fleet.ledger.traffic.roles import devices_kept
from etlp_ros.fleet.work.building.calls import Calls
from etlp_ros.protocol.devices import REPEAT, DeviceState, DoorState


class DeviceWatch:
    def __init__(self, calls: Calls) -> None:
        self._calls = calls
        self._looked_at = -math.inf
        self._gone: set[str] = set()

    def give_back_for_absent_robots(self, ledger: Ledger, now: float) -> None:
        """A robot that may be in a doorway or a lift keeps that, so that nothing shuts on it."""
        if now < self._looked_at + REPEAT:
            return
        news = [name for name, heard in self._calls.heard.items() if heard.at > self._looked_at]
        self._looked_at = now
        gone = {name for name, robot in ledger.robots.items() if not robot.present}
        for robot in self._gone - gone:
            self._calls.forget_releases(robot)
        self._gone = gone
        for robot in sorted(gone):
            kept = devices_kept(ledger, robot)
            for name in news:
                if name not in kept:
                    self._calls.give_back(name, robot)

    def reports(self, ledger: Ledger, now: float) -> list[Report]:
        """What the ledger does not yet show."""
        reports: list[Report] = []
        for device in ledger.settings.building.devices:
            heard = self._calls.heard.get(device.name)
            if heard is None or heard.at < now - 2 * REPEAT:
                continue
            known = ledger.device_faults.get(device.name)
            fault = _self_reported_fault(heard.state)
            # A device that is stuck, or shuts early, says that it works.
            is_believed = not known or known.kind not in ("stuck", "shuts_early") or fault
            if is_believed and fault != (known.kind if known else None):
                reports.append(DeviceReport(device.name, ledger.site_changes, fault))
        return reports


def _self_reported_fault(state: DeviceState) -> DeviceFaultKind | None:
    if isinstance(state, DoorState):
        return "offline" if state.state == "offline" else None
    if state.door == "offline":
        return "offline"
    return None if state.available else "unavailable"
