"""The agents' traffic in one epoch, counted from the messages alone, whatever the method."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from etlp_ros.agents import wire
from etlp_ros.agents.protocol import Kind, Packet, Traffic, Trigger


class AgentTraffic:
    """A value on two topics is one broadcast. A message that DDS delivered twice counts once."""

    def __init__(self) -> None:
        self.fired: Counter[tuple[int, Trigger]] = Counter()
        """Broadcast states, by agent and trigger."""
        self.controls = 0
        self._messages = self._bytes = 0
        self._copies: Counter[object] = Counter()
        self._states: Counter[wire.State] = Counter()
        self._order: list[Packet | wire.State] = []

    @property
    def total(self) -> Traffic:
        return Traffic(sum(self.fired.values()) + self.controls, self._messages, self._bytes)

    @property
    def outside_rounds(self) -> int:
        """The states that were broadcast in pre-processing and checks, outside any round."""
        others = (message for message in self._order if message.kind in (Kind.SETUP, Kind.CHECK))
        return sum(len(each.values) if isinstance(each, Packet) else 1 for each in others)

    def add_packet(self, data: bytes, packet: Packet) -> None:
        """A whole packet, or a marker, with the bytes that it came as."""
        if self._count(data, packet.kind, len(data)):
            self._order.append(packet)
            self.controls += packet.shared_values
            # A marker has no triggers: its agents count when their states come.
            triggers = map(Trigger, packet.triggers.tolist())
            self.fired.update(zip(packet.agents.tolist(), triggers, strict=False))

    def add_state(self, topic: str, fields: Sequence[float], state: wire.State) -> None:
        copies_on_topic = self._count((topic, state), state.kind, 8 * len(fields))
        # Otherwise this broadcast has already come on its other topic.
        if copies_on_topic > self._states[state]:
            self._states[state] += 1
            self._order.append(state)
            self.fired[state.agent, state.trigger] += 1

    def steps(self, kind: Kind) -> set[float]:
        """The rounds, or the instants, in which anything of this kind was sent."""
        return {message.step for message in self._order if message.kind is kind}

    def senders(self) -> set[int]:
        return {message.sender for message in self._order if isinstance(message, Packet)}

    def has_holes(self) -> bool:
        """Whether some host's round is absent between two of its rounds that are present."""
        rounds: dict[int, set[float]] = {}
        for message in self._order:
            if isinstance(message, Packet) and message.kind is Kind.ROUND:
                rounds.setdefault(message.sender, set()).add(message.step)
        return any(max(steps) - min(steps) >= len(steps) for steps in rounds.values())

    def conflicts(self) -> int:
        """How many broadcasts have one value on one topic and another value on a second."""
        keys = [(s.kind, s.step, s.agent) for s in self._states if s.kind is not Kind.FLOW]
        return len(keys) - len(set(keys))

    def packets(self) -> list[Packet]:
        """As the hosts made them, in recorded order, less any whose states are not all here."""
        states = {(state.kind, state.step, state.agent): state for state in self._states}
        packets = []
        for message in self._order:
            if isinstance(message, wire.State):
                if message.kind is Kind.FLOW:
                    packets.append(_filled(Packet(Kind.FLOW, 0, message.step), [message]))
            elif len(message.values) == len(message.agents):
                packets.append(message)
            else:
                keys = [(message.kind, message.step, agent) for agent in message.agents.tolist()]
                if all(key in states for key in keys):
                    packets.append(_filled(message, [states[key] for key in keys]))
        return packets

    def _count(self, message: object, kind: Kind, size: int) -> int:
        """Count a message, and say how often it has now been sent. 0 for a second delivery."""
        # Only the paper's agents can have cause to say the same thing twice.
        if message in self._copies and kind is not Kind.FLOW:
            return 0
        self._copies[message] += 1
        self._messages += 1
        self._bytes += size
        return self._copies[message]


def _filled(marker: Packet, states: list[wire.State]) -> Packet:
    return replace(
        marker,
        agents=np.array([state.agent for state in states], dtype=np.int64),
        values=np.array([state.value for state in states]),
        triggers=np.array([state.trigger for state in states], dtype=np.uint8),
    )
