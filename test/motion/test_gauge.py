"""Battery readings as real drivers send them."""

import random
from math import nan

import numpy as np
import pytest

from etlp_ros.errors import WireError
from etlp_ros.motion.gauge import Gauge

DISCHARGE = np.linspace(1, 0, 1001)
DRIVERS = {
    "fraction": lambda level: (level, nan),
    "percent": lambda level: (100 * level, nan),
    "whole percent": lambda level: (round(100 * level), nan),
    "overshooting": lambda level: (102 * level - 1.01, nan),
    "charge alone": lambda level: (nan, level),
    "charge, and a percentage of 0": lambda level: (0.0, level + 1e-6),
    "percent, and a charge of 0": lambda level: (100 * level, 0.0),
}


def levels(readings):
    """Of one reading a second."""
    gauge, found = Gauge(), []
    for second, reading in enumerate(readings):
        percentage, share = reading if isinstance(reading, tuple) else (reading, nan)
        gauge.read(percentage, share, nan, False, second)
        found.append((gauge.state(second) or [None])[0])
    return found


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_whole_discharge_and_recharge_is_followed(driver):
    truth = [*DISCHARGE, *DISCHARGE[::-1]]
    assert levels(map(DRIVERS[driver], truth)) == pytest.approx(truth, abs=0.016)


def test_the_last_percent_is_no_full_battery_even_at_a_start_if_the_charge_tells():
    assert levels([80, 1, 1, 1, 1])[-1] == 0.01
    assert levels([(1.0, 0.011)]) == [0.01]


@pytest.mark.parametrize("wrong", [[0.0], [0.1, 0.12], [100.0], [1.0]])
def test_a_dip_or_a_lone_wrong_reading_changes_nothing(wrong):
    assert set(levels([0.3] * 5 + wrong + [0.3] * 5)) == {0.3}


def test_noise_is_damped():
    noise = random.Random(0)
    found = levels(0.5 + noise.uniform(-0.05, 0.05) for _ in range(300))
    assert np.abs(np.diff(found)).mean() < 0.003


def test_zeros_while_a_driver_starts_are_no_empty_battery_but_lasting_ones_are():
    assert levels([0, 0, 0.3]) == [None, None, 0.3]
    assert levels([0] * 4)[-1] == 0


def test_a_single_reading_counts_once_it_has_stood():
    gauge = Gauge()
    gauge.read(0.9, nan, nan, False, 0)
    gauge.read(0.1, nan, nan, True, 60)
    assert [gauge.state(60), gauge.state(63)] == [(0.9, False), (0.1, True)]


@pytest.mark.parametrize(("percentage", "voltage"), [(nan, nan), (-1, nan), (255, nan), (0, 12.1)])
def test_a_reading_with_no_level_is_refused(percentage, voltage):
    with pytest.raises(WireError):
        Gauge().read(percentage, nan, voltage, False, 0)
