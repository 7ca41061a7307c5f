"""Makes the messages of a recorded run without ROS, from a simulated fleet."""

import numpy as np

from etlp_ros.analysis.runs.simulated import SimulatedRun
from etlp_ros.formats.bags import cdr
from etlp_ros.formats.bags.mcap_file import Message
from etlp_ros.formats.bags.poses import POSE_STAMPED, pack_pose
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Robot, Scenario, Task

STRING = "std_msgs/msg/String"


def scattered(robots, tasks, seed=0, **settings):
    """A scenario with everything at random in a square of 10 m."""
    points = np.random.default_rng(seed).uniform(0, 10, (robots + tasks, 2)).tolist()
    return Scenario(
        tuple(Robot(f"r{n}", *points[n], speed=5) for n in range(robots)),
        tuple(Task(f"t{n}", *points[robots + n]) for n in range(tasks)),
        **settings,
    )


def pose_message(topic, nanoseconds, x, y, frame="map"):
    data = pack_pose(Pose(x, y), frame, 0)
    return Message(topic, POSE_STAMPED, nanoseconds, data)


def edited(messages, edit):
    """The messages, after `edit` has changed each JSON body in place."""

    def change(message):
        body = cdr.unpack_json(message.data)
        edit(body)
        return message._replace(data=cdr.pack_json(body))

    changed = [change(message) if message.kind == STRING else message for message in messages]
    assert changed != messages, "the edit changed nothing"
    return changed


class Run:
    """`messages` is what our recorder would hold, and `result` what `etlp run` would print."""

    def __init__(self, scenario, *, audit=True):
        self.messages = []
        self.result = SimulatedRun(scenario).finish(
            lambda message, _: self.messages.append(message)
        )
        assert self.result["status"] == "done"
        for key in ("unfinished", "reason"):
            self.result.pop(key, None)
        if not audit:
            self.messages = edited(self.messages, lambda body: body.pop("costs", None))
