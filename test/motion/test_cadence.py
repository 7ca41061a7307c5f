import math
import random

import pytest

from etlp_ros.motion.cadence import Cadence
from etlp_ros.world.geometry import Pose

STANDING = [(0.1, 0.0)] * 20


def timeout(steps, noise=0.0, patient=False):
    """After poses that each come so many seconds and metres after the last."""
    cadence, rng, time, x = Cadence(patient=patient), random.Random(0), 0.0, 0.0
    for seconds, metres in steps:
        time, x = time + seconds, x + metres
        cadence.observe(Pose(x + rng.gauss(0, noise), rng.gauss(0, noise)), time)
    return cadence.timeout


@pytest.mark.parametrize("noise", [0.0, 0.02])
@pytest.mark.parametrize("then", [[], [(0.1, 0.2)] * 9, [(30, 50)], [(0.5, 1)] * 3 + [(0.1, 0.2)]])
def test_a_source_that_speaks_of_a_standing_robot_is_a_stream(then, noise):
    assert timeout(STANDING + then, noise) == 2


def test_a_second_pose_from_one_spot_shows_a_stream_unless_patience_is_asked_for():
    assert (timeout([(0.1, 0)] * 2), timeout([(0.1, 0)] * 5, patient=True)) == (2, math.inf)


def test_a_slow_stream_may_miss_two_poses():
    assert timeout([(1, 0)] * 5) == 3


@pytest.mark.parametrize(
    "steps",
    [
        [(0.1, 0)],
        [(0.05, 0.25)] * 100,
        [(0.1, 0.002)] * 100,
        [(20, 0)] * 10,
        STANDING + [(0.5, 0.25)] * 2,
    ],
    ids=["once", "AMCL", "creeping", "now and then", "copies until it moves"],
)
def test_a_source_that_speaks_on_movement_is_none(steps):
    assert timeout(steps) == math.inf
