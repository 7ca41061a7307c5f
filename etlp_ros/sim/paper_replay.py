"""Rebuilds an epoch of the paper's method from its recorded packets."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from etlp_ros.agents.options import Options
from etlp_ros.agents.paper.admission import admit
from etlp_ros.agents.paper.assignment import AssignmentSolver
from etlp_ros.agents.paper.shard import Volley
from etlp_ros.agents.paper.solver import CheckStage, carry_out
from etlp_ros.agents.protocol import Kind, Outcome, Packet, Trigger
from etlp_ros.arrays import Floats, Ints
from etlp_ros.errors import WireError
from etlp_ros.lp.assignment import Structure
from etlp_ros.sim.paper_lyapunov import Lyapunov
from etlp_ros.sim.paper_run import PaperSimulation

_DEFAULTS = Options()
_Recorded = dict[tuple[Kind, float], dict[int, Packet]]


@dataclass(frozen=True, eq=False)
class ReplayedSolve:
    """What the network held at some of the instants, a row for each."""

    times: Floats
    x: Floats
    """Every pair, row by row."""
    z: Floats
    """Every robot, and then every task."""
    residual: Floats
    lyapunov: Floats | None
    """Only where the costs are known. It jumps where γ was raised."""
    gaps: list[tuple[float, float]]
    """The time and gap of each certificate that was tried."""
    outcome: Outcome | None
    """None if the recording ends early."""


class _CutShortError(Exception):
    """Some host's packet of an exchange was not recorded."""


def replay(
    structure: Structure,
    packets: Iterable[Packet],
    options: Options = _DEFAULTS,
    costs: Floats | None = None,
    samples: int = 2000,
) -> ReplayedSolve:
    """Listen as a host without agents. Raises WireError for a packet that cannot be right."""
    listener = AssignmentSolver(structure, {}, options)
    volleys, recorded = _sort(listener, packets)
    outcome, gammas, gaps = _follow_checks(listener, recorded)
    times, states, phases = _held_states(listener, volleys, samples)

    brokers, program = listener.graph.brokers, listener.program
    x, z = states[:, :brokers], states[:, brokers:]
    robots, tasks = structure.allowed.shape
    end = times.max(initial=0.0)
    lyapunov = None
    if costs is not None and gammas:
        solver = AssignmentSolver(structure, dict(enumerate(costs)), options)
        lyapunov = _lyapunov(solver, states, np.array(gammas)[np.minimum(phases, len(gammas) - 1)])
    return ReplayedSolve(
        times=times,
        x=np.array([listener.shown_x(row) for row in x]).reshape(len(times), robots * tasks),
        z=np.array([listener.shown_z(row) for row in z]).reshape(len(times), robots + tasks),
        residual=np.abs((program.a @ x.T).T - program.b).max(axis=1, initial=0.0),
        lyapunov=lyapunov,
        gaps=[(share * end, gap) for share, gap in gaps],
        outcome=outcome,
    )


def _sort(listener: AssignmentSolver, packets: Iterable[Packet]) -> tuple[list[Volley], _Recorded]:
    volleys: list[Volley] = []
    recorded: _Recorded = {}
    for packet in packets:
        agents = admit(listener, packet)
        if packet.kind is Kind.FLOW:
            volleys.append(Volley(packet.step, agents, packet.values, packet.triggers))
            continue
        exchange = recorded.setdefault((packet.kind, packet.step), {})
        if exchange.setdefault(packet.sender, packet).control != packet.control:
            raise WireError("two packets for one step")
    return sorted(volleys, key=lambda volley: volley.instant), recorded


def _follow_checks(
    listener: AssignmentSolver, recorded: _Recorded
) -> tuple[Outcome | None, list[float], list[tuple[float, float]]]:
    """The outcome, each γ, and each gap with the share of the run before it."""

    def recall(steps: Iterator[tuple[Kind, int]], _: list[Packet]) -> list[Packet]:
        heard = recorded.get(next(steps), {})
        if len(heard) < listener.graph.hosts:
            raise _CutShortError
        return [heard[host] for host in sorted(heard)]

    outcome, gammas = None, []
    gaps: list[tuple[float, float]] = []
    windows = sum(kind is Kind.CHECK and step % 2 == 0 for kind, step in recorded)
    nothing = np.zeros(len(listener.graph.owners))
    with suppress(_CutShortError):
        carry_out(listener.survey(), partial(recall, iter([(Kind.SETUP, 0)])))
        gammas.append(listener.gamma)
        for window in range(windows):
            listener.gap = None
            steps = iter([(Kind.CHECK, 2 * window), (Kind.CHECK, 2 * window + 1)])
            check = listener.check(window, nothing, CheckStage.EARLY)
            outcome = carry_out(check, partial(recall, steps))
            if listener.gap is not None:
                gaps.append(((window + 1) / windows, listener.gap))
            if outcome is not None:
                break
            if listener.gamma != gammas[-1]:
                gammas.append(listener.gamma)
    return outcome, gammas, gaps


def _held_states(
    listener: AssignmentSolver, volleys: list[Volley], samples: int
) -> tuple[Floats, Floats, Ints]:
    """Evenly chosen instants, what was held at each, and how often γ had been raised by then."""
    instants = np.unique([volley.instant for volley in volleys])
    chosen = np.linspace(0, len(instants) - 1, min(samples, len(instants))).round().astype(int)
    times = instants[chosen]
    held = np.zeros(len(listener.graph.owners))
    states = np.zeros((len(times), len(held)))
    restarts = set()
    remaining = volleys[::-1]
    for row, time in enumerate(times):
        while remaining and remaining[-1].instant <= time:
            volley = remaining.pop()
            held[volley.agents] = volley.values
            if volley.instant > 0 and Trigger.START in volley.triggers:
                restarts.add(volley.instant)
        states[row] = held
    return times, states, np.searchsorted(sorted(restarts), times, side="right")


def _lyapunov(solver: AssignmentSolver, states: Floats, gammas: Floats) -> Floats:
    """V, from the saddle point nearest to where each γ ended."""
    share = PaperSimulation(solver).shard.share
    values = np.zeros(len(states))
    for gamma in np.unique(gammas):
        phase = states[gammas == gamma]
        lyapunov = Lyapunov(share, float(gamma), phase[-1, solver.graph.brokers :])
        values[gammas == gamma] = [lyapunov(state) for state in phase]
    return values
