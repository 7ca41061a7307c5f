"""What tf2 refuses is refused."""

import math

import pytest

from etlp_ros.errors import WireError
from etlp_ros.motion.transforms import Link, TransformTree
from etlp_ros.world.geometry import Pose

NOW = 1000.0


def link(parent, child, x=9.0, stamp=NOW + 2, w=1.0):
    return Link(parent, child, (x, 0.0, 0.0), (0.0, 0.0, 0.0, w), stamp)


@pytest.fixture
def tree():
    """As AMCL and a base give it: the localiser's link is stamped a second ahead."""
    tree = TransformTree()
    tree.add(link("map", "odom", 1.0, NOW + 1), NOW, 0.0)
    tree.add(link("odom", "base", 2.0, NOW), NOW, 0.0)
    assert tree.look_up("base", "map") == (Pose(3, 0), NOW)
    return tree


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (link("base", "base"), "its own parent"),
        (link("", "base"), "lacks"),
        (link("odom", ""), "lacks"),
        (link("odom", "base", math.nan), "not finite"),
        (link("odom", "base", math.inf), "not finite"),
        (link("odom", "base", w=math.nan), "not finite"),
        (link("odom", "base", w=0.0), "unit length"),
        (link("odom", "base", w=1.006), "unit length"),
        (link("odom", "base", w=0.994, stamp=math.inf), "unit length"),
        (link("odom", "base", stamp=NOW - 60), "older"),
        (link("map", "odom", stamp=NOW + 0.9), "older"),
        (link("map", "base", stamp=NOW - 0.1), "older"),
        (link("odom", "base", stamp=NOW + 1e6), "future"),
        (link("base", "odom"), "loop"),
    ],
)
def test_a_bad_transform_is_refused_and_changes_nothing(tree, bad, reason):
    with pytest.raises(WireError, match=reason):
        tree.add(bad, NOW, 0.0)
    assert tree.look_up("base", "map") == (Pose(3, 0), NOW)


def test_a_rounded_quaternion_will_do(tree):
    assert tree.add(link("odom", "base", w=0.996), NOW, 0.0)


def test_a_loop_beyond_the_fixed_frame_is_never_reached(tree):
    tree.add(link("base", "map"), NOW, 0.0)
    assert tree.look_up("base", "map") == (Pose(3, 0), NOW)


def test_a_loop_on_the_way_gives_no_pose(tree):
    tree.add(link("map", "dock"), NOW, 0.0)
    tree.add(link("base", "map"), NOW, 0.0)
    with pytest.raises(WireError, match="loop"):
        tree.look_up("base", "dock")


def test_amcls_future_stamps_hold_back_no_odometry_and_its_silence_shows(tree):
    for tick in range(1, 61):
        time = NOW + tick / 20
        if tick <= 20 and tick % 4 == 0:
            tree.add(link("map", "odom", 1.0, time + 1), time, tick / 20)
        tree.add(link("odom", "base", tick, time), time, tick / 20)
        assert tree.look_up("base", "map") == (Pose(1 + tick, 0), min(time, NOW + 2))


def test_links_from_before_a_reset_are_not_joined_to_those_after_it(tree):
    tree.add(link("odom", "base", 0.0, 0.1), 0.1, 1.0)
    assert tree.look_up("base", "map") is None
    tree.add(link("map", "odom", 5.0, 1.2), 0.2, 1.1)
    assert tree.look_up("base", "map") == (Pose(5, 0), 0.1)
