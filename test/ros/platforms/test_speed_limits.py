import math

import pytest

pytest.importorskip("rclpy")

from nav_msgs.msg import Odometry
from std_msgs.msg import Float64

from etlp_ros.world.building import Building, Zone
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Robot
from support.nav2 import LATCHED

PATH = [(0, 0), (0.25, 0), (0.5, 0)]
SLOW_SITE = Building(zones=(Zone("ward", ((5, 5), (6, 5), (6, 6)), speed_limit=0.2),))


def test_a_body_that_we_drive_keeps_the_limit(make_rig):
    rig = make_rig("sim", Robot("r1", 0.0, 0.0, speed=5.0))
    heard = rig.listen(Odometry, "odom")
    rig.platform.follow(0, PATH, Pose(0.5, 0), speed_limit=0.4)
    rig.wait(lambda: rig.arrivals)
    assert max(message.twist.twist.linear.x for message in heard) == pytest.approx(0.4)


def test_nav2_hears_the_limit_however_late_and_is_never_sped_up(make_rig, use_package):
    use_package("nav2_msgs")
    from nav2_msgs.msg import SpeedLimit

    rig = make_rig("nav2", Robot("r1", speed=0.5), traffic=True)
    rig.platform.follow(0, PATH, None, speed_limit=0.2)
    heard = rig.listen(SpeedLimit, "speed_limit")
    rig.wait(lambda: heard)
    assert (heard[0].percentage, heard[0].speed_limit) == (False, 0.2)
    rig.platform.follow(0, PATH, None, speed_limit=0.9)
    rig.wait(lambda: heard[-1].speed_limit == 0.5)
    rig.platform.follow(0, PATH, None)
    rig.wait(lambda: heard[-1].speed_limit == 0)


def test_a_robot_on_topics_is_told_that_it_has_no_limit_and_then_its_limit(make_rig):
    rig = make_rig("topics", Robot("r1"), building=SLOW_SITE)
    heard = rig.listen(Float64, "max_speed", LATCHED)
    rig.platform.follow(0, PATH, None)
    rig.wait(lambda: heard)
    rig.platform.follow(0, PATH, None, speed_limit=0.2)
    rig.wait(lambda: heard[-1].data == 0.2)
    assert heard[0].data == math.inf


def test_nav2s_own_limits_are_left_alone_on_a_site_that_has_none(make_rig, use_package):
    use_package("nav2_msgs")
    rig = make_rig("nav2", Robot("r1"), traffic=True)
    rig.platform.follow(0, PATH, None)
    rig.wait(lambda: rig.peer.count_publishers("/r1/sent_goal_pose"))
    assert rig.peer.count_publishers("/r1/speed_limit") == 0
