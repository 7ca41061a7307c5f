"""A plain rclpy program that shares no code with the package: what a user's own node would see."""

import json
import time
import uuid

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from std_msgs.msg import String

from support.commands import wait_for


def qos(latched=False):
    durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
    return QoSProfile(depth=5000, durability=durability)


class Outsider:
    def __init__(self, namespace=""):
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context)
        self.node = rclpy.create_node("outsider", context=self._context, namespace=namespace)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._nodes, self._taken = [self.node], 0
        self.events = self.listen_json("etlp/events", latched=True)
        self._answers = self.listen_json("etlp/answers")
        self._requests = self.node.create_publisher(String, "etlp/requests", qos())

    def close(self):
        self._executor.shutdown()
        for node in self._nodes:
            node.destroy_node()
        self._context.try_shutdown()

    def robot_node(self, name):
        """A node in a robot's namespace, which also runs while this one waits."""
        self._nodes.append(rclpy.create_node("base", context=self._context, namespace=name))
        self._executor.add_node(self._nodes[-1])
        return self._nodes[-1]

    def listen(self, kind, topic, latched=False, profile=None, convert=lambda message: message):
        """A list that grows while this node waits."""
        heard = []

        def take(message):
            self._taken += 1
            heard.append(convert(message))

        self.node.create_subscription(kind, topic, take, profile or qos(latched))
        return heard

    def listen_json(self, topic, latched=False):
        return self.listen(String, topic, latched, convert=lambda m: json.loads(m.data))

    def publisher(self, kind, topic, readers=1, latched=False):
        publisher = self.node.create_publisher(kind, topic, qos(latched))
        name = publisher.topic_name
        self.wait(lambda: self.node.count_subscribers(name) >= readers, f"readers of {topic}")
        return publisher

    def spin(self, seconds):
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def catch_up(self):
        """Take every message that has already reached this node."""
        idle = 0
        while idle < 2:  # One idle turn may only be the end of the executor's last batch.
            before = self._taken
            self._executor.spin_once(timeout_sec=0)
            idle = idle + 1 if self._taken == before else 0

    def wait_for_heartbeats(self, count):
        """Let the fleet run for so many of its own heartbeats, and catch up with it."""
        beats = self.listen(String, "etlp/liveliness", profile=qos_profile_sensor_data)
        self.wait(lambda: len(beats) >= count, "heartbeats")
        self.catch_up()

    def wait(self, condition, what="a condition", **options):
        return wait_for(condition, what, pause=self.spin, **options)

    def send(self, op, **fields):
        """Send a request once. Returns a function that repeats it until it is answered."""
        request = {"version": 1, "id": uuid.uuid4().hex, "op": op, **fields}
        due = 0.0

        def answered():
            nonlocal due
            answers = (a for a in self._answers if a.get("id") == request["id"])
            answer = next((a for a in answers if a.get("cause") != "unavailable"), None)
            if answer is None and time.monotonic() > due:
                due = time.monotonic() + 0.3
                self._requests.publish(String(data=json.dumps(request)))
            return answer

        answered()
        return lambda: self.wait(answered, f"an answer to {request}")

    def ask(self, op, **fields):
        return self.send(op, **fields)()

    def submit(self, name, x, y, **fields):
        answer = self.ask("submit", task={"name": name, "x": x, "y": y, **fields})
        assert answer["ok"], answer

    def status(self, wanted=lambda status: status["gathered"] and status["majority"]):
        """The first status for which `wanted` holds."""

        def fetch():
            status = self.ask("status")["status"]
            return status if wanted(status) else self.spin(0.1)

        return self.wait(fetch, "a status")

    def history(self, **fields):
        """The ledger's events with these fields, each once and in order."""
        events = {tuple(e["seq"]): e for e in self.events if "seq" in e}
        return [e for _, e in sorted(events.items()) if fields.items() <= e.items()]

    def event(self, **fields):
        return self.wait(lambda: self.history(**fields), f"an event with {fields}")[0]

    def nodes(self):
        return [name for name, _ in self.node.get_node_names_and_namespaces()]
