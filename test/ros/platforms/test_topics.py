import json
import math

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String

from etlp_ros.protocol.actions import ActionRequest
from etlp_ros.ros.transport.runtime import Runtime
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Robot
from support.nav2 import LATCHED
from support.platforms import Rig


def message(x, y, frame="map", kind=Odometry):
    message = kind()
    message.header.frame_id = frame
    pose = message.pose if kind is PoseStamped else message.pose.pose
    pose.position.x, pose.position.y = float(x), float(y)
    return message


@pytest.fixture
def rig(make_rig):
    """A robot that has reported the pose (1, 2) on `rig.odom`."""
    rig = make_rig("topics", Robot("r1"))
    rig.odom = rig.peer.create_publisher(Odometry, "odom", LATCHED)
    rig.odom.publish(message(1, 2))
    rig.wait(lambda: rig.poses)
    return rig


@pytest.mark.parametrize(
    ("kind", "qos", "pose_topic", "published_on"),
    [
        (Odometry, qos_profile_sensor_data, None, "/r1/odom"),
        (PoseStamped, 10, "/mocap/r1", "/mocap/r1"),
        (PoseWithCovarianceStamped, LATCHED, "amcl_pose", "/r1/amcl_pose"),
        (PoseStamped, 10, "r1/pose", "/r1/pose"),
    ],
)
def test_poses_of_any_type_and_qos_are_read(make_rig, kind, qos, pose_topic, published_on):
    rig = make_rig("topics", Robot("r1", pose_topic=pose_topic))
    publisher = rig.peer.create_publisher(kind, published_on, qos)
    rig.peer.create_timer(0.02, lambda: publisher.publish(message(1, 2, "/map", kind)))
    rig.wait(lambda: rig.poses)
    assert rig.poses[0] == Pose(1, 2)


def test_a_publisher_that_comes_back_with_another_qos_is_heard(rig):
    rig.peer.destroy_publisher(rig.odom)
    publisher = rig.peer.create_publisher(Odometry, "odom", qos_profile_sensor_data)
    rig.peer.create_timer(0.02, lambda: publisher.publish(message(5, 5)))
    rig.wait(lambda: Pose(5, 5) in rig.poses)


def test_a_publisher_that_comes_back_with_another_type_is_heard(make_rig):
    rig = make_rig("topics", Robot("r1"))
    for x, kind in enumerate([Odometry, PoseStamped]):
        with Runtime() as robot:
            robot.node("base").create_publisher(kind, "r1/odom", LATCHED).publish(
                message(x, 0, kind=kind)
            )
            rig.wait(lambda x=x: Pose(x, 0) in rig.poses)


def test_a_wrong_frame_is_one_fault_that_names_both_frames(rig):
    rig.odom.publish(message(3, 3, "r1/odom"))
    rig.wait(lambda: rig.faults)
    rig.odom.publish(message(3, 3, "r1/odom"))
    rig.wait(lambda: rig.dropped)
    (fault,) = rig.faults
    assert all(word in fault for word in ("/r1/odom ", "'r1/odom'", "'map'"))
    assert rig.poses == [Pose(1, 2)]


def test_a_topic_that_holds_no_poses_is_a_fault(make_rig):
    rig = make_rig("topics", Robot("r1"))
    rig.peer.create_publisher(String, "odom", 1)
    rig.wait(lambda: rig.faults)
    assert "std_msgs/msg/String" in rig.faults[0]


def test_non_finite_and_absurd_poses_are_dropped(rig):
    twisted = message(0, 0)
    twisted.pose.pose.orientation.z = math.nan
    bad = [message(math.nan, 0), message(0, math.inf), message(1e300, 0), twisted]
    for count, pose in enumerate(bad, 1):
        rig.odom.publish(pose)
        rig.wait(lambda count=count: len(rig.dropped) == count)
    assert (rig.poses, rig.faults) == ([Pose(1, 2)], [])


def test_arrival_is_by_radius_and_said_once(rig):
    rig.platform.drive(Pose(4, 0))
    for x, arrivals in [(3.8, 0), (3.9, 1), (4.0, 1)]:
        rig.odom.publish(message(x, 0))
        rig.wait(lambda x=x: rig.poses[-1].x == x)
        assert rig.arrivals == arrivals


def test_a_robot_already_there_arrives_with_no_new_pose_but_not_inside_drive(rig):
    rig.platform.drive(Pose(1, 2))
    assert rig.arrivals == 0
    rig.wait(lambda: rig.arrivals)


def test_stop_makes_the_present_pose_the_goal(rig):
    rig.platform.drive(Pose(4, 0))
    rig.platform.stop()
    goals = rig.listen(PoseStamped, "goal_pose", LATCHED)
    rig.odom.publish(message(4, 0))
    rig.wait(lambda: goals and len(rig.poses) == 2 and rig.platform.settled())
    assert [(goal.pose.position.x, goal.pose.position.y) for goal in goals] == [(1, 2)]
    assert rig.arrivals == 0


def test_a_late_subscriber_gets_the_goal_in_the_fleets_namespace_and_frame(ros_domain):
    with Runtime("lab/a") as runtime:
        rig = Rig(runtime, "topics", frame_id="world")
        rig.platform.drive(Pose(4, -1, math.pi / 2))
        goals = rig.listen(PoseStamped, "/lab/a/r1/goal_pose", LATCHED)
        rig.wait(lambda: goals)
    pose = goals[0].pose
    assert (goals[0].header.frame_id, pose.position.x, pose.position.y) == ("world", 4, -1)
    assert (pose.orientation.z, pose.orientation.w) == pytest.approx((0.5**0.5, 0.5**0.5))


def test_a_robot_that_is_under_way_when_we_start_is_told_to_stand(rig):
    goals = rig.listen(PoseStamped, "goal_pose", LATCHED)
    for x in (1.1, 1.2, 1.3):
        rig.odom.publish(message(x, 2))
        rig.wait(lambda x=x: Pose(x, 2) in rig.poses)
    rig.wait(lambda: goals)
    assert [goal.pose.position.x for goal in goals] == [1.3]


def test_an_action_goes_out_as_a_request_and_its_result_comes_back(make_rig):
    rig = make_rig("topics")
    requests = rig.listen(String, "action_request", rig.runtime.qos("action_request"))
    results = rig.peer.create_publisher(String, "action_result", rig.runtime.qos("action_result"))
    rig.platform.act(ActionRequest("a1", "parcel", 0, "lift", {}))
    rig.wait(lambda: requests and results.get_subscription_count())
    assert json.loads(requests[0].data)["action"] == "lift"
    results.publish(String(data=json.dumps({"id": "a1", "ok": True})))
    rig.wait(lambda: rig.action_results)
    assert (rig.action_results[0].id, rig.action_results[0].ok) == ("a1", True)
