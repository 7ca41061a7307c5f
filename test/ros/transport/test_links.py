"""Readers that are deaf in real DDS, and their repair."""

import contextlib
import signal
import sys
import time
from itertools import count

import pytest

from benchmarks.network.namespaces import Bridge
from etlp_ros.formats.bags import cdr
from support.commands import CONFIG, ROOT, wait_for

pytestmark = pytest.mark.usefixtures("ros_domain")

NAMES = ["ledger", "liveliness", "replies", "rounds", "constraints/c", "requests", "events"]


class Pair:
    """Two participants. One talks on some topics, and the other listens."""

    def __init__(self, stack):
        from etlp_ros.ros.transport.runtime import Runtime

        self.talker, self.listener = stack.enter_context(Runtime()), stack.enter_context(Runtime())
        self.talker.links.sender = "b"
        self.mouth, self.ear = self.talker.node("mouth"), self.listener.node("ear")
        self.links, self.writers, self.readers, self.heard = self.listener.links, {}, {}, {}
        self.reported, self.talking, self._numbers = set(), True, count()

    def connect(self, name, reader_qos=None):
        from std_msgs.msg import String

        from etlp_ros.ros.transport.inbox import Inbox

        topic, entry, heard = f"etlp/{name}", name.partition("/")[0], []
        qos = self.talker.qos(entry)
        self.writers[name] = self.talker.links.writer(self.mouth, String, topic, qos)
        qos = self.listener.qos(reader_qos or entry)
        self.readers[name] = Inbox(links=self.links).json(self.ear, topic, qos, heard.append)
        self.heard[name] = heard

    def wait(self, condition):
        return wait_for(condition, pause=self._turn)

    def _turn(self, seconds):
        number = next(self._numbers)
        for writer in self.writers.values() if self.talking else ():
            writer.publish(cdr.pack_json({"n": number}))
        for runtime in (self.talker, self.listener):
            runtime.spin_until(lambda: False, seconds)
        self.reported.update(self.links.problems)

    def go_on(self, seconds):
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end)


@pytest.fixture
def pair(monkeypatch):
    from etlp_ros.ros.transport import links, receipts

    for name, value in {"PERIOD": 0.1, "PATIENCE": 0.5}.items():
        monkeypatch.setattr(receipts, name, value)
    for name, value in {"_CHECK_PERIOD": 0.05, "_OVERLAP": 0.5}.items():
        monkeypatch.setattr(links, name, value)
    with contextlib.ExitStack() as stack:
        yield Pair(stack)


def test_every_topic_is_reported_and_repaired_and_kept_messages_come_once(pair):
    for name in NAMES:
        pair.connect(name)
    pair.wait(lambda: all(pair.heard.values()))
    for reader in pair.readers.values():
        node, subscription = reader.subscriptions[-1]
        node.destroy_subscription(subscription)
    before = {name: len(heard) for name, heard in pair.heard.items()}
    pair.wait(lambda: all(len(pair.heard[name]) > before[name] for name in NAMES))
    pair.wait(lambda: all(len(reader.subscriptions) == 1 for reader in pair.readers.values()))
    pair.wait(lambda: not pair.links.problems)
    assert "hears nothing from b on /etlp/rounds" in pair.reported
    numbers = [body["n"] for body in pair.heard["events"]]
    assert numbers == list(range(len(numbers))) and numbers[-1] > before["events"]


@pytest.mark.parametrize("name", ["liveliness", "replies"])
def test_what_no_repair_mends_stays_reported_and_is_left_once_the_peer_is_silent(pair, name):
    pair.connect(name, reader_qos="ledger")  # DDS never joins a reliable reader to such a writer.
    pair.wait(lambda: pair.links.repairs == 2)
    assert pair.links.problems == [f"hears nothing from b on /etlp/{name}"]
    pair.talking = False
    pair.talker.discard(pair.mouth)
    pair.go_on(0.5)
    repairs = pair.links.repairs + 1
    pair.links._pause = 0.5
    pair.go_on(1.5)
    assert pair.links.repairs <= repairs and not pair.heard[name]


DEAF = """
import gc, math
from etlp_ros.ros.transport.links import Links

def cost(robot, task):
    if robot.name == "b" and not hasattr(cost, "done"):
        cost.done = True
        (links,) = (thing for thing in gc.get_objects() if type(thing) is Links)
        (reader,) = (reader for reader in links._readers if reader.topic == "etlp/rounds")
        node, subscription = reader.subscriptions[-1]
        node.destroy_subscription(subscription)
        # With no receipts for its own packets, it misses only those of a.
        (writer,) = (writer for writer in links._writers if writer.topic == "etlp/rounds")
        links._writers.remove(writer)
    return math.dist((robot.x, robot.y), (task.x, task.y))
"""


def test_a_robot_that_is_deaf_in_a_solve_says_so_and_goes_on(etlp, outsider):
    from diagnostic_msgs.msg import DiagnosticArray

    reports = outsider.listen(DiagnosticArray, "/diagnostics", convert=lambda m: m.status[0])
    (etlp.folder / "deaf.py").write_text(DEAF)
    path = etlp.scenario({"a": (0, 0), "b": (4, 0)}, cost="deaf:cost", layout="compact")
    run = etlp.start("run", path)
    outsider.submit("first", 0, 1)
    outsider.event(task="first", state="assigned")
    outsider.submit("second", 4, 1, robot="b")
    outsider.event(task="second", state="done")
    run.says("b hears nothing from a on /etlp/rounds")
    run.says("b finds no more fault")
    outsider.wait(lambda: any("a on /etlp/rounds" in v.value for r in reports for v in r.values))


def test_two_processes_whose_discovery_is_stuck_hear_each_other_again(etlp):
    """The fault of Fast DDS that docs/networks.md describes, brought about by dropping packets."""
    from etlp_ros.ros.launch.dds import dds_environment

    ((variable, shipped),) = dds_environment({}).items()
    profile, lease = etlp.folder / "short.xml", "<leaseDuration><sec>4</sec></leaseDuration>"
    text = (CONFIG / "dds" / shipped).read_text()
    profile.write_text(text.replace("<leaseAnnouncement>", f"{lease}<leaseAnnouncement>"))

    def says(run, text):
        wait_for(lambda: text in "".join(run.out.splitlines()[-1:]), text)

    with Bridge(["a", "b"]) as network:
        program = (sys.executable, str(ROOT / "test/support/talker.py"))
        hosts = {name: network.on(name) for name in "ab"}
        for host in hosts.values():
            host["env"][variable] = str(profile)
        a, b = (etlp.start(name, program=program, **host) for name, host in hosts.items())
        for run in (a, b):
            says(run, "knows, hears by ['links', 'plain']")
        network.drop("a", f"ip saddr {network.address['b']}")
        b.signal(signal.SIGUSR1)
        says(a, "alone, hears by []")
        # a finds b again, and the requests by which it would get b's topics are lost.
        network.drop("b", f"ip daddr {network.address['b']}")
        network.drop("a", None)
        time.sleep(3)  # The length of the fault: a few announcements and heartbeats of DDS.
        network.heal()
        for run in (a, b):
            says(run, "hears by ['links'")
        if all("plain" in run.out.splitlines()[-1] for run in (a, b)):
            pytest.skip("this DDS came through by itself")
        assert "joins DDS anew" in a.err + b.err


def test_a_reader_that_is_only_behind_is_not_taken_for_deaf(pair):
    pair.ear = pair.listener.node("unserved", spun=False)
    pair.connect("rounds")
    pair.wait(lambda: len(pair.heard["rounds"]) > 30)
    assert not pair.reported and not pair.links.repairs
