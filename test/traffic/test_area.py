"""Distances from a polygon, against Matplotlib's test of what is inside and a fine outline."""

from itertools import pairwise

import numpy as np
import pytest
from matplotlib.path import Path
from scipy.spatial import cKDTree

from etlp_ros.traffic.area import Area

HORSESHOE = ((0, 0), (3, 0.2), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (-0.5, 2.5))


def true_gaps(corners, xy):
    millimetres = 1000 * np.array(corners, float)
    sides = pairwise([*millimetres, millimetres[0]])
    outline = np.concatenate([np.linspace(start, end, 4000) for start, end in sides])
    return np.where(Path(millimetres).contains_points(xy), 0, cKDTree(outline).query(xy)[0])


@pytest.mark.parametrize("corners", [HORSESHOE, HORSESHOE[::-1]], ids=["left", "right"])
def test_gaps_are_right_whichever_way_round_the_corners_go(corners):
    xy = np.random.default_rng(1).integers(-1500, 4500, (300, 2))
    expected = true_gaps(corners, xy)
    area = Area(corners)
    assert [area.gap(position) for position in xy.tolist()] == pytest.approx(expected, abs=1)
    assert area.is_near(xy, 300).tolist() == (expected < 300).tolist()


def test_a_drive_passes_an_area_if_any_point_of_it_is_near():
    tails, heads = np.random.default_rng(2).integers(-2500, 5500, (2, 100, 2))
    drives = (np.linspace(tail, head, 1000) for tail, head in zip(tails, heads, strict=True))
    expected = [true_gaps(HORSESHOE, points).min() < 200 for points in drives]
    assert Area(HORSESHOE).is_passed(tails, heads, 200).tolist() == expected
    assert 20 < sum(expected) < 80
