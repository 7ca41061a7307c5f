"""Measures the CPU time of a simulated robot's steps."""

import time
from collections.abc import Callable

from etlp_ros.fleet.effects import Effect
from etlp_ros.fleet.member import Member
from etlp_ros.sim.fleet.machine import Call


def timed(call: Call, note: Callable[[float], None]) -> Call:
    """The same step, which also gives `note` the seconds that it took."""

    def step(member: Member, now: float) -> list[Effect]:
        began = time.thread_time()
        effects = call(member, now)
        note(time.thread_time() - began)
        return effects

    return step
