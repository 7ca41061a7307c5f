"""Progress as a real navigator makes it."""

import math
import random
from dataclasses import replace

import numpy as np

from etlp_ros.fleet.work.progress import Progress
from etlp_ros.world.geometry import Pose
from support.fleet import row_of_robots


def fails_at(poses):
    """When a drive fails, of poses at 10 Hz."""
    progress = Progress(30, 0)
    for tick, pose in enumerate(poses):
        progress.observe(pose)
        if progress.failure(tick / 10):
            return tick / 10
    return None


def corridor(start, end):
    return [Pose(x, 0) for x in np.linspace(start, end, 600)]


def test_going_back_down_a_blocked_corridor_and_up_it_again_is_progress():
    assert fails_at(corridor(0, 20) + corridor(20, 0) + corridor(0, 20)) is None


def test_a_slow_turn_on_the_spot_is_progress():
    assert fails_at(Pose(0, 0, yaw) for yaw in np.linspace(0, 3, 600)) is None


def test_dithering_spinning_and_standing_in_noise_end():
    noise = random.Random(0)
    assert fails_at((corridor(0, 20) + corridor(20, 0)) * 10) < 600
    assert fails_at(Pose(0, 0, math.remainder(n / 10, math.tau)) for n in range(9000)) < 120
    assert fails_at(Pose(noise.gauss(0, 0.02), noise.gauss(0, 0.02)) for _ in range(900)) < 60


def test_nav2_is_left_time_for_its_recoveries_unless_the_scenario_says():
    assert replace(row_of_robots(1), platform="nav2").progress_timeout == 180
    assert replace(row_of_robots(1, progress_timeout=30), platform="nav2").progress_timeout == 30
