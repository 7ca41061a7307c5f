import pytest

from etlp_ros.motion.odometer import Odometer
from etlp_ros.world.geometry import Pose


def test_it_counts_a_drive_and_not_the_wandering_of_a_pose_at_rest():
    odometer = Odometer()
    for x in [n / 100 for n in range(301)] + [2.99, 3.01] * 500 + [3]:
        odometer.observe(Pose(x, 0))
    assert odometer.metres == pytest.approx(3, abs=0.02)


def test_the_jump_to_another_levels_frame_is_not_counted():
    odometer = Odometer()
    for x in (0, 2):
        odometer.observe(Pose(x, 0))
    odometer.forget_pose()
    for x in (10, 11):
        odometer.observe(Pose(x, 0))
    assert odometer.metres == 3
