import math

import pytest

from etlp_ros.motion.battery import Battery


def test_it_drains_by_the_metre_and_fills_by_the_second_within_its_bounds():
    battery = Battery(0.8, range=400, charge_time=120)
    battery.drain(100)
    assert (battery.level, battery.reach) == pytest.approx((0.55, 220))
    battery.drain(1000)
    battery.charge(30)
    assert battery.level == 0.25
    battery.charge(1000)
    assert battery.level == 1


def test_without_a_range_it_never_drains():
    battery = Battery(0.5)
    battery.drain(1e6)
    assert (battery.level, battery.reach) == (0.5, math.inf)
