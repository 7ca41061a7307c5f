import random
from collections import deque
from dataclasses import replace

import numpy as np
import pytest

from etlp_ros.agents import wire
from etlp_ros.agents.general.host import GeneralHost
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import Kind, Trigger
from etlp_ros.errors import InputError, WireError
from etlp_ros.formats.programs.reader import read_program
from etlp_ros.lp.standard_form import standardize
from etlp_ros.share import config_file
from etlp_ros.sim.fast_program import solve
from support.network import run_hosts
from support.programs import make_program, random_program

EPOCH = wire.EpochId(1, 1)
OPTIONS = Options()


@pytest.fixture(scope="module")
def form():
    return standardize(read_program(config_file("transport.lp"))).form


def make_hosts(form, count, options=OPTIONS):
    return [GeneralHost(form, count, index, options) for index in range(count)]


def assert_as_simulated(form, count, layout, options=OPTIONS):
    expected = solve(form, options)
    outcomes = run_hosts(make_hosts(form, count, options), layout, delay=0.01, jitter=0.05)
    assert len(outcomes) == count
    for outcome in outcomes:
        for key in ("status", "objective", "gap", "rounds", "details"):
            assert getattr(outcome, key) == getattr(expected, key)
        assert outcome.traffic.broadcasts == expected.traffic.broadcasts
    for key in ("x", "prices") if expected.x is not None else ():
        shares = np.array([getattr(outcome, key) for outcome in outcomes])
        assert (np.isfinite(shares).sum(axis=0) == 1).all()
        assert np.nansum(shares, axis=0).tolist() == getattr(expected, key).tolist()
    return expected.status


def exchange(hosts, tamper=lambda host, packet: packet):
    """Run two hosts through the wire format. Gives every packet that was sent."""
    queue = deque(packet for host in hosts for packet in host.start(0))
    sent = []
    while queue:
        sent.append(wire.decode_packet(wire.encode_packet(EPOCH, queue.popleft()))[1])
        host = hosts[1 - sent[-1].sender]
        queue.extend(host.receive(tamper(host, sent[-1]), 0))
    return sent


@pytest.mark.parametrize("layout", ["compact", "agents"])
def test_hosts_match_the_simulator_to_the_last_bit(layout):
    forms = [standardize(random_program(seed)).form for seed in range(12)]
    statuses = {assert_as_simulated(f, 1 + n % 4, layout) for n, f in enumerate(forms)}
    assert statuses == {"optimal", "infeasible", "unbounded"}


def test_afiro_in_the_agents_layout(public_data):
    afiro = standardize(read_program(public_data / "netlib" / "afiro.mps")).form
    assert assert_as_simulated(afiro, 3, "agents") == "optimal"


@pytest.mark.parametrize("rounds", [5, 60])
def test_hosts_give_up_together(form, rounds):
    assert assert_as_simulated(form, 3, "agents", Options(max_rounds=rounds)) == "not_converged"


@pytest.mark.parametrize("upper", [1, 2])
def test_more_hosts_than_agents(upper):
    tiny = standardize(make_program([-1], [], [], [], [1], [upper])).form
    assert assert_as_simulated(tiny, 3, "agents") == "optimal"


def test_neighbourhoods_follow_the_matrix(form):
    agents = {agent.name: agent for agent in GeneralHost(form, 3, 0, OPTIONS).topology().values()}
    assert set(agents) == {f"broker_{j}" for j in range(12)} | {f"virtual_{i}" for i in range(7)}
    assert agents["broker_6"].constraints == ("row_1", "row_5")
    assert agents["virtual_5"].constraints == ("row_5",)
    assert {agent.host for agent in agents.values()} == {0, 1, 2}


def test_a_host_does_not_use_anothers_data(form):
    wrong = replace(form, c=form.c.copy(), b=form.b.copy())
    wrong.c[6:12] *= 7
    wrong.b[4:7] += 3
    hosts = [GeneralHost(wrong, 2, 0, OPTIONS), GeneralHost(form, 2, 1, OPTIONS)]
    assert run_hosts(hosts)[0].objective == solve(form, OPTIONS).objective


def test_an_agent_is_silent_unless_it_has_moved_or_a_check_is_due(form):
    hosts = make_hosts(form, 2)
    held, spoken, chances = {}, 0, 0
    for packet in exchange(hosts):
        if packet.kind is Kind.ROUND:
            spoken, chances = spoken + len(packet.agents), chances + 6
            for agent, value, why in zip(
                packet.agents, packet.values, packet.triggers, strict=True
            ):
                assert why == Trigger.SYNCH or value != held.get(agent, 0.0)
                held[agent] = value
    assert spoken < 0.75 * chances


def test_a_packet_may_arrive_before_the_start(form):
    early, late = make_hosts(form, 2)
    assert late.receive(early.start(0)[0], 0) == []
    assert [packet.step for packet in late.start(0)] == [1, 2]


def corruptions(packet):
    yield replace(packet, sender=1 - packet.sender)
    yield replace(packet, sender=2)
    yield replace(packet, step=packet.step + 3)
    yield replace(packet, step=packet.step + 0.5)
    yield replace(packet, kind=Kind.FLOW)
    yield replace(packet, control=(*packet.control, 1.0))
    if packet.control:
        yield replace(packet, control=())
        yield replace(packet, control=(1e300,) * len(packet.control))
        yield replace(packet, agents=np.array([0]))
    if len(packet.agents):
        for value in (np.nan, np.inf, 1e200):
            yield replace(packet, values=np.full(len(packet.agents), value))
        yield replace(packet, values=packet.values[1:])
        yield replace(packet, agents=packet.agents + 1000)
        yield replace(packet, agents=packet.agents - 1000)
        yield replace(packet, agents=np.array([6 - 6 * packet.sender]), values=np.ones(1))
        yield replace(
            packet, agents=np.repeat(packet.agents, 2), values=np.repeat(packet.values, 2)
        )


def test_bad_packets_are_refused_and_change_nothing(form):
    previous = {}

    def offer_bad_ones_first(host, packet):
        for bad in (*corruptions(packet), previous.get(host, replace(packet, step=0))):
            with pytest.raises(WireError):
                host.receive(bad, 0)
        previous[host] = packet
        return packet

    hosts = make_hosts(form, 2)
    exchange(hosts, offer_bad_ones_first)
    assert {host.outcome.objective for host in hosts} == {solve(form, OPTIONS).objective}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_well_formed_lies_never_crash_a_host(form, seed):
    rng = random.Random(seed)
    numbers = [0.0, 1.0, 2.0, 3.0, 6.0, -1.0, 1e-300, 1e-50, 1e50, 1e100, -1e100, 1e250, -1e250]
    hosts = make_hosts(form, 2, Options(max_rounds=200))
    queue, taken = deque(packet for host in hosts for packet in host.start(0)), 0
    while queue:
        packet = wire.decode_packet(wire.encode_packet(EPOCH, queue.popleft()))[1]
        lie = replace(
            packet,
            values=np.full(len(packet.values), rng.choice(numbers)),
            control=tuple(rng.choices(numbers, k=len(packet.control))),
        )
        for offer in (lie, packet) if rng.random() < 0.3 else (packet,):
            try:
                queue.extend(hosts[1 - packet.sender].receive(offer, 0))
            except WireError:
                continue
            taken += offer is lie
            break
    assert taken


def test_a_program_too_large_for_the_packets_is_refused():
    wide = make_program([1] * 9000, [], [], [], [0] * 9000, [np.inf] * 9000)
    with pytest.raises(InputError, match="9,000 agents are too many for 2 processes"):
        GeneralHost(standardize(wide).form, 2, 0, OPTIONS)
