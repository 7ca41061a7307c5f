import math
import time

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState

from etlp_ros.formats.scenes.scenario import read_scenario
from etlp_ros.motion.unicycle import STILL, Velocity, advance
from etlp_ros.ros.platforms.poses import to_message
from etlp_ros.ros.transport.runtime import Runtime
from etlp_ros.world.geometry import Pose, distance
from etlp_ros.world.model import Place, Robot
from support.nav2 import LATCHED
from support.platforms import Rig


class DiffDrive:
    """Gazebo's side of the bridge, at five times real time. It holds its last command for ever."""

    def __init__(self, node, kind=Twist, velocity=STILL):
        self.pose, self.velocity = Pose(0, 0), velocity
        self._odom = node.create_publisher(Odometry, "odom", 10)
        node.create_subscription(kind, "cmd_vel", self._on_command, 10)
        node.create_timer(0.01, self._step)

    def _on_command(self, message):
        twist = getattr(message, "twist", message)
        self.velocity = Velocity(twist.linear.x, twist.angular.z)

    def _step(self):
        self.pose = advance(self.pose, self.velocity, 0.05)
        message = Odometry()
        message.header.frame_id = "map"
        message.pose.pose = to_message(self.pose)
        self._odom.publish(message)


@pytest.fixture
def two_rooms(tmp_path):
    """A floor with a door between the rooms of (0, 0) and (2, 0), and none to that of (4, 0)."""
    (tmp_path / "rooms.map").write_text("type octile\nheight 2\nwidth 5\nmap\n.@.@.\n...@.\n")
    (tmp_path / "rooms.yaml").write_text("map: rooms.map\nrobots: [{name: r1, x: 0, y: 0}]\n")
    return read_scenario(tmp_path / "rooms.yaml").floor


def test_the_first_pose_is_exactly_the_scenarios(make_rig):
    rig = make_rig("sim", Robot("r1", 0.1, -0.3, yaw=4.0))
    rig.wait(lambda: rig.poses)
    assert rig.poses[0] == Pose(0.1, -0.3, 4.0)


def test_the_robot_drives_by_cmd_vel_at_its_speed_and_arrives_once(make_rig):
    rig = make_rig("sim", Robot("r1", 0.0, 0.0, speed=0.8))
    commands = rig.listen(Twist, "cmd_vel", 100)
    start = time.monotonic()
    rig.platform.drive(Pose(1, 0.2, 0.5))
    rig.wait(lambda: rig.arrivals)
    assert time.monotonic() - start >= 0.5
    assert distance(rig.poses[-1], Pose(1, 0.2)) <= 0.01
    assert rig.poses[-1].yaw == pytest.approx(0.5, abs=0.02)
    rig.wait_for_poses(1)
    rig.wait(lambda: commands and commands[-1] == Twist())
    assert max(command.linear.x for command in commands) == pytest.approx(0.8)
    assert 0 < commands[0].linear.x < 0.5
    assert (commands[-1], rig.arrivals) == (Twist(), 1)


def test_a_body_takes_one_step_at_most_that_its_driver_has_not_seen(make_rig):
    rig = make_rig("sim", Robot("r1", 0.0, 0.0, speed=1.0, drive="omni"))
    rig.wait(lambda: rig.poses)
    driver = rig.platform._node
    driver.destroy_subscription(next(s for s in driver.subscriptions if s.msg_type is Odometry))
    heard, onward = rig.listen(Odometry, "odom"), Twist()
    onward.linear.x = 1.0
    commands = rig.peer.create_publisher(Twist, "cmd_vel", 1)
    rig.peer.create_timer(0.02, lambda: commands.publish(onward))
    rig.wait(lambda: sum(each.pose.pose.position.x > 0 for each in heard) >= 3)
    assert heard[-1].pose.pose.position.x <= 0.1 + 1e-9


def test_an_omni_robot_slides_to_its_goal_without_turning(make_rig):
    rig = make_rig("sim", Robot("r1", 0.0, 0.0, speed=5.0, drive="omni"))
    rig.platform.drive(Pose(-0.5, 1))
    rig.wait(lambda: rig.arrivals)
    assert distance(rig.poses[-1], Pose(-0.5, 1)) <= 0.01
    assert {pose.yaw for pose in rig.poses} == {0}


def test_a_battery_drains_by_the_metre_and_fills_on_a_charger(make_rig):
    robot = Robot("r1", 0.0, 0.0, speed=5.0, range=4.0, charge_time=0.5, battery=0.75)
    rig = make_rig("sim", robot, places=(Place("plug", 1, 0, kind="charger"),))
    heard = rig.listen(BatteryState, "battery_state")
    rig.wait(lambda: heard)
    rig.platform.drive(Pose(1, 0))
    rig.wait(lambda: heard[-1].power_supply_status == BatteryState.POWER_SUPPLY_STATUS_FULL)
    assert heard[0].power_supply_status == BatteryState.POWER_SUPPLY_STATUS_DISCHARGING
    docked = next(m for m in heard if m.power_supply_status == m.POWER_SUPPLY_STATUS_CHARGING)
    levels = [message.percentage for message in (heard[0], docked, heard[-1])]
    assert levels == pytest.approx([0.75, 0.5, 1], abs=0.01)


def test_a_robot_stops_where_its_battery_is_empty(make_rig):
    rig = make_rig("sim", Robot("r1", 0.0, 0.0, speed=5.0, range=0.6))
    heard = rig.listen(BatteryState, "battery_state")
    rig.platform.drive(Pose(2, 0))
    rig.wait(lambda: heard and heard[-1].percentage == 0)
    rig.wait_for_poses(3)
    assert (rig.poses[-1].x, rig.arrivals) == (pytest.approx(0.6), 0)


def test_a_fast_robot_does_not_overshoot_in_a_process_that_stalls(make_rig):
    rig = make_rig("sim", Robot("r1", 0.0, 0.0, speed=20.0))
    rig.peer.create_timer(0.01, lambda: time.sleep(0.12))
    rig.platform.drive(Pose(3, 0))
    rig.wait(lambda: rig.arrivals)
    assert max(pose.x for pose in rig.poses) == pytest.approx(3, abs=0.01)


def test_a_robot_already_there_arrives_without_moving_but_not_inside_drive(make_rig):
    rig = make_rig("sim")
    rig.wait(lambda: rig.poses)
    rig.platform.drive(Pose(0.1, 0, 3))
    assert rig.arrivals == 0
    rig.wait(lambda: rig.arrivals)
    assert set(rig.poses) == {Pose(0, 0)}


def test_a_stopped_robot_stands_and_late_subscribers_see_it(make_rig):
    rig = make_rig("sim")
    rig.platform.drive(Pose(100, 0))
    rig.wait(lambda: rig.poses and rig.poses[-1].x > 0)
    rig.platform.stop()
    odometry, goals = rig.listen(Odometry, "odom"), rig.listen(PoseStamped, "goal_pose", LATCHED)
    rig.wait(lambda: goals and sum(m.twist.twist == Twist() for m in odometry) >= 2)
    assert odometry[-1].pose.pose == odometry[-2].pose.pose
    assert goals[0].pose.position.x == pytest.approx(odometry[-1].pose.pose.position.x, abs=1)
    assert rig.arrivals == 0


def test_bad_messages_are_dropped_and_move_nothing(make_rig):
    rig = make_rig("sim")
    command, stranger = Twist(), Odometry()
    command.linear.x, stranger.header.frame_id = math.nan, "odom"
    rig.wait(lambda: rig.poses)
    commands = rig.peer.create_publisher(Twist, "cmd_vel", 1)
    poses = rig.peer.create_publisher(Odometry, "odom", 1)
    rig.peer.create_timer(0.02, lambda: (commands.publish(command), poses.publish(stranger)))
    rig.wait(lambda: {topic for topic, _ in rig.dropped} == {"/r1/cmd_vel", "/r1/odom"})
    assert (set(rig.poses), rig.faults) == ({Pose(0, 0)}, [])


def test_the_robot_goes_round_a_wall(make_rig, two_rooms):
    rig = make_rig("sim", floor=two_rooms)
    rig.platform.drive(Pose(2, 0, -math.pi / 2))
    rig.wait(lambda: rig.arrivals)
    assert not any(abs(pose.x - 1) < 0.5 and pose.y < 0.5 for pose in rig.poses)
    assert distance(rig.poses[-1], Pose(2, 0)) <= 0.01


@pytest.mark.parametrize("goal", [Pose(4, 0), Pose(1, 0)], ids=["walled off", "in a wall"])
def test_a_goal_that_cannot_be_reached_fails(make_rig, two_rooms, goal):
    rig = make_rig("sim", floor=two_rooms)
    rig.platform.drive(goal)
    rig.wait(lambda: rig.failures)
    assert f"({goal.x:g}, 0)" in rig.failures[0]
    assert (set(rig.poses), rig.arrivals) == ({Pose(0, 0)}, 0)


def test_a_paused_clock_pauses_the_body(make_rig):
    rig = make_rig("sim", use_sim_time=True)
    publisher, message = rig.peer.create_publisher(Clock, "/clock", 1), Clock()
    odometry = rig.listen(Odometry, "odom")
    rig.platform.drive(Pose(1, 0))
    rig.wait_for_poses(4)
    assert (set(rig.poses), rig.clock.now()) == ({Pose(0, 0)}, 0)

    def tick():
        message.clock.sec += 1
        publisher.publish(message)

    rig.peer.create_timer(0.02, tick)
    rig.wait(lambda: rig.arrivals and odometry and odometry[-1].header.stamp.sec)
    assert 0 < odometry[-1].header.stamp.sec <= rig.clock.now() <= message.clock.sec


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_gazebo_is_driven_with_the_type_that_its_bridge_takes(make_rig, kind):
    rig = make_rig("gazebo", Robot("r1", 0.0, 0.0))
    # Fast DDS lets one participant give a topic only one type, so the bridge has its own.
    with Runtime() as gazebo:
        base = DiffDrive(gazebo.node("bridge", under="r1"), kind)
        rig.peer.create_timer(0.002, lambda: gazebo.spin_once(0.001))
        rig.platform.drive(Pose(0.5, 0.2))
        rig.wait(lambda: rig.arrivals and base.velocity == STILL)
    assert distance(base.pose, Pose(0.5, 0.2)) <= 0.15


def test_wheels_that_a_dead_process_left_turning_are_stopped(make_rig):
    rig = make_rig("gazebo", Robot("r1", 0.0, 0.0))
    base = DiffDrive(rig.peer, velocity=Velocity(0.5))
    rig.wait(lambda: base.velocity == STILL)


def test_closing_stops_gazebos_wheels(runtime):
    base = DiffDrive(runtime.node("bridge", under="r1"))
    with Runtime() as process:
        rig = Rig(process, "gazebo")
        rig.peer.create_timer(0.002, lambda: runtime.spin_once(0.001))
        rig.platform.drive(Pose(100, 0))
        rig.wait(lambda: base.velocity.linear > 0)
        rig.platform.close()
        assert runtime.spin_until(lambda: base.velocity == STILL, 30)
