"""Robots' links to doors and lifts, and the simulated devices behind them, on DDS."""

import json
from dataclasses import replace

import pytest

from etlp_ros.protocol.devices import DoorRequest, DoorState, LiftRequest, LiftState
from etlp_ros.world.building import Building, Door, Level, Lift
from etlp_ros.world.site import Site
from support.commands import PATIENCE

pytest.importorskip("rclpy")

from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from etlp_ros.ros.nodes.device_link import DeviceLink
from etlp_ros.ros.transport.clock import WorldClock
from etlp_ros.ros.transport.inbox import Inbox
from etlp_ros.ros.transport.runtime import Runtime

DOOR = Door("ward", ((0, 0), (0, 2)), "L1", opening_time=0.1)
LIFT = Lift("east", 5, 0, (2, 2), ("L1", "L2"), opening_time=0.1, travel_time=0.1)
BUILDING = Building((Level("L1"), Level("L2")), (DOOR,), (LIFT,))


class Robot:
    """Only its link, and the states that it is given."""

    def __init__(self, runtime, name, building=BUILDING, simulated=True, use_sim_time=False):
        self.runtime = runtime
        self.node = runtime.node(name)
        self.inbox = Inbox()
        self.heard = []
        clock = WorldClock(runtime, use_sim_time)
        self.link = DeviceLink(
            runtime, self.node, self.inbox, clock, self.hear, simulated=simulated
        )
        self.link.use_site(Site(building=building))

    def hear(self, state):
        self.heard.append(replace(state, calls=None))

    def until(self, condition, repeat=lambda: None):
        for _ in range(10 * PATIENCE):
            repeat()
            if self.runtime.spin_until(condition, 0.1):
                return
        pytest.fail(f"it heard only {self.heard}")

    def gets(self, state, request=None):
        self.heard.clear()
        self.until(
            lambda: state in self.heard,
            lambda: request and self.link.ask(request),
        )

    def speaker(self, topic):
        publisher = self.node.create_publisher(String, topic, 10)
        self.until(publisher.get_subscription_count)
        return lambda **body: publisher.publish(String(data=json.dumps(body)))


@pytest.fixture
def runtime(ros_domain):
    with Runtime() as runtime:
        yield runtime


def test_a_site_with_no_devices_has_no_endpoints_for_them(runtime):
    robot = Robot(runtime, "a", Building())
    robot.link.set_leading(True)
    assert not list(robot.node.subscriptions) and not list(robot.node.timers)
    robot.link.use_site(Site(building=BUILDING))
    robot.link.set_leading(True)
    robot.gets(DoorState("ward", "closed"))


def test_a_real_robot_takes_only_sound_states_of_its_own_sites_real_devices(runtime):
    robot = Robot(runtime, "a", simulated=False)
    robot.link.set_leading(True)
    door = robot.speaker("etlp/doors/states")
    door(door="ward", state="ajar")
    door(door="ward", state="open", simulated=True)
    door(door="elsewhere", state="open")
    door(door="east", state="open")
    door(door="ward", state="moving", vendor="Acme")
    robot.until(lambda: robot.heard)
    robot.speaker("etlp/lifts/states")(lift="east", level="", door="closed", robot="")
    robot.until(lambda: len(robot.heard) > 1)
    assert robot.heard == [DoorState("ward", "moving"), LiftState("east", None, "closed", None)]
    assert robot.inbox.dropped.total() == 2


def test_a_new_leader_goes_on_with_the_devices_as_they_stand(runtime):
    first, second = Robot(runtime, "a"), Robot(runtime, "b")
    first.link.set_leading(True)
    upstairs = LiftState("east", "L2", "open", "b")
    second.gets(upstairs, LiftRequest("east", "b", "L2"))
    second.gets(DoorState("ward", "open"), DoorRequest("ward", "b", True))

    first.link.set_leading(False)
    second.heard.clear()
    second.link.set_leading(True)
    second.until(lambda: len(second.heard) >= 2)
    assert set(second.heard) == {upstairs, DoorState("ward", "open")}
    second.gets(DoorState("ward", "closed"))  # Nobody has asked again.
    second.gets(LiftState("east", "L2", "closed"), LiftRequest("east", "b", None))


def test_a_door_that_something_else_serves_is_no_longer_simulated(runtime):
    robot = Robot(runtime, "a")
    robot.link.set_leading(True)
    robot.gets(DoorState("ward", "closed"))
    robot.speaker("etlp/doors/states")(door="ward", state="offline")
    robot.gets(DoorState("ward", "offline"))
    robot.link.ask(DoorRequest("ward", "a", True))
    robot.gets(LiftState("east", "L2", "open", "a"), LiftRequest("east", "a", "L2"))
    assert not [state for state in robot.heard if isinstance(state, DoorState)]


def test_simulated_devices_follow_a_simulators_clock_through_a_reset(runtime):
    slow = replace(BUILDING, doors=(replace(DOOR, opening_time=500),))
    robot = Robot(runtime, "a", slow, use_sim_time=True)
    robot.link.set_leading(True)
    publisher = robot.node.create_publisher(Clock, "/clock", 1)
    message = Clock()
    message.clock.sec = 10**6
    publisher.publish(message)
    robot.gets(DoorState("ward", "moving"), DoorRequest("ward", "a", True))
    message.clock.sec = 0

    def run_on():
        message.clock.sec += 100
        publisher.publish(message)

    robot.until(lambda: DoorState("ward", "open") in robot.heard, run_on)
    assert 500 <= message.clock.sec < 10**5
