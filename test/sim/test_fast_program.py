from dataclasses import replace

import numpy as np
import pytest

from benchmarks.files import netlib
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import Trigger
from etlp_ros.formats.programs.reader import read_program
from etlp_ros.linear import solve_program
from etlp_ros.lp.standard_form import standardize
from etlp_ros.share import config_file
from etlp_ros.sim.conditions import Conditions
from etlp_ros.sim.fast_program import solve
from support.programs import make_program, random_program

INF = np.inf


@pytest.fixture(scope="module")
def transport():
    return standardize(read_program(config_file("transport.lp"))).form


def assert_agrees_with_highs(program, cost=1.0, size=1.0):
    """We get the program with its costs and bounds multiplied, and HiGHS gets it as it is."""
    status, optimum = netlib.reference(program)
    unit = cost * size
    bounds = ("lower", "upper", "row_lower", "row_upper")
    resized = {name: size * getattr(program, name) for name in bounds}
    program = replace(program, c=cost * program.c, offset=unit * program.offset, **resized)
    result = solve_program(program, Options())
    assert result.status == status
    if optimum is None:
        assert (result.x, result.objective, result.gap) == (None, None, None)
    else:
        optimum *= unit
        assert result.objective == pytest.approx(optimum, rel=1e-4, abs=1e-7 * unit)
        assert abs(result.objective - optimum) <= result.gap + 1e-12 * max(unit, abs(optimum))
        assert result.objective == pytest.approx(program.c @ result.x + program.offset)
        assert netlib.violation(program, result.x) <= 1e-4
    return status


def test_seeded_programs_agree_with_highs():
    statuses = [assert_agrees_with_highs(random_program(seed)) for seed in range(150)]
    assert min(map(statuses.count, ("optimal", "infeasible", "unbounded"))) >= 10


@pytest.mark.parametrize(("cost", "size"), [(1e-6, 1), (1e9, 1), (1, 1e-4), (1e3, 1e6)])
def test_the_units_do_not_matter(cost, size):
    for seed in range(12):
        assert_agrees_with_highs(random_program(seed), cost, size)


def test_distant_bounds_in_place_of_none_change_nothing():
    for program in map(random_program, range(40)):
        if netlib.reference(program)[0] != "unbounded":
            lower, upper = np.maximum(program.lower, -1e9), np.minimum(program.upper, 1e9)
            assert_agrees_with_highs(replace(program, lower=lower, upper=upper))


HARD_CASES = {
    "no rows": ([1, -1], [], [], [], [2, 0], [5, 3]),
    "no rows and no end": ([-1], [], [], [], [0], [INF]),
    "every column fixed": ([1, 2], [], [], [], [3, 4], [3, 4]),
    "a fixed column breaks a row": ([1], [[1]], [2], [2], [3], [3]),
    "fixed columns meet a row up to rounding": ([1, 1], [[1, 1]], [0.3], [0.3], *[[0.1, 0.2]] * 2),
    "a side left by rounding": ([0], [[1], [1]], [0, 1e-17], [0, 1e-17], [0], [INF]),
    "an empty row that cannot hold": ([1], [[0]], [1], [INF], [0], [INF]),
    "crossed bounds": ([1], [[1]], [0], [9], [2], [1]),
    "infeasible beside a ray": ([-1, 0], [[0, 1], [0, 1]], [2, -INF], [INF, 1], [0, 0], [INF] * 2),
    "infeasible by little": ([1, 1], [[1, 1], [1, 1]], [1.001, -INF], [INF, 1], [0, 0], [9, 9]),
    "the same row twice": (
        [1, 2],
        [[0.1, 0.2], [0.3, 0.6]],
        [0.1, 0.3],
        [0.1, 0.3],
        [0, 0],
        [9, 9],
    ),
    "separate parts": (
        [1, 2, -1, 3],
        [[1, 1, 0, 0], [0, 0, 1, 1]],
        [1, 2],
        [1, 2],
        [0] * 4,
        [9] * 4,
    ),
    "an unused distant bound": ([1, 2], [[1, 1]], [1.5], [1e12], [-1e9, 0], [1e9, 1e9]),
    "an optimum at a distant bound": ([-1, 1], [[1, -1]], [1], [INF], [0, 0], [1e9, INF]),
    "a prohibitive cost": ([1e9, 1, 1.01], [[1, 1, 1]], [1], [1], [0] * 3, [INF] * 3),
    "no costs": ([0, 0], [[1, 2], [1, -1]], [3, 0], [3, 0], [-INF] * 2, [INF] * 2),
    "only the origin": ([-1, 2], [[1, -1]], [0], [0], [0, 0], [INF] * 2),
}


@pytest.mark.parametrize("name", HARD_CASES)
def test_hard_case(name):
    assert_agrees_with_highs(make_program(*HARD_CASES[name]))


def test_a_distant_optimum_is_not_taken_for_a_ray():
    """Each column may be ten times the next, and the last at most 1."""
    chain = np.eye(9) - 10 * np.eye(9, k=1)
    program = make_program(-np.eye(9)[0], chain, [-INF] * 9, np.eye(9)[-1], [0] * 9, [INF] * 9)
    assert solve_program(program, Options(max_rounds=10_000)).status in ("optimal", "not_converged")


@pytest.mark.parametrize("name", ["afiro", "sc50a", "sc50b", "adlittle", "blend", "galenet"])
def test_netlib(public_data, name):
    cells, right = netlib.measure(public_data / "netlib" / f"{name}.mps")
    assert right, cells


@pytest.mark.parametrize(("name", "optimum"), [("transport.lp", 1855), ("min_cost_flow.mps", 1338)])
def test_the_examples_reach_the_optimum_that_they_state(name, optimum):
    assert f"The optimum is {optimum}." in config_file(name).read_text()
    result = solve_program(read_program(config_file(name)), Options())
    assert result.objective == pytest.approx(optimum, rel=1e-5)


def test_x_and_the_multipliers_solve_the_standard_form(transport):
    outcome = solve(transport, Options())
    assert transport.a @ outcome.x == pytest.approx(transport.b, abs=1e-4)
    assert outcome.x.min() >= 0
    assert (transport.c + transport.a.T @ outcome.prices).min() >= -1e-4
    assert -transport.b @ outcome.prices == pytest.approx(1855, rel=1e-4)
    assert not outcome.proved


def test_the_tolerance_bounds_the_absolute_error(transport):
    outcome = solve(transport, Options(tolerance=1e-8))
    assert outcome.status == "optimal"
    assert abs(outcome.objective - 1855) <= outcome.gap <= 1e-8


@pytest.mark.parametrize("rounds", [*range(1, 40, 3), 100])
def test_the_rounds_never_exceed_their_limit(transport, rounds):
    outcome = solve(transport, Options(max_rounds=rounds))
    assert outcome.status == "not_converged"
    assert outcome.rounds <= rounds


def test_an_unfinished_solve_gives_its_residuals(transport):
    details = solve(transport, Options(max_rounds=100)).details
    assert max(details[key] for key in ("primal_residual", "dual_residual", "relative_gap")) > 1e-5


def test_noise_is_seeded_and_never_passes_for_an_answer(transport):
    def noisy(noise, seed):
        return solve(transport, Options(max_rounds=1500), Conditions(noise=noise, seed=seed))

    assert noisy(1e-9, 0).objective == pytest.approx(1855, rel=1e-5)
    first, again, other = noisy(0.01, 1), noisy(0.01, 1), noisy(0.01, 2)
    assert first.status == noisy(1e6, 1).status == "not_converged"
    assert first.objective == again.objective != other.objective
    assert first.objective == pytest.approx(1855, rel=0.05)


def test_watching_changes_nothing_and_sees_the_end(transport):
    seen = []
    outcome = solve(transport, Options(), watch=seen.append)
    assert outcome.traffic == solve(transport, Options()).traffic
    assert (seen[-1].time, seen[-1].gap) == (outcome.rounds, outcome.gap)
    assert seen[-1].x.tolist() == outcome.x.tolist()
    assert seen[-1].residual < 1e-4 < seen[0].residual
    assert sum(seen[-1].broadcasts.values()) < outcome.traffic.broadcasts
    assert set(seen[-1].broadcasts) == {Trigger.START, Trigger.ERROR, Trigger.SYNCH}
