from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from etlp_ros.agents import wire
from etlp_ros.agents.options import Options
from etlp_ros.agents.paper.graph import AgentGraph
from etlp_ros.agents.paper.shard import Volley
from etlp_ros.agents.protocol import Kind, Packet, Traffic
from etlp_ros.lp import certificate
from etlp_ros.sim.conditions import Conditions
from etlp_ros.sim.paper_run import solve_assignment, solve_program
from etlp_ros.sim.paper_traffic import Meter
from support.paper import (
    CLOSE,
    EXAMPLE,
    METHODS,
    UNEVEN,
    brute_force,
    form_of,
    highs,
    problem_of,
    seeded_program,
)

each_method = pytest.mark.parametrize("method", METHODS)
NO = np.inf
BUDGET = 100_000
AWKWARD = {
    "ties": [[10.5, 11.5], [11.5, 12.5]],
    "all equal": np.full((3, 3), 2.5),
    "a total of zero": [[0, 0, 0.5], [0, 0, 0.5], [0.5, 0, 0]],
    "one robot": [[3, 1, 2]],
    "no tasks": np.zeros((2, 0)),
    "no robots": np.zeros((0, 2)),
    "nothing allowed": [[NO]],
    "three want one": [[NO, 40, NO], [NO, 2, NO], [NO, 35, NO], [12, NO, 7]],
    "tiny": [[1e-6, 2e-6], [1e-6, 4e-6]],
    "huge": [[1e9, 1e9 + 2], [1e9 + 1, 1e9 + 2]],
    "tiny among huge": [[3e-6], [1e9], [2e-6]],
}


def assert_certified(problem, outcome):
    assert (outcome.status, outcome.rounds) == ("optimal", None)
    assert outcome.objective == problem.objective(outcome.tasks)
    assert outcome.gap == certificate.gap(problem, outcome.tasks, outcome.prices)
    assert outcome.objective - brute_force(problem) <= outcome.gap
    assert outcome.gap <= 1e-4 * abs(outcome.objective) + 1e-12


@each_method
def test_the_example_ends_at_0_1_1_0(method):
    outcome = solve_assignment(EXAMPLE, Options(method=method))
    assert_certified(EXAMPLE, outcome)
    assert outcome.objective == -35
    assert outcome.x.round().tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize("costs", AWKWARD.values(), ids=AWKWARD)
def test_awkward_assignments_are_certified(costs):
    problem = problem_of(costs)
    assert_certified(problem, solve_assignment(problem, Options(method="paper")))


@st.composite
def problems(draw):
    robots, tasks = draw(st.integers(1, 4)), draw(st.integers(1, 4))
    scale = draw(st.sampled_from([1e-6, 0.1, 1.0, 1e9]))
    cell = st.one_of(st.integers(-3, 9), st.integers(0, 1), st.just(NO))
    costs = [[scale * draw(cell) for _ in range(tasks)] for _ in range(robots)]
    return problem_of(costs, [draw(st.integers(0, 2)) for _ in range(tasks)])


@settings(max_examples=40)
@given(problems())
def test_assignments_agree_with_brute_force(problem):
    assert_certified(problem, solve_assignment(problem, Options(method="centralized")))


@each_method
def test_gamma_is_raised_until_the_certificate_holds(method):
    outcome = solve_assignment(CLOSE, Options(method=method))
    assert_certified(CLOSE, outcome)
    assert outcome.details["gamma"] > 0.5


def test_a_fixed_gamma_that_is_too_small_gives_an_assignment_and_its_true_gap():
    outcome = solve_assignment(CLOSE, Options("centralized", gamma=0.01, max_rounds=500))
    assert (outcome.status, outcome.details["gamma"]) == ("not_converged", 0.01)
    assert 0 < outcome.gap == certificate.gap(CLOSE, outcome.tasks, outcome.prices)


def test_a_looser_tolerance_stops_sooner():
    loose, tight = (solve_assignment(CLOSE, Options("centralized", tolerance=t)) for t in (5, 0.01))
    assert tight.gap <= 0.01 < loose.gap <= 5
    assert loose.traffic.broadcasts < tight.traffic.broadcasts


@each_method
@pytest.mark.parametrize("delay", [0.001, 0.3])
def test_delay_changes_the_path_but_not_the_answer(method, delay):
    options = Options(method=method)
    outcome = solve_assignment(UNEVEN, options, Conditions(delay=delay))
    assert_certified(UNEVEN, outcome)
    assert (outcome.x != solve_assignment(UNEVEN, options).x).any()


@pytest.mark.parametrize("conditions", [Conditions(noise=1e70), Conditions(delay=1e9)])
def test_a_hopeless_run_gives_up(conditions):
    options = Options(method="paper", max_rounds=500)
    outcome = solve_assignment(CLOSE, options, conditions)
    assert outcome.status == "not_converged"
    assert CLOSE.structure.admits(outcome.tasks)


def test_a_seed_repeats_a_noisy_run_and_a_watch_does_not_change_it():
    seen = []
    options, conditions = Options(method="paper"), Conditions(noise=0.5, seed=3)
    watched = solve_assignment(EXAMPLE, options, conditions, seen.append)
    unwatched = solve_assignment(EXAMPLE, options, conditions)
    assert (watched.x == unwatched.x).all() and watched.traffic == unwatched.traffic
    assert (seen[-1].x == watched.x).all()
    assert 0 < sum(seen[-1].broadcasts.values()) < watched.traffic.broadcasts


@pytest.mark.parametrize("degenerate", [False, True], ids=["plain", "degenerate"])
@pytest.mark.parametrize(
    ("method", "seed"),
    [("paper", 3), ("continuous", 1), *(("centralized", s) for s in range(8))],
)
def test_programs_agree_with_highs(method, seed, degenerate):
    form = replace(seeded_program(seed, degenerate=degenerate), offset=0.5)
    outcome = solve_program(form, Options(method=method, max_rounds=BUDGET))
    assert (outcome.status, outcome.proved) == ("optimal", False)
    assert outcome.objective == pytest.approx(highs(form), rel=1e-4)
    assert form.a @ outcome.x == pytest.approx(form.b, rel=1e-4, abs=1e-4)
    assert outcome.x.min() >= 0
    assert (form.c + form.a.T @ outcome.prices).min() > -1e-2


def test_a_badly_scaled_program_is_solved():
    form = form_of([-3e4, -5e4, 0, 0], [[100, 200, 1, 0], [3e-3, 1e-3, 0, 1]], [1400, 0.018])
    outcome = solve_program(form, Options(method="centralized", max_rounds=BUDGET))
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(highs(form), rel=1e-4)


def test_a_programs_tolerance_is_absolute():
    form = seeded_program(0)
    outcome = solve_program(form, Options(method="centralized", max_rounds=BUDGET, tolerance=1e-7))
    assert outcome.objective == pytest.approx(highs(form), abs=1e-7)


@each_method
@pytest.mark.parametrize(
    ("form", "status"),
    [
        (form_of([1, 1], [[1, 1], [1, 1]], [1, 2]), "infeasible"),
        (form_of([1, 1], [[1, 1]], [-1]), "infeasible"),
        (form_of([], [], [1]), "infeasible"),
        (form_of([-1, 0, 0], [[1, -1, 0], [0, 0, 1]], [1, -1]), "infeasible"),
        (form_of([-1, 0], [[1, -1]], [1]), "unbounded"),
        (form_of([-1, 2], [], []), "unbounded"),
        (form_of([0, 0], [[1, 1], [0, 0]], [1, 0]), "optimal"),
        (form_of([], [], []), "optimal"),
    ],
)
def test_a_programs_status_has_evidence(form, status, method):
    assert solve_program(form, Options(method=method, max_rounds=BUDGET)).status == status


def test_a_program_that_runs_out_of_budget_reports_its_residuals():
    outcome = solve_program(seeded_program(0), Options(method="paper", max_rounds=100))
    assert outcome.status == "not_converged"
    assert outcome.details["primal_residual"] > 1e-4


@pytest.mark.parametrize("layout", ["agents", "compact"])
def test_the_meter_counts_as_the_wire_does(layout):
    pattern = form_of([0, 0, 0], [[1, 1, 0], [0, 1, 1]], [0, 0]).a
    graph = AgentGraph(pattern, 2, np.array([0, 0, 1, 0, 1]), np.array([0, 1, 2, 3, 70_000]))
    topology = graph.topology("abc", "de") if layout == "agents" else None
    meter, expected, rng = Meter(graph, layout), Traffic(), np.random.default_rng(0)
    for instant in range(50):
        agents = np.flatnonzero(rng.random(5) < 0.5)
        values, triggers = rng.choice([0.0, 0.5, 0.1], 5), np.ones(5, dtype=np.uint8)
        parts = [part for part in np.array_split(agents, 2) if len(part)]
        meter.count_instant([Volley(instant, p, values[p], triggers[p]) for p in parts])
        for host in set(graph.owners[agents]):
            own = agents[graph.owners[agents] == host]
            packet = Packet(
                Kind.FLOW, host, instant, graph.numbers[own], values[own], triggers[own]
            )
            expected += wire.traffic(packet, topology)
    assert meter.traffic == expected
