import cmath
import math

import pytest

pytest.importorskip("rclpy")

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped

from etlp_ros.world.geometry import Pose, distance
from etlp_ros.world.model import Robot
from support.transforms import broadcaster, link
from support.wheeled import Wheeled

QUICK = {"speed": 1.0, "acceleration": 2.0, "turn_rate": 3.0}


def test_a_base_is_driven_by_motion_capture_and_arrives_at_rest(make_rig):
    rig = make_rig("cmd_vel", Robot("r1", **QUICK))
    base = Wheeled(rig.peer, "r1")
    rig.platform.drive(Pose(1, 0.5, 1.0))
    rig.wait(lambda: rig.arrivals)
    assert (base.velocity, base.yaw) == (0, pytest.approx(1.0, abs=0.1))
    assert distance(base.pose, Pose(1, 0.5)) <= 0.1


@pytest.mark.parametrize("fault", ["silent", "frozen", "late"])
def test_a_robot_stops_while_its_pose_is_stale_and_then_goes_on(make_rig, fault):
    """This base never stops by itself."""
    rig = make_rig("cmd_vel", Robot("r1", **QUICK))
    base = Wheeled(rig.peer, "r1", timeout=math.inf)
    rig.platform.drive(Pose(100, 0))
    rig.wait(lambda: base.velocity.real > 0.5)
    rig.faults.clear()
    frozen = base.stamp()
    if fault == "silent":
        base.report = lambda pose: None
    else:
        base.stamp = lambda: frozen if fault == "frozen" else Time(sec=1, nanosec=len(base.track))
    rig.wait(lambda: rig.faults and base.still)
    steps, poses = len(base.track), len(rig.poses)
    rig.wait(lambda: len(base.track) > steps + 10)
    assert (len(set(base.track[steps:])), len(rig.poses)) == (1, poses)
    (said,) = rig.faults
    assert "/r1/odom" in said and ("clocks" in said) == (fault == "late")
    vars(base).pop("report" if fault == "silent" else "stamp")
    rig.wait(lambda: base.velocity.real > 0.5)


@pytest.mark.parametrize("space", ["/r1", ""])
def test_a_base_is_driven_by_tf_and_stops_when_one_link_does(make_rig, tf_message, space):
    rig = make_rig("cmd_vel", Robot("r1", base_frame="base_link", **QUICK), frame_id="world")
    base = Wheeled(rig.peer, "r1", timeout=math.inf)
    moving, fixed = (broadcaster(rig.peer, tf_message, f"{space}/{t}") for t in ("tf", "tf_static"))
    fixed(link("world", "map", 10j), link("footprint", "base_link"))
    links = {
        "localiser": lambda: link("map", "odom", 5 + 0j, math.pi / 2, base.stamp()),
        "wheels": lambda: link("odom", "footprint", base.point, base.yaw, base.stamp()),
    }
    base.report = lambda pose: [moving(make()) for make in links.values()]
    republished = rig.listen(PoseStamped, "tf_pose")
    rig.platform.drive(Pose(5, 11, math.pi / 2))
    rig.wait(lambda: rig.arrivals and republished and republished[-1].pose.position.y > 10.9)
    assert cmath.isclose(base.point, 1, abs_tol=0.1)
    rig.platform.drive(Pose(5, 100))
    rig.wait(lambda: base.velocity.real > 0.5)
    rig.faults.clear()
    del links["localiser"]
    rig.wait(lambda: rig.faults and base.still)
    assert "tf from world to base_link" in rig.faults[0]


def test_a_robots_own_tf_goes_before_the_shared_and_bad_transforms_are_dropped(
    make_rig, tf_message
):
    rig = make_rig("topics", Robot("r1", base_frame="base_link"))
    own, shared = (broadcaster(rig.peer, tf_message, topic) for topic in ("/r1/tf", "/tf"))
    rig.peer.create_timer(0.02, lambda: own(link("map", "base_link", 1 + 2j)))
    rig.wait(lambda: rig.poses)
    strangers = link("map", "base_link", 7j), link("map", "other", math.nan)
    rig.peer.create_timer(0.02, lambda: shared(*strangers))
    rig.wait(lambda: len(rig.dropped) > 2)
    assert set(rig.poses) == {Pose(1, 2)}


def test_a_scenario_with_a_base_frame_also_runs_on_gazebo(make_rig):
    rig = make_rig("gazebo", Robot("r1", base_frame="base_link"))
    Wheeled(rig.peer, "r1", 3, 4)
    rig.wait(lambda: Pose(3, 4) in rig.poses)
