from dataclasses import replace

import numpy as np
import pytest

from etlp_ros.agents.protocol import Kind
from etlp_ros.errors import WireError
from etlp_ros.sim.paper_replay import replay
from support.network import run_hosts
from support.paper import problem_of, record, robots_of

PROBLEM = problem_of([[0.5, 4, np.inf, 9], [0.5, 6, np.inf, 9]])


@pytest.fixture(scope="module")
def recording():
    hosts = robots_of(PROBLEM)
    packets = record(hosts)
    return packets, run_hosts(hosts, delay=0.001, jitter=0.01)[0]


def test_a_replay_reaches_the_hosts_outcome_without_their_costs(recording):
    packets, outcome = recording
    run = replay(PROBLEM.structure, packets, samples=50)
    assert (run.outcome.objective, run.outcome.gap) == (outcome.objective, outcome.gap)
    assert (run.outcome.tasks == outcome.tasks).all()
    assert (run.x.shape, run.z.shape, run.lyapunov) == ((50, 8), (50, 6), None)
    assert run.x[-1] == pytest.approx(outcome.x, abs=0.05)
    assert run.residual[0] >= 1 > 0.3 > run.residual[-1]
    assert run.gaps[-1] == (run.times[-1], outcome.gap)


def test_v_falls_except_where_gamma_was_raised(recording):
    packets, outcome = recording
    values = replay(PROBLEM.structure, packets, costs=PROBLEM.costs, samples=40).lyapunov
    raises = round(np.log(outcome.details["gamma"] * 8.5 / 2) / np.log(3))
    assert raises > 0
    assert (np.diff(values) > 0).sum() == raises


@pytest.mark.parametrize("kept", [0, 1, 400])
def test_a_recording_that_is_cut_short_has_no_outcome(recording, kept):
    assert replay(PROBLEM.structure, recording[0][:kept], costs=PROBLEM.costs).outcome is None


def test_a_forged_packet_is_refused(recording):
    packets = recording[0]
    assert packets[-1].kind is Kind.CHECK
    with pytest.raises(WireError):
        replay(PROBLEM.structure, [*packets, replace(packets[-1], control=(0.0, 0.0, 7.0))])
