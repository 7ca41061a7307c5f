"""A test for each claim of the paper, with f and F written again from its equations."""

import numpy as np
import pytest

from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import Trigger
from etlp_ros.lp import scaling
from etlp_ros.sim.conditions import Conditions
from etlp_ros.sim.paper_lyapunov import Lyapunov
from etlp_ros.sim.paper_run import solve_assignment
from support.paper import (
    EXAMPLE,
    METHODS,
    UNEVEN,
    form_of,
    highs,
    instants,
    problem_of,
    seeded_program,
    simulation_of,
)

PROBLEMS = {
    "example": EXAMPLE,
    "uneven": problem_of(UNEVEN.costs - 10, [0, 0, 1]),
    "program": seeded_program(3),
}
each_problem = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


class Equations:
    """The paper's notation for a scaled program with γ = 1."""

    def __init__(self, problem):
        self.share = simulation_of(problem).shard.share
        self.c, self.a, self.b = self.share.c, self.share.a.toarray(), self.share.b
        self.m, self.n = self.a.shape
        self.z = Lyapunov(self.share, 1.0, np.zeros(self.m)).saddle[self.n :]

    def f(self, x, z):
        return -(self.a.T @ z + self.c + x) - self.a.T @ (self.a @ x - self.b)

    def sigma(self, x, z):
        return (self.f(x, z) >= 0) | (x > 0)

    def flow(self, x, z):
        return self.f(x, z) * self.sigma(x, z), self.a @ x - self.b

    def random_state(self, rng):
        return rng.exponential(size=self.n) * (rng.random(self.n) < 0.5), self.z + rng.normal(
            0, 4, self.m
        )


def spectral_radius(a):
    return np.linalg.eigvalsh((a.T @ a).toarray()).max()


def regularised_solution(form, gamma):
    shard = simulation_of(form).shard
    return Lyapunov(shard.share, gamma, np.zeros(len(form.b))).saddle[: len(form.c)]


@pytest.mark.parametrize("seed", range(5))
def test_regularised_solution_solves_the_program_for_large_gamma(seed):
    form = seeded_program(seed, degenerate=seed % 2)
    x = regularised_solution(form, 1000.0)
    assert form.a @ x == pytest.approx(form.b, abs=1e-6)
    assert form.c @ x == pytest.approx(highs(form), abs=1e-5)


@pytest.mark.parametrize(("gamma", "optimal"), [(0.05, False), (0.11, True)])
def test_regularised_solution_does_not_solve_the_program_for_small_gamma(gamma, optimal):
    # The example's γ_min is 0.1. Below it, x₁₁ = 1/2 − 5γ.
    simulation = simulation_of(EXAMPLE, method="centralized", gamma=gamma)
    simulation.flow(80.0)
    share = 0.0 if optimal else 0.5 - 5 * gamma
    expected = [share, 1 - share, 1 - share, share]
    assert simulation.shard.state[:4] == pytest.approx(expected, abs=1e-6)


@each_problem
def test_saddle_points_are_the_equilibria_of_the_flow(problem):
    paper = Equations(problem)
    saddle = Lyapunov(paper.share, 1.0, np.zeros(paper.m)).saddle
    assert np.concatenate(paper.flow(saddle[: paper.n], saddle[paper.n :])) == pytest.approx(
        0, abs=1e-7
    )


@pytest.mark.parametrize("size", [1e-3, 1.0, 1e3])
@pytest.mark.parametrize("seed", range(4))
def test_spectral_radius_is_at_most_one_after_scaling(seed, size):
    rng = np.random.default_rng(seed)
    a = size * rng.normal(size=(6, 9)) * (rng.random((6, 9)) < 0.4)
    scaled = simulation_of(form_of(np.ones(9), a, np.ones(6))).shard.share.a
    assert 0.3 < spectral_radius(scaled) <= 1 + 1e-12


def test_spectral_radius_is_at_most_one_where_the_estimate_is_below_one():
    a = form_of([0, 0, 0], [[0.1, 0.2, 0], [0, 0.1, 0.3]], [0, 0]).a
    largest = scaling.gershgorin_estimates(a, scaling.column_weights(a)).max()
    factors = scaling.spectral_factors(np.full(2, largest))
    assert largest < 1
    assert spectral_radius(scaling.scale_rows(a, factors)) <= 1
    assert spectral_radius(a / largest) > 1, "the paper's own division, by ρ*, fails here"


def test_spectral_radius_is_at_most_one_where_the_graph_is_not_connected():
    chain = np.eye(5, 6) + np.eye(5, 6, 1)
    chain[0, 0] = 0
    a = np.block([[chain, np.zeros((5, 2))], [np.zeros((4, 6)), np.ones((4, 2))]])
    scaled = simulation_of(form_of(np.ones(8), a, np.ones(9))).shard.share.a
    lengths = np.linalg.norm(scaled.toarray(), axis=1)
    assert spectral_radius(scaled) <= 1 + 1e-12
    # Each part agreed on its own largest estimate, however far away that arose.
    assert lengths[:5] == pytest.approx((1.5 + 0.5**0.5) ** -0.5)
    assert lengths[5:] == pytest.approx(0.5)


@pytest.mark.parametrize("method", METHODS)
@each_problem
def test_x_never_goes_negative(problem, method):
    shard = simulation_of(problem, method=method).shard
    # The flow is linear between instants. `state` would hide an overshoot, so it is not used.
    x = np.array([(shard.sent + shard.error)[shard.is_broker] for _ in instants(shard, 8.0)])
    assert x.min() > -1e-12
    assert ((x[:-1] > 1e-6) & (x[1:] < 1e-12)).any(), "no broker fell to zero"


@pytest.mark.parametrize("method", METHODS)
@each_problem
def test_v_decreases_along_flows(problem, method):
    shard = simulation_of(problem, method=method).shard
    lyapunov = Lyapunov(shard.share, 1.0, shard.state[~shard.is_broker])
    states = np.array([shard.state for _ in instants(shard, 6.0)])
    states[np.abs(states) < 1e-12] = 0.0
    halfway = (states[:-1] + states[1:]) / 2
    path = np.stack([states[:-1], halfway], axis=1).reshape(-1, states.shape[1])
    values = np.array([lyapunov(state) for state in path])
    assert np.diff(values).max() <= 1e-9
    assert values[-1] < 0.9 * values[0]


@each_problem
def test_bound_on_the_derivative_of_v_holds_on_random_states(problem):
    paper, rng = Equations(problem), np.random.default_rng(0)
    lyapunov = Lyapunov(paper.share, 1.0, np.zeros(paper.m))
    checked = mismatched = 0
    for size in 10 ** rng.uniform(-4, 0.5, 600):
        held_x, held_z = paper.random_state(rng)
        dx, dz = paper.flow(held_x, held_z)
        x = np.abs(held_x + size * rng.normal(size=paper.n) * ((held_x > 0) | (dx > 0)))
        z = held_z + size * rng.normal(size=paper.m)
        step = 1e-6 * np.concatenate([dx, dz])
        ahead, behind = np.concatenate([x, z]) + step, np.concatenate([x, z]) - step
        modes = [paper.sigma(state[: paper.n], state[paper.n :]) for state in (ahead, behind)]
        held_mode = paper.sigma(held_x, held_z)
        if (modes[0] != modes[1]).any() or (held_mode & ~modes[0]).any():
            continue
        derivative = (lyapunov(ahead) - lyapunov(behind)) / 2e-6
        mismatch = paper.f(x, z)[modes[0] & ~held_mode]
        errors = 40 * np.sum((x - held_x) ** 2) + 20 * np.sum((z - held_z) ** 2)
        assert derivative <= -dx @ dx / 2 - dz @ dz / 4 + errors + 15 * mismatch @ mismatch
        checked += 1
        mismatched += bool(len(mismatch))
    assert checked > 400
    assert mismatched > 0


def mismatches(paper, rng):
    """Brokers outside σ(x̂, ẑ) that enter σ at T: f_i as a function of t − T, T, and the bound."""
    for _ in range(300):
        x, z = paper.random_state(rng)
        dx, dz = paper.flow(x, z)
        start, slope = paper.f(x, z), paper.f(x + dx, z + dz) - paper.f(x, z)
        for i in np.flatnonzero(~paper.sigma(x, z) & (slope > 0)):
            rows = paper.a[:, i] != 0
            columns = (paper.a[rows] != 0).any(axis=0)
            entry = -start[i] / slope[i]

            def f(since, x=x, z=z, dx=dx, dz=dz, i=i, entry=entry):
                return paper.f(x + (entry + since) * dx, z + (entry + since) * dz)[i]

            yield f, entry, dx[columns] @ dx[columns] + dz[rows] @ dz[rows]


@each_problem
def test_mode_mismatch_bound_holds(problem):
    cases = list(mismatches(Equations(problem), np.random.default_rng(0)))
    assert len(cases) > 20
    for f, _, speed in cases:
        for nu in (0.01, 0.3, 5.0):
            assert f(nu / 8**0.5) ** 2 <= nu**2 * speed


def test_mode_mismatch_bound_needs_t_to_be_after_the_switch():
    cases = mismatches(Equations(UNEVEN), np.random.default_rng(0))
    assert any(f(-entry) ** 2 > 0.01**2 * speed for f, entry, speed in cases)


@pytest.mark.parametrize("method", ["paper", "centralized"])
@each_problem
def test_broadcasts_grow_about_linearly_with_no_zeno_run(problem, method):
    simulation = simulation_of(problem, method=method, max_rounds=20_000)
    counts = []
    for time in (10, 15, 20, 25):
        simulation.flow(time)
        assert simulation.shard.time == time, "the instants piled up"
        counts.append(sum(simulation.meter.by_trigger.values()))
    assert np.diff(counts).max() <= 1.5 * np.diff(counts).min()


def test_example_is_recovered_under_unit_noise_on_19_of_20_seeds():
    options = Options(method="paper", max_rounds=5000)
    outcomes = [solve_assignment(EXAMPLE, options, Conditions(1.0, seed=s)) for s in range(20)]
    assert sum(o.status == "optimal" and o.tasks.tolist() == [1, 0] for o in outcomes) >= 19
    assert len({tuple(outcome.x) for outcome in outcomes}) == 20


def test_noisy_flow_stays_near_the_solution():
    simulation = simulation_of(EXAMPLE, Conditions(noise=1.0))
    simulation.flow(20.0)
    assert 1e-3 < np.abs(simulation.shard.state[:4] - [0, 1, 1, 0]).max() < 0.4


@pytest.mark.parametrize("method", METHODS)
def test_example_converges_to_0_1_1_0(method):
    simulation = simulation_of(EXAMPLE, method=method)
    simulation.flow(35.0)
    assert simulation.shard.state[:4] == pytest.approx([0, 1, 1, 0], abs=1e-5)
    assert simulation.meter.by_trigger[Trigger.START] == 8


def test_continuous_follows_the_saddle_point_dynamics():
    paper = Equations(EXAMPLE)
    x, z = np.zeros(4), np.zeros(4)
    for _ in range(6000):
        dx, dz = paper.flow(x, z)
        x, z = np.maximum(x + dx / 2000, 0), z + dz / 2000
    simulation = simulation_of(EXAMPLE, method="continuous")
    simulation.flow(3.0)
    assert simulation.shard.state == pytest.approx(np.concatenate([x, z]), rel=0.01)
