"""`BatteryState.present`, and several packs on one topic."""

from math import nan

import pytest

from etlp_ros.errors import WireError
from etlp_ros.motion.packs import Packs, Reading


def pack(location, level, present=True, serial="", charging=False):
    return Reading((location, serial), present, level, charging=charging)


def state_after(packs, seconds, *readings):
    for second in seconds:
        for reading in readings:
            packs.read(reading, second)
    return packs.state(seconds[-1])


@pytest.mark.parametrize("order", [1, -1])
def test_the_emptiest_pack_counts_and_any_may_be_charging(order):
    readings = [pack("left", 0.9, charging=True), pack("right", 0.3)][::order]
    assert state_after(Packs(), range(9), *readings) == (0.3, True)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("level", [0.0, nan, 0.05])
@pytest.mark.parametrize("names", [("left", "right"), ("left", "")])
def test_an_empty_slot_is_no_empty_pack(order, level, names):
    packs = Packs()
    packs.read(pack(names[0], 0.8), 0)
    readings = [pack(names[0], 0.8), pack(names[1], level, present=False)][::order]
    assert state_after(packs, range(9), *readings) == (0.8, False)


def test_an_empty_slot_that_spoke_first_is_forgotten():
    readings = pack("right", 0.05, present=False), pack("left", 0.8)
    assert state_after(Packs(), range(1), *readings) == (0.8, False)


def test_a_robot_with_no_battery_is_not_low():
    packs = Packs()
    for second in range(9):
        with pytest.raises(WireError, match="no battery is present"):
            packs.read(pack("", 0.0, present=False), second)
    assert packs.state(9) is None


def test_a_driver_that_never_fills_in_present_is_followed_down_to_empty():
    packs = Packs()
    assert state_after(packs, range(5), pack("", 0.1, present=False)) == (0.1, False)
    assert state_after(packs, range(5, 10), pack("", 0.0, present=False)) == (0.0, False)


def test_the_last_level_holds_during_a_swap_and_the_new_pack_counts_at_once():
    packs = Packs()
    packs.read(pack("slot", 0.1, serial="a", charging=True), 0)
    assert packs.state(0) == (0.1, True)
    with pytest.raises(WireError):
        packs.read(pack("slot", 0.0, present=False), 1)
    assert packs.state(9) == (0.1, False)
    assert state_after(packs, [9], pack("slot", 0.95, serial="b")) == (0.95, False)


def test_a_pack_that_falls_silent_is_gone_but_a_slow_one_is_not():
    packs = Packs()
    state_after(packs, [0, 60], pack("slow", 0.3))
    assert state_after(packs, range(60, 200), pack("quick", 0.9))[0] == 0.3
    assert state_after(packs, range(200, 250), pack("quick", 0.9))[0] == 0.9
