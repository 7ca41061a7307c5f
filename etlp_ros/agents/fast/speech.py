"""What robots say in a round, and how that maps to numbered agents and packets.

Inside the method a robot's choices are *columns*: the tasks, and then one for idling. A robot's
virtual agent speaks for the idle column, which is the slack of its constraint.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from etlp_ros.agents.protocol import Agent, Kind, Packet, Topology, Trigger
from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp.assignment import Structure


@dataclass(frozen=True, eq=False)
class Speech:
    """The brokers that fired, by robot and then by column, and each robot's control values."""

    robots: Ints
    columns: Ints
    values: Floats
    triggers: Ints
    control: Sequence[tuple[float, ...]]


class Numbering:
    """Brokers by robot and task, then the robots' virtual agents, then the tasks'."""

    def __init__(self, structure: Structure) -> None:
        self.robots, self.tasks = structure.allowed.shape
        self.first_robot = self.robots * self.tasks
        self.first_task = self.first_robot + self.robots
        self.price_hosts = range(min(self.robots, self.tasks))
        """The robots that host tasks' virtual agents, in the agents layout."""
        self._idling = ("idle",) if structure.spare_robots else ()

    def topology(self, names: Sequence[str]) -> Topology:
        """Where each agent lives. Brokers of forbidden pairs only listen."""
        agents = [
            Agent(f"broker_{name}_{task}", host, (f"task_{task}",))
            for host, name in enumerate(names)
            for task in range(self.tasks)
        ]
        agents += [
            Agent(f"virtual_robot_{name}", host, (f"robot_{name}", *self._idling))
            for host, name in enumerate(names)
        ]
        agents += [
            Agent(f"virtual_task_{task}", task % self.robots, (f"task_{task}",))
            for task in range(self.tasks if names else 0)
        ]
        return dict(enumerate(agents))

    def round_packets(
        self, speech: Speech, step: int, digest: int | None, first: int = 0
    ) -> list[Packet]:
        """One packet for each of the robots that spoke, of which `first` is the first."""
        agents = np.where(
            speech.columns < self.tasks,
            speech.robots * self.tasks + speech.columns,
            speech.robots + self.first_robot,
        )
        ends = speech.robots.searchsorted(np.arange(first, first + len(speech.control) + 1))
        shares = map(slice, ends.tolist(), ends.tolist()[1:])
        values, triggers = speech.values, speech.triggers
        return [
            Packet(Kind.ROUND, robot, step, agents[s], values[s], triggers[s], said, digest)
            for robot, (s, said) in enumerate(zip(shares, speech.control, strict=True), first)
        ]

    def speech(self, packets: Sequence[Packet]) -> Speech:
        """The inverse of `round_packets`, for the packets of every robot in order."""
        agents = np.concatenate([packet.agents for packet in packets])
        robots, columns = np.divmod(agents, self.tasks)
        if self._idling:
            idle = agents >= self.first_robot
            robots[idle], columns[idle] = agents[idle] - self.first_robot, self.tasks
        values = np.concatenate([packet.values for packet in packets])
        triggers = np.concatenate([packet.triggers for packet in packets])
        return Speech(robots, columns, values, triggers, [packet.control for packet in packets])

    def price_packet(self, host: int, step: int, tasks: Ints, prices: Floats) -> Packet:
        """One host's share of the prices that fired, which it sends even if that is none."""
        own = tasks[tasks % self.robots == host]
        triggers = np.full(len(own), Trigger.ERROR, dtype=np.uint8)
        return Packet(Kind.PRICE, host, step, own + self.first_task, prices[own], triggers)
