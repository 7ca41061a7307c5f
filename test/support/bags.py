"""Makes the messages of a recorded run without ROS, from real members on a perfect network."""

import json
import math
from collections import deque
from dataclasses import replace

import numpy as np
from rosbags.typesys import Stores, get_typestore

from etlp_ros.agents import wire
from etlp_ros.agents.layout import Collector
from etlp_ros.agents.protocol import Traffic
from etlp_ros.analysis.journal import Journal
from etlp_ros.fleet import effects
from etlp_ros.fleet.member import Member
from etlp_ros.formats.bags import cdr, scenario_record
from etlp_ros.formats.bags.mcap_file import Message
from etlp_ros.protocol import telemetry, topics
from etlp_ros.world.costs import cost_function
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Robot, Scenario, Task

STRING = "std_msgs/msg/String"
_TYPES = get_typestore(Stores.ROS2_HUMBLE)
_STEP = 0.1


def scattered(robots, tasks, seed=0, **settings):
    """A scenario with everything at random in a square of 10 m."""
    points = np.random.default_rng(seed).uniform(0, 10, (robots + tasks, 2)).tolist()
    return Scenario(
        tuple(Robot(f"r{n}", *points[n], speed=5) for n in range(robots)),
        tuple(Task(f"t{n}", *points[robots + n]) for n in range(tasks)),
        **settings,
    )


def pose_message(topic, nanoseconds, x, y, frame="map"):
    def make(name, *fields):
        return _TYPES.types[name.replace("/", "/msg/")](*fields)

    header = make("std_msgs/Header", make("builtin_interfaces/Time", 0, 0), frame)
    point, turn = make("geometry_msgs/Point", x, y, 0), make("geometry_msgs/Quaternion", 0, 0, 0, 1)
    body = make("geometry_msgs/PoseStamped", header, make("geometry_msgs/Pose", point, turn))
    data = bytes(_TYPES.serialize_cdr(body, body.__msgtype__))
    return Message(topic, body.__msgtype__, nanoseconds, data)


def edited(messages, edit):
    """The messages, after `edit` has changed each JSON body in place."""

    def change(message):
        body = cdr.unpack_json(message.data)
        edit(body)
        return message._replace(data=cdr.pack_json(body))

    changed = [change(message) if message.kind == STRING else message for message in messages]
    assert changed != messages, "the edit changed nothing"
    return changed


class _Body:
    def __init__(self, robot, member):
        self.robot, self.member = robot, member
        self.goal = self.epoch = self.topology = self.collector = None
        self.sent = Traffic()


class Run:
    """`messages` is what our recorder would hold, and `result` what `etlp run` would print."""

    def __init__(self, scenario, *, audit=True, seconds=600):
        self.messages = []
        self._scenario, self._audit, self._now = scenario, audit, 0.0
        self._journal, self._queue, self._early = Journal(None), deque(), []
        cost = cost_function(scenario)
        self._bodies = [
            _Body(robot, Member(robot, scenario, cost, incarnation=number, now=0.0))
            for number, robot in enumerate(scenario.robots, 1)
        ]
        self._write(scenario_record.TOPIC, STRING, cdr.pack_json(scenario_record.encode(scenario)))
        while not self._journal.settled:
            assert self._now < seconds, "the fleet never settled"
            for body in self._bodies:
                self._move(body)
            self._tick_until(self._now + _STEP)
        self.result = {**self._journal.result(maximize=scenario.maximize), "status": "done"}

    def _tick_until(self, end):
        while self._now < end:
            for body in self._bodies:
                if body.member.wake_at <= self._now:
                    self._do(body, body.member.tick(self._now, lambda: self._now))
            self._now = max(min(end, *(b.member.wake_at for b in self._bodies)), self._now + 1e-9)

    def _move(self, body):
        robot, goal = body.robot, body.goal
        if goal:
            way = math.dist((robot.x, robot.y), (goal.x, goal.y))
            part = min(1.0, robot.speed * _STEP / way) if way else 1.0
            x, y = robot.x + part * (goal.x - robot.x), robot.y + part * (goal.y - robot.y)
            body.robot = robot = replace(robot, x=x, y=y)
        self._write_pose(f"{robot.name}/odom", robot)
        body.member.observe_pose(Pose(robot.x, robot.y), self._now)
        if goal and part == 1.0:
            body.goal = None
            self._do(body, body.member.arrived(self._now))

    def _do(self, body, new):
        self._queue.extend((body, effect) for effect in new)
        while self._queue:
            self._carry_out(*self._queue.popleft())

    def _carry_out(self, body, effect):
        name, others = body.robot.name, [other for other in self._bodies if other is not body]
        match effect:
            case effects.Send("ledger" | "liveliness" | "replies", said):
                for other in others:
                    heard = other.member.receive(json.loads(json.dumps(said)), self._now)
                    self._queue.extend((other, effect) for effect in heard)
            case effects.Send("events", event):
                self._journal.add_event(event)
                self._write(topics.EVENTS, STRING, cdr.pack_json(event))
            case effects.Drive(task):
                body.goal = task
                self._write_pose(topics.goal(name), task)
            case effects.Stop():
                body.goal = None
            case effects.EpochOpened():
                self._open(body, effect)
            case effects.EpochClosed(epoch, outcome):
                self._report(telemetry.closed(name, epoch, outcome, body.sent, audit=self._audit))
            case effects.SendPacket(epoch, packet):
                self._publish(body, epoch, packet)
                for other in others:
                    self._deliver(other, epoch, packet)

    def _open(self, body, opened):
        name, maximize = body.robot.name, self._scenario.maximize
        body.epoch, body.topology, body.sent = opened.epoch, opened.topology, Traffic()
        body.collector = opened.topology and Collector(opened.topology, opened.robots.index(name))
        self._report(telemetry.opened(name, opened, maximize=maximize, audit=self._audit))
        early, self._early = self._early, []
        for waiting in early:
            self._deliver(*waiting)

    def _deliver(self, body, epoch, packet):
        if body.epoch == epoch:
            for whole in body.collector.relay(packet) if body.collector else [packet]:
                heard = body.member.receive_packet(epoch, whole, self._now)
                self._queue.extend((body, effect) for effect in heard)
        elif body.epoch is None or body.epoch < epoch:
            self._early.append((body, epoch, packet))

    def _publish(self, body, epoch, packet):
        body.sent += wire.traffic(packet, body.topology)
        states, packet = wire.split(packet) if body.topology else ([], packet)
        for state in states:
            data = cdr.pack_floats(wire.encode_state(epoch, state))
            for constraint in body.topology[state.agent].constraints:
                self._write(topics.constraint(constraint), "std_msgs/msg/Float64MultiArray", data)
        if packet:
            data = cdr.pack_bytes(wire.encode_packet(epoch, packet))
            self._write(topics.ROUNDS, "std_msgs/msg/UInt8MultiArray", data)

    def _report(self, report):
        data = cdr.pack_json(report)
        self._journal.add_report(cdr.unpack_json(data))
        self._write(topics.EPOCHS, STRING, data)

    def _write_pose(self, topic, place):
        message = pose_message(topic, 0, place.x, place.y)
        self._write(topic, message.kind, message.data)

    def _write(self, topic, kind, data):
        nanoseconds = round((1e9 + self._now) * 1e9) + len(self.messages)
        topic = topics.absolute(self._scenario.namespace, topic)
        self.messages.append(Message(topic, kind, nanoseconds, data))
