from etlp_ros.analysis.runs.openings import OpeningLog
from etlp_ros.protocol.devices import DoorState, LiftState
from etlp_ros.protocol.events import Event
from etlp_ros.ros.tools.event_clock import EventClock
from etlp_ros.world.building import Building, Door


def test_openings_are_timed_on_the_fleets_clock_and_repeats_add_none():
    now = 1000.0
    log = OpeningLog(Building(doors=(Door("ward", ((0, 0), (0, 2)), "L2"),)))
    clock = EventClock(lambda: now)
    clock.add_event(Event(1, (2,), time=5.0))
    clock.add_event(Event(1, (1,), time=1.0))
    for state in [
        DoorState("ward", "open"),
        DoorState("ward", "open"),
        LiftState("east", "L1", "open"),
        DoorState("ward", "moving"),
        LiftState("east", "L2", "open"),
    ]:
        now += 1
        log.add_state(state, clock.now())
    assert log.result() == [
        {"name": "ward", "level": "L2", "opened": 6.0, "closed": 9.0},
        {"name": "east", "level": "L1", "opened": 8.0, "closed": 10.0},
        {"name": "east", "level": "L2", "opened": 10.0, "closed": None},
    ]
