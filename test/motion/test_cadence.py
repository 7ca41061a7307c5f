import math
import random

import pytest

from etlp_ros.motion.cadence import Cadence
from etlp_ros.world.geometry import Pose

STANDING = [(0.1, 0.0)] * 20


def timeout(steps, noise=0.0):
    """After poses that each come so many seconds and metres after the last."""
    cadence, rng, time, x = Cadence(), random.Random(0), 0.0, 0.0
    for seconds, metres in steps:
        time, x = time + seconds, x + metres
        cadence.observe(Pose(x + rng.gauss(0, noise), rng.gauss(0, noise)), time)
    return cadence.timeout


@pytest.mark.parametrize("noise", [0.0, 0.02])
@pytest.mark.parametrize("then", [[], [(0.1, 0.2)] * 9, [(30, 50)], [(0.5, 1)] * 3 + [(0.1, 0.2)]])
def test_a_source_that_speaks_of_a_standing_robot_is_a_stream(then, noise):
    assert timeout(STANDING + then, noise) == 2


def test_a_slow_stream_may_miss_two_poses():
    assert timeout([(1, 0)] * 5) == 3


@pytest.mark.parametrize(
    "steps",
    [
        [(0.1, 0)],
        [(0.1, 0)] * 5,
        [(0.05, 0.25)] * 100,
        [(0.1, 0.002)] * 100,
        [(20, 0)] * 10,
        STANDING + [(0.5, 0.25)] * 2,
    ],
    ids=["once", "a few copies", "AMCL", "creeping", "now and then", "copies until it moves"],
)
def test_a_source_that_speaks_on_movement_is_none(steps):
    assert timeout(steps) == math.inf
