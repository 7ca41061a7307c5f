"""The agents' wire format, and what a packet costs in it.

A state is eight numbers in a Float64MultiArray: version, fleet, epoch, kind, step, agent, trigger
and value. With T tasks, the broker of robot i and task j is agent i·T + j. The robots' virtual
agents follow, then the tasks', then any slack agents. `protocol` lists the kinds and triggers.

A packet is a UInt8MultiArray, and little-endian:

| Bytes | Field |
|---|---|
| 1, 1, 1 | Version; kind; flags |
| 2, 2 | Number of control values; sender |
| 4, 4, 4 | Fleet; epoch; number of agents |
| 8 | Step: the round, or the paper's instant |
| | The control values (8 bytes each), the agents, their values, and their triggers (1 byte each) |
| 4 or 0 | The digest of the sender's board |

The flags are 1 for agents of 4 bytes and not 2, 2 for values of 8 bytes and not 4, 4 for no values,
and 8 for a digest. In the `agents` layout a packet has no values: it lists the agents that fired,
so that listeners know when a round is whole. A packet of another revision is dropped.
"""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from etlp_ros import limits
from etlp_ros.agents.protocol import Kind, Packet, Topology, Traffic, Trigger
from etlp_ros.errors import WireError

VERSION = 1

# version, kind, flags, control values, sender, fleet, epoch, agents, step
_HEADER = struct.Struct("<BBBHHIIId")
_DIGEST = struct.Struct("<I")
_WIDE_AGENTS, _WIDE_VALUES, _NO_VALUES, _HAS_DIGEST = 1, 2, 4, 8
_PER_REVISION = 16
"""The upper half of the flags' byte is the revision of the methods, less one."""
_KINDS = tuple(Kind)
_LAST_TRIGGER = int(max(Trigger))
_STATE_FIELDS = 8
STATE_BYTES = 8 * _STATE_FIELDS
_EMPTY = Packet(Kind.ROUND, 0, 0)


class EpochId(NamedTuple):
    """Two unsigned 32-bit numbers that tell an epoch from every other."""

    fleet: int
    number: int


@dataclass(frozen=True)
class State:
    """One agent's broadcast on a constraint topic."""

    kind: Kind
    step: float
    agent: int
    trigger: Trigger
    value: float


def _flags(packet: Packet) -> int:
    flags = (packet.revision - 1) * _PER_REVISION + (packet.digest is not None) * _HAS_DIGEST
    if not len(packet.agents):
        return flags
    if packet.agents.max() >= 2**16:
        flags |= _WIDE_AGENTS
    if not len(packet.values):
        return flags | _NO_VALUES
    with np.errstate(over="ignore"):
        narrow = (packet.values.astype(np.float32) == packet.values).all()
    return flags if narrow else flags | _WIDE_VALUES


def packet_bytes(controls: Any, agents: Any, wide_agents: Any, wide_values: Any) -> Any:
    """The size of a packet whose agents have values, or of many if given arrays."""
    number, value, trigger = 2 + 2 * wide_agents, 4 + 4 * wide_values, 1
    return _HEADER.size + 8 * controls + agents * (number + value + trigger)


def _size(flags: int, controls: int, agents: int) -> int:
    digest, wide_agents = _DIGEST.size if flags & _HAS_DIGEST else 0, bool(flags & _WIDE_AGENTS)
    if flags & _NO_VALUES:
        return digest + _HEADER.size + 8 * controls + agents * (4 if wide_agents else 2)
    return digest + packet_bytes(controls, agents, wide_agents, bool(flags & _WIDE_VALUES))


def encode_packet(epoch: EpochId, packet: Packet) -> bytes:
    """A packet's bytes. Numbers are narrowed only where that loses nothing."""
    flags, controls, agents = _flags(packet), len(packet.control), len(packet.agents)
    parts = [
        _HEADER.pack(
            VERSION, packet.kind, flags, controls, packet.sender, *epoch, agents, packet.step
        ),
        struct.pack(f"<{controls}d", *packet.control),
    ]
    if agents:
        parts.append(packet.agents.astype("<u4" if flags & _WIDE_AGENTS else "<u2").tobytes())
        parts.append(packet.values.astype("<f8" if flags & _WIDE_VALUES else "<f4").tobytes())
        parts.append(packet.triggers.astype(np.uint8).tobytes())
    if packet.digest is not None:
        parts.append(_DIGEST.pack(packet.digest))
    return b"".join(parts)


def decode_packet(data: bytes) -> tuple[EpochId, Packet]:
    """The inverse of `encode_packet`. Raises WireError for anything that it could not have made."""
    if not _HEADER.size <= len(data) <= limits.MESSAGE_BYTES:
        raise WireError("wrong size")
    version, kind, flags, controls, sender, fleet, number, count, step = _HEADER.unpack_from(data)
    if version != VERSION:
        raise WireError("wrong version")
    if kind >= len(_KINDS) or len(data) != _size(flags, controls, count):
        raise WireError("malformed")
    index = "I" if flags & _WIDE_AGENTS else "H"
    value = "d" if flags & _WIDE_VALUES else "f"
    valued = 0 if flags & _NO_VALUES else count
    fields = struct.unpack_from(
        f"<{controls}d{count}{index}{valued}{value}{valued}B", data, _HEADER.size
    )
    if not (math.isfinite(sum(fields)) and 0 <= step < math.inf):
        raise WireError("not finite")
    agents, values, triggers = _EMPTY.agents, _EMPTY.values, _EMPTY.triggers
    if count:
        first = controls + count
        if max(fields[first + valued :], default=0) > _LAST_TRIGGER:
            raise WireError("malformed")
        agents = np.array(fields[controls:first], dtype=np.int64)
        values = np.array(fields[first : first + valued], dtype=np.float64)
        triggers = np.array(fields[first + valued :], dtype=np.uint8)
    digest = _DIGEST.unpack(data[-_DIGEST.size :])[0] if flags & _HAS_DIGEST else None
    control, revision = fields[:controls], flags // _PER_REVISION + 1
    packet = Packet(_KINDS[kind], sender, step, agents, values, triggers, control, digest, revision)
    return EpochId(fleet, number), packet


def encode_state(epoch: EpochId, state: State) -> list[float]:
    fields = (VERSION, *epoch, state.kind, state.step, state.agent, state.trigger, state.value)
    return [float(field) for field in fields]


def decode_state(data: Sequence[float]) -> tuple[EpochId, State]:
    """The inverse of `encode_state`. Raises WireError for anything that it could not have made."""
    if len(data) != _STATE_FIELDS:
        raise WireError("wrong size")
    version, fleet, number, kind, step, agent, trigger, value = map(float, data)
    if version != VERSION:
        raise WireError("wrong version")
    if not (math.isfinite(value) and 0 <= step < math.inf):
        raise WireError("not finite")
    whole = all(n.is_integer() and 0 <= n < 2**32 for n in (fleet, number, kind, agent, trigger))
    if not whole or kind >= len(_KINDS) or trigger > _LAST_TRIGGER:
        raise WireError("malformed")
    state = State(_KINDS[int(kind)], step, int(agent), Trigger(int(trigger)), value)
    return EpochId(int(fleet), int(number)), state


def split(packet: Packet) -> tuple[list[State], Packet | None]:
    """A packet as the agents layout sends it: its states, and then a marker.

    The marker lists the agents that fired, so that listeners know which states to wait for, and
    carries the control values and the digest. FLOW packets need none.
    """
    states = [
        State(packet.kind, packet.step, int(agent), Trigger(trigger), float(value))
        for agent, trigger, value in zip(packet.agents, packet.triggers, packet.values, strict=True)
    ]
    if packet.kind is Kind.FLOW:
        return states, None
    return states, replace(packet, values=_EMPTY.values, triggers=_EMPTY.triggers)


def traffic(packet: Packet, topology: Topology | None = None) -> Traffic:
    """What sending a packet costs: in the agents layout if given its topology, else compact."""
    controls, agents = len(packet.control), len(packet.agents)
    broadcasts = agents + packet.shared_values
    if topology is None:
        return Traffic(broadcasts, 1, _size(_flags(packet), controls, agents))
    states = sum(len(topology[agent].constraints) for agent in packet.agents.tolist())
    total = Traffic(broadcasts, states, states * STATE_BYTES)
    if packet.kind is Kind.FLOW:
        return total
    return total + Traffic(0, 1, _size(_flags(packet) | _NO_VALUES, controls, agents))
