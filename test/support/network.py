"""Runs hosts against each other in one process, as the ROS nodes do over DDS."""

import heapq
import itertools
import random
from collections.abc import Sequence
from dataclasses import replace

from etlp_ros.agents import wire
from etlp_ros.agents.layout import Collector
from etlp_ros.agents.options import Layout
from etlp_ros.agents.protocol import Host, Outcome, Packet, Traffic


def run_hosts(
    hosts: Sequence[Host],
    layout: Layout = "compact",
    *,
    delay: float = 0.0,
    jitter: float = 0.0,
    seed: int = 0,
) -> list[Outcome]:
    """Each host's outcome, with the whole network's traffic.

    A packet takes `delay` seconds plus up to `jitter`, and never overtakes one on the same link.
    """
    rng = random.Random(seed)
    topology = hosts[0].topology() if layout == "agents" else None
    collectors = [Collector(topology, index) for index in range(len(hosts))] if topology else []
    queue: list[tuple[float, int, int, Packet]] = []
    order = itertools.count()
    busy_until: dict[tuple[int, int], float] = {}
    total = Traffic()

    def send(packets: list[Packet], now: float) -> None:
        nonlocal total
        for packet in packets:
            total += wire.traffic(packet, topology)
            for target in range(len(hosts)):
                if target != packet.sender:
                    link = (packet.sender, target)
                    due = max(now + delay + jitter * rng.random(), busy_until.get(link, 0.0))
                    busy_until[link] = due
                    heapq.heappush(queue, (due, next(order), target, packet))

    for host in hosts:
        send(host.start(0.0), 0.0)
    while any(host.outcome is None for host in hosts):
        alarms = [(host.wake_at, i) for i, host in enumerate(hosts) if host.wake_at is not None]
        if alarms and (not queue or min(alarms)[0] < queue[0][0]):
            now, index = min(alarms)
            send(hosts[index].wake(now), now)
        elif queue:
            now, _, index, packet = heapq.heappop(queue)
            for heard in collectors[index].relay(packet) if collectors else [packet]:
                send(hosts[index].receive(heard, now), now)
        else:
            raise RuntimeError("the hosts are all waiting for each other")
    return [replace(host.outcome, traffic=total) for host in hosts if host.outcome]
