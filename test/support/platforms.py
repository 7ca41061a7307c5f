"""A platform on real DDS, with a record of all that it told its listener."""

from etlp_ros.ros.platforms.factory import make_platform
from etlp_ros.ros.platforms.parts import Mount
from etlp_ros.ros.transport.clock import WorldClock
from etlp_ros.ros.transport.inbox import Inbox
from etlp_ros.world.model import Robot, Scenario

PATIENCE = 30


class Rig:
    """The robot r1 on a platform. `peer` is a node in r1's namespace, for the test's own ends."""

    def __init__(self, runtime, platform, robot=None, others=(), **scenario):
        robot = robot or Robot("r1", 0.0, 0.0, speed=5.0)
        scenario = Scenario(
            (robot, *others), platform=platform, namespace=runtime.namespace, **scenario
        )
        self.runtime = runtime
        self.poses, self.failures, self.faults, self.dropped = [], [], [], []
        self.arrivals, self.progress, self.hindrance = 0, [], None
        self.action_results = []
        self.peer = runtime.node("peer", under=robot.name)
        self.clock = WorldClock(runtime, scenario.use_sim_time)
        node = runtime.node(robot.name)
        inbox = Inbox(self.on_dropped, links=runtime.links)
        mount = Mount(runtime, node, robot, scenario, self, self.clock, inbox)
        self.level_frame = mount.level_frame
        self.platform = make_platform(mount)

    def on_pose(self, pose):
        self.poses.append(pose)

    def on_progress(self, reached, resting):
        self.progress.append((reached, resting))

    def on_arrived(self):
        self.arrivals += 1

    def on_failed(self, reason):
        self.failures.append(reason)

    def on_action_result(self, result):
        self.action_results.append(result)

    def on_hindered(self, hindrance):
        self.hindrance = hindrance

    def on_fault(self, message):
        self.faults.append(message)

    on_stale = on_strayed = on_fault

    def on_dropped(self, topic, reason):
        self.dropped.append((topic, reason))

    def wait(self, condition):
        assert self.runtime.spin_until(condition, PATIENCE)

    def wait_for_poses(self, count):
        total = len(self.poses) + count
        self.wait(lambda: len(self.poses) >= total)

    def listen(self, kind, topic, qos=10):
        """A list that fills with the messages of one of the robot's topics."""
        messages = []
        self.peer.create_subscription(kind, topic, messages.append, qos)
        return messages
