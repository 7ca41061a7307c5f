from dataclasses import replace

import pytest

from etlp_ros.agents import wire
from etlp_ros.agents.hosts import assignment_host, program_host
from etlp_ros.agents.layout import Collector
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import REVISION
from etlp_ros.errors import WireError
from etlp_ros.lp.standard_form import standardize
from support.assignments import plain
from support.programs import make_program


def of_an_assignment(index, options):
    problem = plain([[1, 2], [1, 3]])
    return assignment_host(problem.structure, "ab", index, problem.costs[index], options)


def of_a_program(index, options):
    program = make_program([1, 2], [1, 1], [1], [1], [0, 0], [9, 9])
    return program_host(standardize(program).form, 2, index, options)


@pytest.mark.parametrize("revision", [1, REVISION + 1])
@pytest.mark.parametrize("method", ["fast", "paper"])
@pytest.mark.parametrize("make", [of_an_assignment, of_a_program])
def test_a_packet_of_another_revision_is_dropped_in_either_layout(make, method, revision):
    listener, speaker = (make(index, Options(method)) for index in range(2))
    listener.start(0.0)
    own = speaker.start(0.0)[0]
    data = wire.encode_packet(wire.EpochId(0, 0), replace(own, revision=revision))
    _, packet = wire.decode_packet(data)
    for heard in (packet, *Collector(listener.topology(), 0).relay(packet)):
        with pytest.raises(WireError, match=f"revision {revision} of the methods"):
            listener.receive(heard, 0.0)
    assert listener.receive(own, 0.0)
