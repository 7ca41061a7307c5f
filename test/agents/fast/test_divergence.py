"""Some robots' arithmetic differs from the others', as it may on another CPU or NumPy."""

import contextlib
import math
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from benchmarks.assignment import problems as families
from etlp_ros.agents.fast import FastRobot, flow, replay
from etlp_ros.agents.fast.board import Board
from etlp_ros.agents.fast.exchange import Exchange
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import Kind, Packet, WarmStart
from etlp_ros.analysis.summary import analyze
from etlp_ros.errors import WireError
from etlp_ros.lp import certificate
from etlp_ros.sim.fast_assignment import solve
from support.assignments import by_scipy, plain, random_problem
from support.bag_files import write_mcap
from support.bags import Run, scattered
from support.network import run_hosts

both_layouts = pytest.mark.parametrize("layout", ["compact", "agents"])


def up(values):
    return np.where(values == 0, 0.0, np.nextafter(values, math.inf))


def altering(owner, name, change):
    """A fault: the function's result passes through `change`, with its first argument."""
    real = getattr(owner, name)
    return lambda: patch.object(owner, name, lambda *args: change(args[0], real(*args)))


def in_round(number, change):
    """A fault: the board is changed once, just as that round begins."""
    return altering(Board, "open", lambda board, _: board.round == number and change(board))


def pairwise_sums():
    return patch.object(flow, "_dot", lambda a, b: float((a * b).sum()))


def last_bit_of_a_price(board):
    board.prices[0] = np.nextafter(board.prices[0], math.inf)


def other_holders(board):
    board.columns[:2] = board.columns[1::-1].copy()


EXCHANGE_ROUNDS_UP = altering(Exchange, "step", lambda _, prices: up(prices))
ROUNDS_UP = (
    altering(flow, "_dot", lambda _, total: float(up(total))),
    altering(flow.Flow, "newton", lambda _, move: up(move)),
    altering(flow.Flow, "_project", lambda _, found: (found[0], up(found[1]))),
    EXCHANGE_ROUNDS_UP,
    altering(Exchange, "_follow", lambda _, falls: up(np.array(falls)).tolist()),
)


class Robot(FastRobot):
    """Its faults hold only while it is the one that runs. It adds what it says to `said`."""

    faults = ()

    def start(self, now):
        return self._run(super().start, now)

    def receive(self, packet, now):
        return self._run(super().receive, packet, now)

    def _run(self, step, *args):
        with contextlib.ExitStack() as stack:
            for fault in self.faults:
                stack.enter_context(fault())
            packets = step(*args)
        self.said += packets
        return packets


def run(problem, options, faults, warm=None):
    """The outcome of robots with these faults and warm starts, by number. All must have it."""
    names, said, warm = [f"r{n}" for n in range(len(problem.costs))], [], warm or {}
    robots = [
        Robot(problem.structure, names, n, row, options, warm.get(n))
        for n, row in enumerate(problem.costs)
    ]
    for number, robot in enumerate(robots):
        robot.faults, robot.said = faults.get(number, ()), said
    outcome, *others = run_hosts(robots, options.layout, jitter=1.0)
    *_, last = replay(problem.structure, said, options, warm.get(0))
    for other in (*others, last.outcome):
        np.testing.assert_equal(vars(replace(other, traffic=outcome.traffic)), vars(outcome))
    return outcome


def assert_noticed_and_certified(problem, outcome):
    assert (outcome.status, outcome.details) == ("optimal", {"divergences": 1})
    assert outcome.objective == problem.objective(outcome.tasks)
    assert outcome.gap == certificate.gap(problem, outcome.tasks, outcome.prices)
    assert outcome.objective - problem.objective(by_scipy(problem)) <= outcome.gap + 1e-12
    assert outcome.gap <= 1e-4 * abs(outcome.objective)


@pytest.mark.parametrize("family", ["uniform", "integer", "corridor"])
def test_a_robot_that_sums_in_another_order(family):
    problem = plain(families.costs(family, 20, seed=0))
    outcome = run(problem, Options(), {0: [pairwise_sums]})
    assert_noticed_and_certified(problem, outcome)
    assert outcome.rounds <= solve(problem, Options()).rounds + 2


@both_layouts
@pytest.mark.parametrize("odd", [0, 3])
@pytest.mark.parametrize("case", [(8, 8), (14, 14), (13, 19, "ties", 0.3, 3), (17, 13)], ids=str)
def test_a_robot_that_rounds_otherwise_for_good_in_the_flow_and_the_exchange(layout, odd, case):
    problem = random_problem(0, *case)
    assert_noticed_and_certified(problem, run(problem, Options(layout=layout), {odd: ROUNDS_UP}))


@both_layouts
@pytest.mark.parametrize("size", [7, 13])
def test_one_bit_in_any_round_up_to_the_last(layout, size):
    problem, options = random_problem(1, size, size), Options(layout=layout)
    sound = run(problem, options, {})
    assert sound.details == {} and sound.rounds >= 3
    for number in range(2, sound.rounds + 1):
        faults = {number % 2: [in_round(number, last_bit_of_a_price)]}
        assert_noticed_and_certified(problem, run(problem, options, faults))


@both_layouts
def test_another_assignment_in_the_last_round_is_not_certified(layout):
    problem, options = random_problem(1, 13, 13), Options(layout=layout)
    faults = {0: [in_round(solve(problem, options).rounds, other_holders)]}
    assert_noticed_and_certified(problem, run(problem, options, faults))


def test_robots_that_disagree_on_which_prices_moved_do_not_wait_for_each_other():
    def misses(task):
        return altering(flow.Flow, "newton", lambda _, move: move * (np.arange(15) != task))

    problem = random_problem(0, 14, 14)
    outcome = run(problem, Options(layout="agents"), {1: [misses(1)], 2: [misses(2)]})
    assert_noticed_and_certified(problem, outcome)


@both_layouts
@pytest.mark.parametrize("odd", [0, 2])
@pytest.mark.parametrize("lost", [False, True])
def test_a_warm_start_that_differs_or_is_lost(layout, odd, lost):
    problem, options = random_problem(2, 6, 7), Options(layout=layout)
    last = solve(problem, options)
    warm = dict.fromkeys(range(6), WarmStart(last.tasks, last.prices))
    warm[odd] = None if lost else WarmStart(last.tasks, up(last.prices))
    assert_noticed_and_certified(problem, run(problem, options, {}, warm))


def test_a_robot_that_cannot_hold_what_it_was_sent_ends_the_solve_with_no_claim():
    forgets = altering(Board, "adopt", lambda board, _: last_bit_of_a_price(board))
    outcome = run(random_problem(0, 8, 8), Options(), {1: [*ROUNDS_UP, forgets]})
    assert (outcome.status, outcome.details) == ("not_converged", {"divergences": 8})


def test_the_limit_on_rounds_holds_in_a_void_round():
    faults = {1: [in_round(2, last_bit_of_a_price)]}
    outcome = run(random_problem(0, 8, 8), Options(max_rounds=2), faults)
    assert (outcome.status, outcome.rounds) == ("not_converged", 2)


@pytest.mark.parametrize(
    ("sender", "copy"),
    [(2, (0, 1, 2)), (0, (0, 1)), (0, (0, 0, 2)), (0, (0, 1.5, 2)), (0, (0, 1, 1e20))],
)
def test_a_copy_must_come_from_the_first_robot_and_hold_an_assignment(sender, copy):
    problem = random_problem(0, 3, 3)
    robot = FastRobot(problem.structure, "abc", 1, problem.costs[1], Options())
    with pytest.raises(WireError, match="malformed"):
        robot.receive(Packet(Kind.CHECK, sender, 1, control=(*copy, 0.0, 0.0, 0.0)), 0.0)
    assert robot.receive(Packet(Kind.CHECK, 0, 1, control=(0, 1, 2, 0.0, 0.0, 0.0)), 0.0) == []


@both_layouts
def test_the_bag_of_an_epoch_that_diverged_passes_its_whole_audit(layout, tmp_path):
    real = FastRobot.receive

    def receive(robot, packet, now):
        with EXCHANGE_ROUNDS_UP() if robot._index == 0 else contextlib.nullcontext():
            return real(robot, packet, now)

    with patch.object(FastRobot, "receive", receive):
        fleet = Run(scattered(6, 6, layout=layout))
    found = analyze(write_mcap(tmp_path / "run.mcap", fleet.messages))
    assert {check.verdict for check in found.checks} == {"passed"}
    assert {key: found.result[key] for key in fleet.result} == fleet.result
    assert "copies of the solve differed in 1 of" in found.result["warnings"][0]
    first = found.epochs[0]
    for outcome in (*first.epoch.outcomes, first.course.outcome):
        assert (outcome.status, outcome.details) == ("optimal", {"divergences": 1})
