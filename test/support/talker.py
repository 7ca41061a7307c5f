"""A process that talks on `rounds`, and says whenever it starts or stops hearing another.

It hears through the fleet's links, and through a plain subscription that nothing repairs. SIGUSR1
has it make a topic.
"""

import signal
import sys
import time

from std_msgs.msg import String

from etlp_ros.formats.bags import cdr
from etlp_ros.protocol import topics
from etlp_ros.ros.transport import links, receipts
from etlp_ros.ros.transport.inbox import Inbox
from etlp_ros.ros.transport.runtime import Runtime

links.DDS_PATIENCE, receipts.PATIENCE, receipts.PERIOD = 8.0, 1.0, 0.5
name, heard, said, signals = sys.argv[1], {"links": [], "plain": []}, None, []
signal.signal(signal.SIGUSR1, lambda *_: signals.append(True))


def hear(how):
    return lambda body: body["from"] != name and heard[how].append(time.monotonic())


with Runtime() as runtime:
    runtime.catch_signals()
    node, qos = runtime.node(name), runtime.qos("rounds")
    writer = runtime.links.writer(node, String, topics.ROUNDS, qos)
    Inbox(links=runtime.links).json(node, topics.ROUNDS, qos, hear("links"))
    Inbox().json(node, topics.ROUNDS, qos, hear("plain"))
    while not runtime.interrupted:
        writer.publish(cdr.pack_json({"from": name, "at": time.monotonic()}))
        runtime.spin_until(lambda: False, 0.1)
        if signals and signals.pop():
            node.create_publisher(String, "new", 1)
            node.create_subscription(String, "new", print, 1)
        # By the 30th message, discovery has been acknowledged in both directions.
        hearing = [how for how, at in heard.items() if at[30:] and time.monotonic() < at[-1] + 1]
        known = any(other != name and other[0] != "_" for other in node.get_node_names())
        if said != (said := f"{'knows' if known else 'alone'}, hears by {hearing}"):
            print(said, flush=True)
