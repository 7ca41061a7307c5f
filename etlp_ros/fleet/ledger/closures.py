"""What is closed just now, and whether that keeps a robot from its step."""

from functools import lru_cache

from etlp_ros.fleet.ledger.ledger import Ledger, TaskRecord
from etlp_ros.protocol.events import ClosedArea
from etlp_ros.traffic.plan import to_position
from etlp_ros.traffic.plane import on_plane
from etlp_ros.traffic.resources import area_of_closure
from etlp_ros.world.building import Closure

_area_of_closure = lru_cache(maxsize=256)(area_of_closure)


def closures_in_force(ledger: Ledger) -> tuple[Closure, ...]:
    """What operators have closed, the faulty doors and lifts, and in an alarm every lift."""
    lifts = ledger.settings.building.lifts if ledger.alarm else ()
    devices = (*ledger.device_faults, *(lift.name for lift in lifts))
    return tuple({**{name: Closure(name) for name in devices}, **ledger.closures}.values())


def closed_areas(ledger: Ledger) -> tuple[ClosedArea, ...]:
    """For users: what operators have closed, and then the faulty doors and lifts."""
    faults = {name: fault.kind for name, fault in ledger.device_faults.items()}
    closed = ledger.closures
    return (
        *(ClosedArea(name, each.corners, each.level) for name, each in closed.items()),
        *(ClosedArea(name, fault=kind) for name, kind in faults.items() if name not in closed),
    )


def must_leave_step(ledger: Ledger, record: TaskRecord) -> bool:
    """Whether no robot may be at a task's present step: in an alarm, or if that is closed."""
    if ledger.alarm or not ledger.closures:
        return ledger.alarm
    building = ledger.settings.building
    position = to_position(on_plane(building, record.present_step))
    areas = (_area_of_closure(building, closure) for closure in ledger.closures.values())
    return any(area and area.covers(position, 1.0) for area in areas)
