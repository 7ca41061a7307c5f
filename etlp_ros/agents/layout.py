"""Puts packets back together from what a host hears in the agents layout."""

from collections import defaultdict, deque

import numpy as np

from etlp_ros.agents import wire
from etlp_ros.agents.protocol import Kind, Packet, Topology
from etlp_ros.errors import WireError

_MOST_WAITING = 64
"""Per sender or agent. A peer is never more than a few steps ahead."""


class Collector:
    """One host's view: the states of its agents' neighbours, and every other host's markers."""

    def __init__(self, topology: Topology, host: int) -> None:
        self._topology = topology
        own = {c for agent in topology.values() if agent.host == host for c in agent.constraints}
        # A neighbour may speak on several of this host's topics. One of them is listened to.
        self._audible = {
            number: min(own.intersection(agent.constraints))
            for number, agent in topology.items()
            if agent.host != host and not own.isdisjoint(agent.constraints)
        }
        self._markers: dict[int, deque[Packet]] = defaultdict(deque)
        self._states: dict[int, dict[tuple[Kind, float], wire.State]] = defaultdict(dict)

    def take_state(self, state: wire.State, constraint: str | None) -> list[Packet]:
        """The packets that a state, heard on a constraint's topic, completes."""
        if state.agent not in self._topology:
            raise WireError("unknown agent")
        if constraint is None or self._audible.get(state.agent) != constraint:
            return []
        if len(self._states[state.agent]) >= _MOST_WAITING:
            raise WireError("too far ahead")
        sender = self._topology[state.agent].host
        if state.kind is Kind.FLOW:
            return [_joined(Packet(Kind.FLOW, sender, state.step), [state])]
        self._states[state.agent][state.kind, state.step] = state
        return self._complete(sender)

    def take_marker(self, marker: Packet) -> list[Packet]:
        """The packets that a marker completes."""
        agents = [self._topology.get(number) for number in marker.agents.tolist()]
        if len(marker.values) or len(set(marker.agents.tolist())) != len(agents):
            raise WireError("malformed")
        if any(agent is None or agent.host != marker.sender for agent in agents):
            raise WireError("unknown agent")
        if len(self._markers[marker.sender]) >= _MOST_WAITING:
            raise WireError("too far ahead")
        self._markers[marker.sender].append(marker)
        return self._complete(marker.sender)

    def relay(self, packet: Packet) -> list[Packet]:
        """What the host hears when another sends this packet."""
        states, marker = wire.split(packet)
        heard = []
        for state in states:
            heard += self.take_state(state, self._audible.get(state.agent))
        return heard + self.take_marker(marker) if marker else heard

    def _complete(self, sender: int) -> list[Packet]:
        packets = []
        waiting = self._markers[sender]
        while waiting:
            key = (waiting[0].kind, waiting[0].step)
            agents = [number for number in waiting[0].agents.tolist() if number in self._audible]
            if any(key not in self._states[number] for number in agents):
                break
            packets.append(_joined(waiting.popleft(), [self._states[n].pop(key) for n in agents]))
        return packets


def _joined(marker: Packet, states: list[wire.State]) -> Packet:
    return Packet(
        marker.kind,
        marker.sender,
        marker.step,
        np.array([state.agent for state in states], dtype=np.int64),
        np.array([state.value for state in states], dtype=np.float64),
        np.array([state.trigger for state in states], dtype=np.uint8),
        marker.control,
        marker.digest,
        marker.revision,
    )
