"""Runs `fast` on an assignment as one shard of every robot, with one board in place of many."""

from dataclasses import replace

from etlp_ros.agents import wire
from etlp_ros.agents.fast.board import Board
from etlp_ros.agents.fast.brokers import Brokers
from etlp_ros.agents.fast.speech import Numbering
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import Outcome, Traffic, WarmStart
from etlp_ros.lp.assignment import Assignment
from etlp_ros.sim.conditions import Conditions, Watch

_CALM = Conditions()


def solve(
    problem: Assignment,
    options: Options,
    conditions: Conditions = _CALM,
    watch: Watch | None = None,
    warm: WarmStart | None = None,
) -> Outcome:
    """The outcome and the traffic that the robots' hosts would have, bit for bit."""
    structure = problem.structure
    board, brokers = Board(structure, options, warm), Brokers(structure, problem.costs)
    numbering = Numbering(structure)
    hosted = options.layout == "agents"
    topology = numbering.topology([""] * numbering.robots) if hosted else None
    traffic = Traffic()
    while board.outcome is None:
        speech = brokers.speak(board)
        packets = numbering.round_packets(speech, board.round)
        fired, prices = board.hear(speech)
        if board.outcome is None:
            if hosted:
                hosts = numbering.price_hosts(fired)
                packets += [numbering.price_packet(i, board.round, fired, prices) for i in hosts]
            board.open(prices)
        traffic = sum((wire.traffic(packet, topology) for packet in packets), traffic)
    return replace(board.outcome, traffic=traffic)
