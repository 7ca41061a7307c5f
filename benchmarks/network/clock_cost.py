"""What a 1 kHz /clock costs an idle process: `python -m benchmarks.network.clock_cost`.

Each process below only waits, and reads the time ten times a second. All hear the same /clock, at
the same time, so their shares of a core can be compared.
"""

import argparse
import os
import subprocess
import sys
import time

from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock

from etlp_ros.ros.transport.clock import WorldClock
from etlp_ros.ros.transport.runtime import Runtime

RATE = 1000
READERS = {
    "system": "WorldClock on system time",
    "world": "WorldClock on /clock",
    "rclpy": "one node with rclpy's use_sim_time",
}


def read(reader: str, seconds: float) -> float:
    """The share of a core that this process uses, once its clock runs."""
    with Runtime() as runtime:
        node = runtime.node(reader)
        now = WorldClock(runtime, use_sim_time=reader == "world").now
        if reader == "rclpy":
            node.set_parameters([Parameter("use_sim_time", value=True)])

            def now() -> float:
                return node.get_clock().now().nanoseconds

        node.create_timer(0.1, now)
        if not runtime.spin_until(now, 30):
            raise SystemExit("no /clock was heard")
        start = time.process_time()
        runtime.spin_until(lambda: False, seconds)
        return (time.process_time() - start) / seconds


def compare(seconds: float) -> None:
    command = [
        sys.executable,
        "-m",
        "benchmarks.network.clock_cost",
        "--seconds",
        str(seconds),
        "--reader",
    ]
    readers = [subprocess.Popen([*command, reader], stdout=subprocess.PIPE) for reader in READERS]
    with Runtime() as runtime:
        publisher = runtime.node("simulator").create_publisher(Clock, "/clock", 10)
        message, ticks, start = Clock(), 0, time.monotonic()
        while any(reader.poll() is None for reader in readers):
            ticks += 1
            message.clock.sec, message.clock.nanosec = divmod(ticks * 10**9 // RATE, 10**9)
            publisher.publish(message)
            time.sleep(max(start + ticks / RATE - time.monotonic(), 0))
        print(f"/clock at {ticks / (time.monotonic() - start):.0f} Hz")
    shares = [float(reader.communicate()[0]) for reader in readers]
    for label, share in zip(READERS.values(), shares, strict=True):
        print(f"{label:36} {share:6.1%} of a core, {share / shares[-1]:.2f} of rclpy's")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--reader", choices=READERS, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if arguments.reader:
        print(read(arguments.reader, arguments.seconds))
    else:
        compare(arguments.seconds)


if __name__ == "__main__":
    main()
