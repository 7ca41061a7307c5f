"""Where poses come from, and what is said when they do not."""

import sys

import pytest

pytest.importorskip("rclpy")

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Robot
from support.nav2 import LATCHED, Nav2StandIn
from support.transforms import broadcaster, link


def stream(rig, topic):
    """Poses at 20 Hz. The test changes the message, or cancels the timer."""
    message, publisher = PoseStamped(), rig.peer.create_publisher(PoseStamped, topic, 1)

    def send():
        if not rig.frozen:
            message.header.stamp = rig.clock.stamp()
        publisher.publish(message)

    rig.frozen = False
    return message, rig.peer.create_timer(0.05, send)


@pytest.mark.parametrize("frozen", [False, True])
def test_a_stream_that_stops_is_stale_and_its_last_pose_is_no_arrival(make_rig, frozen):
    rig = make_rig("topics", Robot("r1"))
    message, timer = stream(rig, "odom")
    rig.wait_for_poses(30)
    rig.frozen = frozen
    if not frozen:
        timer.cancel()
    rig.wait(lambda: any("/r1/odom has given no new pose" in fault for fault in rig.faults))
    rig.platform.drive(Pose(0, 0))
    rig.platform.stop()
    goals = rig.listen(PoseStamped, "goal_pose", LATCHED)
    message.pose.position.x, rig.frozen = 50.0, False
    timer.reset()
    rig.wait(lambda: goals and goals[-1].pose.position.x == 50)
    assert rig.arrivals == 0


def test_amcl_at_rest_is_stale_only_once_it_is_gone(make_rig):
    rig = make_rig("nav2", Robot("r1"))
    _, timer = stream(rig, "amcl_pose")
    rig.wait_for_poses(30)
    timer.cancel()
    rig.faults.clear()
    silent_since = rig.clock.now()
    rig.wait(lambda: rig.clock.now() > silent_since + 2.5)
    assert not rig.faults
    rig.peer.destroy_publisher(next(p for p in rig.peer.publishers if "amcl" in p.topic_name))
    rig.wait(lambda: rig.faults == ["the publisher of /r1/amcl_pose is gone"])


@pytest.mark.parametrize(
    ("topic", "frame"), [("/r1/tf", "base_link"), ("/tf", "r1/base_footprint")]
)
def test_nav2_reads_tf_until_a_named_pose_topic_speaks(make_rig, tf_message, topic, frame):
    rig = make_rig("nav2", Robot("r1", pose_topic="amcl_pose"), others=[Robot("r2")])
    send = broadcaster(rig.peer, tf_message, topic)
    rig.peer.create_timer(0.02, lambda: send(link("map", "odom", 1), link("odom", frame, 2j)))
    rig.wait(lambda: rig.poses)
    assert rig.poses[0] == Pose(1, 2)
    Nav2StandIn(rig.peer, 7, 7)
    rig.wait(lambda: Pose(7, 7) in rig.poses and not rig.peer.count_subscribers(topic))
    assert rig.poses[-1] == Pose(7, 7)


def test_on_nav2_tf_goes_before_amcl_for_as_long_as_it_speaks(make_rig, tf_message):
    rig = make_rig("nav2", Robot("r1"))
    amcl = Nav2StandIn(rig.peer, 7, 7)
    rig.wait(lambda: rig.poses)
    send = broadcaster(rig.peer, tf_message, "/r1/tf")
    tf = rig.peer.create_timer(0.02, lambda: send(link("map", "base_link", 1)))
    rig.wait(lambda: Pose(1, 0) in rig.poses)
    rig.peer.create_timer(0.02, lambda: amcl.move_to(8, 8))
    rig.wait_for_poses(20)
    assert Pose(8, 8) not in rig.poses
    tf.cancel()
    rig.wait(lambda: Pose(8, 8) in rig.poses)


def test_a_base_link_that_may_be_another_robots_is_not_taken(make_rig, tf_message):
    rig = make_rig("nav2", Robot("r1"), others=[Robot("r2")])
    send = broadcaster(rig.peer, tf_message, "/tf")
    rig.peer.create_timer(0.02, lambda: send(link("map", "base_link", 1)))
    rig.wait(lambda: any("give this one a base_frame" in fault for fault in rig.faults))
    assert "nobody publishes /r1/amcl_pose" in rig.faults[-1] and not rig.poses


@pytest.mark.parametrize(("arrival_yaw", "arrivals"), [(None, 1), (0.2, 0)])
def test_arrival_yaw_waits_for_the_heading(make_rig, arrival_yaw, arrivals):
    rig = make_rig("topics", Robot("r1"), arrival_yaw=arrival_yaw)
    message, _ = stream(rig, "odom")
    rig.platform.drive(Pose(0, 0, -3.1))
    rig.wait_for_poses(3)
    assert rig.arrivals == arrivals
    message.pose.orientation.z, message.pose.orientation.w = 1.0, 0.0
    rig.wait(lambda: rig.arrivals == 1)


def stamped(kind, x, stamp):
    message = kind()
    message.header.stamp = Time(sec=stamp)
    pose = message.pose if kind is PoseStamped else message.pose.pose
    pose.position.x = float(x)
    return message


@pytest.mark.parametrize(
    ("platform", "kind"),
    [
        ("topics", Odometry),
        ("nav2", PoseWithCovarianceStamped),
        ("cmd_vel", PoseStamped),
        ("gazebo", Odometry),
    ],
)
def test_an_old_pose_moves_no_robot_back(make_rig, platform, kind):
    rig = make_rig(platform, Robot("r1", pose_topic="pose", pose_timeout=1000))
    publisher = rig.peer.create_publisher(kind, "pose", LATCHED)
    now = rig.clock.stamp().sec
    publisher.publish(stamped(kind, 1, now))
    rig.wait(lambda: rig.poses)
    rig.platform.drive(Pose(9, 0))
    publisher.publish(stamped(kind, 9, now - 60))
    rig.wait(lambda: any("older" in reason for _, reason in rig.dropped))
    publisher.publish(stamped(kind, 2, now + 1))
    rig.wait(lambda: Pose(2, 0) in rig.poses)
    assert (set(rig.poses), rig.arrivals) == ({Pose(1, 0), Pose(2, 0)}, 0)


def test_a_restarted_source_that_latches_one_pose_is_believed_on_any_clock(make_rig):
    rig = make_rig("topics", Robot("r1"))
    for x, stamp in [(1, 5000), (2, 3)]:
        publisher = rig.peer.create_publisher(PoseStamped, "odom", LATCHED)
        publisher.publish(stamped(PoseStamped, x, stamp))
        rig.wait(lambda x=x: Pose(x, 0) in rig.poses)
        rig.peer.destroy_publisher(publisher)


def test_an_old_or_bad_transform_in_any_link_is_no_arrival(make_rig, tf_message):
    rig = make_rig("topics", Robot("r1", base_frame="base_link"))
    send = broadcaster(rig.peer, tf_message, "/r1/tf")

    def speak():
        now = rig.clock.stamp()
        ahead = Time(sec=now.sec + 1, nanosec=now.nanosec)
        old = Time(sec=now.sec - 60)
        send(link("map", "odom", 1, stamp=ahead), link("odom", "base_link", 1, stamp=now))
        if rig.poses:
            send(link("map", "odom", 8, stamp=old))
            send(link("odom", "base_link", 8, stamp=old))
            send(link("base_link", "base_link", 7, stamp=ahead))

    rig.platform.drive(Pose(9, 0))
    rig.peer.create_timer(0.02, speak)
    rig.wait_for_poses(10)
    assert (set(rig.poses), rig.arrivals) == ({Pose(2, 0)}, 0)
    assert any("its own parent" in reason for _, reason in rig.dropped)


def test_nav2_with_no_pose_names_the_missing_tf2_msgs(make_rig, monkeypatch):
    monkeypatch.setitem(sys.modules, "tf2_msgs.msg", None)
    rig = make_rig("nav2", Robot("r1"))
    rig.wait(lambda: any("no pose yet" in fault for fault in rig.faults))
    assert "needs the ROS package tf2_msgs" in rig.faults[-1]
