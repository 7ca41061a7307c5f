"""How much of a core the leader needs, by the size of its fleet.

python -m benchmarks.load.leader_cpu           50, 100 and 200 robots
python -m benchmarks.load.leader_cpu 20 40

The fleet is that of `benchmarks.traffic.messages`: every robot makes a delivery at once, with
traffic. This counts the CPU time of each of the leader's steps, with the reading and writing of its
messages as JSON. It leaves out DDS, and the plans and costs that have a thread of their own.
"""

import argparse
import gc
import json
import time
from functools import partial
from random import Random
from statistics import median
from typing import NamedTuple

from benchmarks.load.timing import timed
from benchmarks.traffic import messages, runs
from etlp_ros.fleet.cluster.messages import WIRE, Envelope
from etlp_ros.fleet.effects import Effect, Send
from etlp_ros.fleet.member import Member
from etlp_ros.raft.messages import AppendReply
from etlp_ros.sim.fleet.machine import Call, Process
from etlp_ros.sim.fleet.simulation import Simulation

_WORK, _SETTLING, _REST = 12.0, 60.0, 6.0


class Load(NamedTuple):
    at_work: float
    at_rest: float
    """Shares of a core."""
    reply: float
    """The median seconds that a follower's reply costs."""


def _with_writing(call: Call, member: Member, now: float) -> list[Effect]:
    effects = call(member, now)
    json.dumps([effect.body for effect in effects if isinstance(effect, Send)])
    return effects


class _Timed(Simulation):
    cpu = 0.0
    replies: list[float]

    def call(self, process: Process, call: Call) -> None:
        if process.member.membership.leadership:
            call = timed(partial(_with_writing, call), self._charge)
        super().call(process, call)

    def _charge(self, seconds: float) -> None:
        self.cpu += seconds

    def take(self, envelope: Envelope, member: Member, now: float) -> list[Effect]:
        if member.membership.leadership is None:
            return super().take(envelope, member, now)
        began = time.thread_time()
        text = json.dumps(WIRE.encode(envelope))
        written = time.thread_time()
        self.cpu -= written - began
        effects = member.receive(json.loads(text), now)
        if isinstance(envelope.body, AppendReply):
            self.replies.append(time.thread_time() - written)
        return effects

    def share_for(self, seconds: float) -> float:
        before = self.cpu
        self.run(seconds)
        return (self.cpu - before) / seconds


def measure(size: int) -> Load:
    world = _Timed(messages.fleet(size, Random(0)))
    world.replies = []
    world.advance(lambda: world.origin is not None)
    at_work = world.share_for(_WORK)
    world.advance(lambda: world.finished, world.time + _SETTLING)
    return Load(at_work, world.share_for(_REST), median(world.replies))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sizes", type=int, nargs="*", default=[50, 100, 200])
    sizes = parser.parse_args().sizes
    # A collection would go through every robot's objects, and be charged to whichever was running.
    gc.disable()
    runs.heading("Robots", "Share of a core at work", "At rest", "A reply")
    for size in sizes:
        load = measure(size)
        runs.row(size, f"{load.at_work:.2f}", f"{load.at_rest:.2f}", f"{1e6 * load.reply:.0f} µs")
        gc.collect()


if __name__ == "__main__":
    main()
