import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from etlp_ros.agents import wire
from etlp_ros.agents.layout import Collector
from etlp_ros.agents.protocol import REVISION, Agent, Kind, Packet, Traffic, Trigger
from etlp_ros.errors import WireError

EPOCH = wire.EpochId(2**32 - 1, 7)
numbers = st.floats(-1e30, 1e30) | st.floats(-1, 1, width=32)
fired = st.tuples(st.integers(0, 2**32 - 1) | st.integers(0, 9), numbers, st.sampled_from(Trigger))


def packet(states, kind=Kind.ROUND, sender=1, step=3, control=(), digest=None, revision=REVISION):
    agents, values, triggers = zip(*states, strict=True) if states else ((), (), ())
    arrays = np.array(agents, int), np.array(values, float), np.array(triggers, np.uint8)
    return Packet(kind, sender, step, *arrays, tuple(control), digest, revision)


def fields(p):
    return (p.kind, p.sender, p.step, [*p.agents], [*p.values], [*p.triggers], p.control)


packets = st.builds(
    packet,
    st.lists(fired, max_size=6),
    st.sampled_from(Kind),
    st.integers(0, 2**16 - 1),
    st.floats(0, 1e9),
    st.lists(numbers, max_size=4),
    st.none() | st.integers(0, 2**32 - 1),
    st.integers(1, 16),
)


@given(packets)
def test_a_packet_comes_back_exactly_and_costs_what_was_counted(sent):
    data = wire.encode_packet(EPOCH, sent)
    epoch, heard = wire.decode_packet(data)
    assert (epoch, fields(heard)) == (EPOCH, fields(sent))
    assert (heard.digest, heard.revision) == (sent.digest, sent.revision)
    values = len(sent.values) + len(sent.control) + (sent.digest is not None)
    assert wire.traffic(sent) == Traffic(values, 1, len(data))


def test_version_1_still_reads():
    data = bytes.fromhex(
        "01010001000200050000000700000001000000"
        "0000000000000840"
        "000000000000f83f" "0900" "0000003f" "01"
    )  # fmt: skip
    epoch, heard = wire.decode_packet(data)
    assert (epoch, fields(heard)) == ((5, 7), (Kind.ROUND, 2, 3, [9], [0.5], [1], (1.5,)))
    assert (heard.digest, heard.revision) == (None, 1)
    assert wire.decode_state([1, 5, 7, 0, 0.25, 9, 2, 0.5]) == (
        (5, 7),
        wire.State(Kind.FLOW, 0.25, 9, Trigger.ZERO, 0.5),
    )


@given(packets, st.data())
def test_a_damaged_packet_is_refused_or_finite(sent, data):
    damaged = bytearray(wire.encode_packet(EPOCH, sent))
    with pytest.raises(WireError):
        wire.decode_packet(bytes(damaged[: data.draw(st.integers(0, len(damaged) - 1))]))
    for _ in range(3):
        damaged[data.draw(st.integers(0, len(damaged) - 1))] = data.draw(st.integers(0, 255))
    with contextlib.suppress(WireError):
        _, heard = wire.decode_packet(bytes(damaged))
        assert np.isfinite([heard.step, *heard.values, *heard.control]).all()
        assert set(heard.triggers) <= set(Trigger)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_what_is_not_finite_is_refused(bad):
    for sent in (packet([(0, bad, 1)]), packet([], control=[bad]), packet([], step=bad)):
        with pytest.raises(WireError, match="not finite"):
            wire.decode_packet(wire.encode_packet(EPOCH, sent))
    for place in range(8):
        with pytest.raises(WireError):
            wire.decode_state([bad if n == place else 1.0 for n in range(8)])


def test_another_version_is_refused():
    with pytest.raises(WireError, match="version"):
        wire.decode_packet(b"\2" + wire.encode_packet(EPOCH, packet([]))[1:])
    with pytest.raises(WireError, match="version"):
        wire.decode_state([2.0] + [1.0] * 7)


TOPOLOGY = {
    0: Agent("broker_0", 0, ("a", "b")),
    1: Agent("broker_1", 1, ("a", "b")),
    2: Agent("broker_2", 1, ("c",)),
    3: Agent("virtual_0", 1, ("b",)),
}


@given(st.permutations(range(5)))
def test_a_host_hears_each_neighbour_once_and_no_stranger_in_any_order(order):
    sent = packet([(1, 0.5, 1), (2, 0.25, 1), (3, 2.0, 1)], control=[9.0])
    states, marker = wire.split(sent)
    messages = [(s, c) for s in states for c in TOPOLOGY[s.agent].constraints] + [None]
    assert wire.traffic(sent, TOPOLOGY) == Traffic(
        4, 5, 4 * 64 + len(wire.encode_packet(EPOCH, marker))
    )
    collector, heard = Collector(TOPOLOGY, 0), []
    for message in (messages[n] for n in order):
        heard += collector.take_state(*message) if message else collector.take_marker(marker)
    assert list(map(fields, heard)) == [fields(packet([(1, 0.5, 1), (3, 2.0, 1)], control=[9.0]))]


def test_a_marker_for_another_hosts_agent_is_refused():
    with pytest.raises(WireError, match="unknown agent"):
        Collector(TOPOLOGY, 0).take_marker(wire.split(packet([(0, 1.0, 1)]))[1])
