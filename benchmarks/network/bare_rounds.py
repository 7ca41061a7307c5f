"""One of N bare rclpy nodes that exchange rounds of empty messages: the floor under any method.

It uses the executor, QoS and DDS profile that a robot does. Each message on `go` starts that many
rounds, and the node then says on `bare` when it started and ended them.
"""

import json
import sys
import time

from std_msgs.msg import Empty, String, UInt32

from etlp_ros.ros.transport.runtime import Runtime


def main(index: int, peers: int) -> None:
    with Runtime() as runtime:
        runtime.catch_signals()
        node, qos = runtime.node(f"bare_{index}"), runtime.qos("rounds")
        rounds = node.create_publisher(Empty, "empty", qos)
        report = node.create_publisher(String, "bare", qos)
        sent = heard = wanted = 0
        started = 0.0

        def advance() -> None:
            nonlocal sent, started
            while started and heard >= sent * peers:
                if sent == wanted:
                    report.publish(String(data=json.dumps({"from": started, "to": time.time()})))
                    started = 0.0
                else:
                    sent += 1
                    rounds.publish(Empty())

        def on_go(message: UInt32) -> None:
            nonlocal wanted, started
            wanted, started = wanted + message.data, time.time()
            advance()

        def on_empty(_: Empty) -> None:
            nonlocal heard
            heard += 1
            advance()

        node.create_subscription(Empty, "empty", on_empty, qos)
        node.create_subscription(UInt32, "go", on_go, qos)
        while not runtime.interrupted:
            runtime.spin_once()


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
