"""A test for each rule by which a robot believes a door or a lift, named for it."""

import pytest

from etlp_ros.fleet.effects import drain
from etlp_ros.fleet.work.building.calls import Calls
from etlp_ros.fleet.work.clock import FleetClock
from etlp_ros.protocol.devices import Callers, DoorRequest, DoorState, LiftRequest, LiftState
from support.buildings import WEST, door_at

DOOR = door_at(6)


@pytest.fixture
def calls():
    return Calls("ann", 1, FleetClock())


def call(calls, device, level=None, now=0.0):
    """Returns the call's id."""
    calls.want({device: level}, now)
    return drain(calls.effects)[-1].request.call


def believes(calls, state, heard_at, now):
    calls.hear([state], heard_at)
    calls.want(calls.called, heard_at)
    return calls.is_open(next(iter(calls.called)).name, now)


def test_a_door_that_is_open_for_another_call_is_not_believed(calls):
    first = call(calls, DOOR)
    calls.want({}, 1.0)
    second = call(calls, DOOR, now=2.0)
    assert not believes(calls, DoorState("door", "open", {"bob": second}), 3.0, 4.0)
    assert not believes(calls, DoorState("door", "open", {"ann": first}), 4.0, 5.0)
    assert believes(calls, DoorState("door", "open", {"ann": second}), 5.0, 6.0)


def test_a_door_that_names_no_calls_is_believed_only_on_a_later_state_and_after_a_while(calls):
    calls.hear([DoorState("door", "open")], 0.0)
    call(calls, DOOR, now=1.0)
    assert not calls.is_open("door", 2.0)
    assert not believes(calls, DoorState("door", "open"), 1.1, 1.2)
    assert calls.is_open("door", 2.0)


def test_a_door_that_has_fallen_silent_is_not_believed(calls):
    call(calls, DOOR)
    assert believes(calls, DoorState("door", "open"), 1.0, 2.0)
    assert not calls.is_open("door", 7.0)


@pytest.mark.parametrize(
    ("level", "door", "robot", "is_open"),
    [
        ("L2", "open", "ann", True),
        ("L3", "open", "ann", False),
        ("L2", "moving", "ann", False),
        ("L2", "open", "bob", False),
    ],
)
def test_a_lift_must_be_open_for_this_robot_at_the_called_level(calls, level, door, robot, is_open):
    call(calls, WEST, "L2")
    assert believes(calls, LiftState("west", level, door, robot), 1.0, 2.0) == is_open


def test_a_late_give_back_for_an_absent_robot_does_not_end_its_next_call(calls):
    door = Callers()
    calls.hear([DoorState("door", "open", {"bob": "old"})], 0.0)
    calls.give_back("door", "bob")
    door.take(DoorRequest("door", "bob", True, "new"))
    door.take(drain(calls.effects)[0].request)
    assert door.calls == {"bob": "new"}


def test_a_lift_is_its_first_callers_until_that_robot_gives_it_back():
    lift = Callers(exclusive=True)
    for robot, level in (("ann", "L1"), ("bob", "L2"), ("bob", None)):
        lift.take(LiftRequest("west", robot, level))
    assert lift.lift_request == LiftRequest("west", "ann", "L1")


@pytest.mark.parametrize(("touched", "is_open"), [((), False), (("west",), True)])
def test_a_lift_in_fire_mode_is_open_only_for_a_robot_that_is_inside(calls, touched, is_open):
    calls.touched = touched
    call(calls, WEST, "L1")
    assert believes(calls, LiftState("west", "L1", "open", "ann", False), 1.0, 2.0) == is_open
