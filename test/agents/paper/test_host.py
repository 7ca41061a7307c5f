import contextlib
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from etlp_ros.agents.hosts import program_host
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import Kind, Packet, Trigger
from etlp_ros.errors import WireError
from etlp_ros.lp import certificate
from etlp_ros.sim.paper_run import solve_assignment
from support.network import run_hosts
from support.paper import (
    CLOSE,
    EXAMPLE,
    UNEVEN,
    brute_force,
    form_of,
    highs,
    problem_of,
    record,
    robots_of,
)

each_layout = pytest.mark.parametrize("layout", ["agents", "compact"])


def flowing_pair():
    """The example's robots, just after the pre-processing."""
    hosts = robots_of(EXAMPLE)
    queue = [packet for host in hosts for packet in host.start(0.0)]
    while queue:
        packet = queue.pop(0)
        queue += hosts[1 - packet.sender].receive(packet, 0.0)
    return hosts


def flow(agent=2, value=1.0, trigger=Trigger.ERROR, step=0.01):
    return Packet(Kind.FLOW, 1, step, np.array([agent]), np.array([value]), np.array([trigger]))


def run_alone(host, clock):
    """What a host sends while it hears nothing. `clock` says how late each wake is."""
    sent = []
    while host.wake_at is not None:
        sent += host.wake(host.wake_at + clock)
    return [(packet.kind, packet.step, packet.values.tolist(), packet.control) for packet in sent]


@each_layout
def test_hosts_without_delay_do_what_the_simulator_does(layout):
    simulated = solve_assignment(EXAMPLE, Options(method="paper", layout=layout))
    for outcome in run_hosts(robots_of(EXAMPLE, layout=layout), layout):
        assert outcome.traffic == simulated.traffic
        assert outcome.x == pytest.approx(simulated.x)


@pytest.mark.parametrize(
    ("problem", "layout"), [(UNEVEN, "agents"), (UNEVEN, "compact"), (CLOSE, "compact")]
)
def test_robots_agree_on_a_certified_assignment_under_delay_and_jitter(problem, layout):
    hosts = robots_of(problem, layout=layout)
    sent = record(hosts)
    first, *others = run_hosts(hosts, layout, delay=0.002, jitter=0.02)
    assert (first.status, first.objective) == ("optimal", brute_force(problem))
    assert certificate.gap(problem, first.tasks, first.prices) == first.gap
    for other in others:
        assert (other.objective, other.gap) == (first.objective, first.gap)
        assert (other.tasks == first.tasks).all() and (other.prices == first.prices).all()
    for index, host in enumerate(hosts):
        assert host.wake_at is None
        assert host.wake(1e9) == []
        assert host.receive(next(p for p in sent if p.sender != index), 1e9) == []


@each_layout
def test_hosts_of_a_program_share_its_solution(layout):
    form = form_of([1, 2, 3, 1], [[1, 1, 0, 0], [0, 0, 1, 1]], [1, 2])
    options = Options(method="paper", layout=layout, tolerance=0.01)
    hosts = [program_host(form, 3, index, options) for index in range(3)]
    outcomes = run_hosts(hosts, layout, delay=0.005, jitter=0.02)
    assert len({(outcome.status, outcome.objective, outcome.gap) for outcome in outcomes}) == 1
    assert outcomes[0].objective == pytest.approx(highs(form), abs=0.01)
    parts = np.array([outcome.x for outcome in outcomes])
    assert (np.isfinite(parts).sum(axis=0) == 1).all()
    assert np.nansum(parts, axis=0) == pytest.approx([1, 0, 0, 2], abs=1e-3)
    assert [agent.name for agent in hosts[0].topology().values()][3:5] == ["broker_3", "virtual_0"]


@pytest.mark.parametrize("costs", [[[3, 1]], [[], []], [[np.inf], [2]]])
def test_robots_finish_where_there_is_little_to_assign(costs):
    problem = problem_of(costs)
    for outcome in run_hosts(robots_of(problem, layout="agents"), "agents", delay=0.001):
        assert (outcome.status, outcome.objective) == ("optimal", brute_force(problem))


def test_robots_give_up_together():
    outcomes = run_hosts(robots_of(CLOSE, max_rounds=50), jitter=0.01)
    assert {outcome.status for outcome in outcomes} == {"not_converged"}


def test_the_example_has_four_brokers_and_four_virtual_agents():
    topology = robots_of(EXAMPLE)[0].topology()
    assert {n: (a.name, a.host, *a.constraints) for n, a in topology.items()} == {
        0: ("broker_r0_0", 0, "robot_r0", "task_0"),
        1: ("broker_r0_1", 0, "robot_r0", "task_1"),
        2: ("broker_r1_0", 1, "robot_r1", "task_0"),
        3: ("broker_r1_1", 1, "robot_r1", "task_1"),
        4: ("virtual_robot_r0", 0, "robot_r0"),
        5: ("virtual_robot_r1", 1, "robot_r1"),
        6: ("virtual_task_0", 0, "task_0"),
        7: ("virtual_task_1", 1, "task_1"),
    }


def test_forbidden_pairs_leave_gaps_and_slacks_come_last():
    topology = robots_of(UNEVEN)[0].topology()
    assert 2 not in topology
    assert topology[10].host == 1, "only that robot may do the task"
    assert [topology[n].name for n in (11, 12)] == ["broker_0_skip", "broker_1_skip"]


def test_a_host_waits_for_the_others_to_start():
    host = robots_of(EXAMPLE)[0]
    assert [packet.kind for packet in host.start(0.0)] == [Kind.SETUP]
    assert host.wake_at is None


def test_a_late_wake_does_not_change_the_flow():
    assert run_alone(flowing_pair()[0], 5.0) == run_alone(flowing_pair()[0], 0.0)


def test_a_host_stops_one_window_ahead_of_a_stalled_peer():
    *flows, last = run_alone(flowing_pair()[0], 0.0)
    assert last[0] is Kind.CHECK
    assert 0 < len(flows) <= 64


HOSTILE = {
    "unknown sender": replace(flow(), sender=7),
    "our own name": replace(flow(agent=0), sender=0),
    "unknown agent": flow(agent=99),
    "another's agent": flow(agent=0),
    "negative x": flow(value=-1.0),
    "huge": flow(value=1e300),
    "not a number": flow(value=math.nan),
    "no value": replace(flow(), values=np.zeros(0)),
    "foreign trigger": flow(trigger=Trigger.BID),
    "foreign kind": replace(flow(), kind=Kind.ROUND),
    "control in a flow": replace(flow(), control=(1.0,)),
    "far future": flow(step=1e6),
    "past set-up": Packet(Kind.SETUP, 1, 0, control=(0.0, 0.0, 0.0)),
    "short check": Packet(Kind.CHECK, 1, 0, control=(0.0,)),
    "half a step": Packet(Kind.CHECK, 1, 0.5, control=(0.0,) * 3),
    "distant check": Packet(Kind.CHECK, 1, 99, control=(0.0,) * 3),
}


@pytest.mark.parametrize("packet", HOSTILE.values(), ids=HOSTILE)
def test_a_hostile_packet_is_refused_and_changes_nothing(packet):
    host = flowing_pair()[0]
    with pytest.raises(WireError):
        host.receive(packet, 0.0)
    assert run_alone(host, 0.0) == run_alone(flowing_pair()[0], 0.0)


@given(data=st.data(), program=st.booleans())
def test_a_peer_that_sends_nonsense_never_crashes_a_host(data, program):
    if program:
        form = form_of([1, 2], [[1, 1]], [1])
        host, peer = (program_host(form, 2, index, Options(method="paper")) for index in range(2))
    else:
        host, peer = robots_of(UNEVEN)
    numbers = st.sampled_from([0.0, 1.0, -1.0, 2.0, 1e-300, 1e-50, 1e60, -1e60])
    first = data.draw(st.integers(0, 12))

    def garble(packet):
        def draw(values):
            return [data.draw(st.one_of(st.just(float(value)), numbers)) for value in values]

        values, control = np.array(draw(packet.values)), tuple(draw(packet.control))
        return replace(packet, values=values, control=control)

    queue, garbled = host.start(0.0) + peer.start(0.0), 0
    for _ in range(250):
        if not queue:
            due = [each for each in (host, peer) if each.wake_at is not None]
            queue = [packet for each in due for packet in each.wake(each.wake_at)]
            continue
        packet = queue.pop(0)
        if packet.sender == 0:
            assert np.isfinite([*packet.values, *packet.control]).all()
        elif packet.kind is not Kind.FLOW or not garbled % 3:
            garbled += 1
            packet = garble(packet) if garbled > first else packet
        with contextlib.suppress(WireError):
            queue += (peer, host)[packet.sender].receive(packet, 0.0)
