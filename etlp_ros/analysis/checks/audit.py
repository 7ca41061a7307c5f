"""Checks what a fleet claimed against the rest of its bag.

A check that lacks what it needs says so. It neither passes nor fails.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from etlp_ros.agents.protocol import Outcome
from etlp_ros.agents.wire import EpochId
from etlp_ros.analysis.bags.holders import holder_faults, stray_goals
from etlp_ros.analysis.bags.recording import Recording
from etlp_ros.analysis.checks import rules
from etlp_ros.analysis.solves.epoch import RecordedEpoch
from etlp_ros.analysis.solves.series import Series
from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp import certificate
from etlp_ros.lp.assignment import IDLE, Assignment
from etlp_ros.protocol.events import EpochEvent
from etlp_ros.protocol.telemetry import Numbers, ReportedOutcome

_ROUNDING = 1e-9
"""The error allowed for rounding, relative to the numbers that were summed."""
_POSE_ERROR = 0.01
"""Metres by which two robots may seem to overlap, since paths are straight between poses."""
_LACKS_TRAFFIC = "the bag lacks some of the traffic"


class _WrongError(Exception):
    """The bag contradicts itself."""


class _UnknownError(Exception):
    """The bag lacks what the check needs."""


@dataclass
class Check:
    """One question, asked of every epoch or of every task."""

    name: str
    question: str
    passed: int = 0
    failures: list[str] = field(default_factory=list)
    unchecked: Counter[str] = field(default_factory=Counter)
    """How many it could not check, by cause."""

    @property
    def verdict(self) -> str:
        if self.failures:
            return "failed"
        return "unchecked" if not self.passed else "partly checked" if self.unchecked else "passed"

    @property
    def detail(self) -> str:
        parts = [f"{len(self.failures):,} failed"] if self.failures else []
        parts += [f"{self.passed:,} passed"] if self.passed else []
        parts += [f"{count:,} unchecked ({cause})" for cause, count in self.unchecked.items()]
        return ", ".join(parts) or "nothing to check"

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "passed": self.passed,
            "failures": self.failures,
            "unchecked": dict(self.unchecked),
        }


def audit(recording: Recording, courses: Mapping[EpochId, Series]) -> list[Check]:
    # Only our own recorder writes the scenario, and it misses no message.
    ours = recording.scenario is not None and not recording.damaged
    questions: list[tuple[str, str, Callable[[RecordedEpoch, Series], None]]] = [
        ("one_to_one", "Was each assignment one-to-one?", _one_to_one),
        ("certificate", "Was each certificate valid?", _certificate),
        ("replay", "Does the agents' traffic lead to each result?", _replay),
        (
            "traffic",
            "Was the traffic as the robots counted it?",
            lambda e, _: _traffic(e, ours),
        ),
    ]
    checks = []
    for name, question, ask in questions:
        if recording.is_program and name != "traffic":
            continue
        checks.append(check := Check(name, question))
        for number, epoch in enumerate(recording.epochs.values(), 1):
            # An abandoned epoch has no result to check.
            if epoch.decided or (epoch.outcomes and not epoch.abandoned) or name == "traffic":
                try:
                    ask(epoch, courses[epoch.id])
                    check.passed += 1
                except _WrongError as error:
                    check.failures.append(f"epoch {number}: {error}")
                except _UnknownError as error:
                    check.unchecked[str(error)] += 1
    if not recording.is_program:
        checks += [_holders(recording), *_rules(recording)]
    if recording.scenario and recording.scenario.traffic:
        checks.append(_clearance(recording))
    return checks


def _clearance(recording: Recording) -> Check:
    """Each robot passes or is unchecked, and each pair that touched is a failure."""
    check = Check("clearance", "Did each robot keep clear of the others?")
    touched = set[str]()
    for clearance, time, pair in recording.approaches:
        if clearance < -_POSE_ERROR:
            touched.update(pair)
            who = " and ".join(pair)
            level = recording.level_at(pair[0], time)
            where = f" on {level}" if level else ""
            check.failures.append(
                f"{who} overlapped by {-clearance:.2f} m{where}, {time:.2f} s into the bag"
            )
    for robot in recording.robots:
        if robot not in recording.radii:
            check.unchecked["the bag lacks the radius of a robot that joined later"] += 1
        elif robot not in recording.paths:
            check.unchecked["the bag has no poses in the fleet's frame"] += 1
        elif len(recording.paths) == 1 < len(recording.robots):
            check.unchecked["the bag has no other robot's poses"] += 1
        elif np.isnan(recording.known_paths[robot][:-1]).any():
            check.unchecked["some of its poses are too far apart"] += 1
        elif robot not in touched:
            check.passed += 1
    return check


def _rules(recording: Recording) -> list[Check]:
    """The checks of steps, times and places, less any for which the run had nothing to check."""
    questions = (
        ("steps", "Was each step done in order, with one id for its action?", rules.step_faults),
        ("times", "Was each release kept, and each late task called so?", rules.time_faults),
        ("places", "Did each charger and parking place have one robot?", rules.place_faults),
    )
    return [
        Check(name, question, faults.count([]), [fault for found in faults for fault in found])
        for name, question, ask in questions
        if (faults := ask(recording))
    ]


def _holders(recording: Recording) -> Check:
    faults = holder_faults(recording)
    check = Check("holders", "Did each task have one holder at a time?")
    check.passed = sum(not found for found in faults.values())
    check.failures = [fault for found in faults.values() for fault in found]
    check.failures += stray_goals(recording)
    if len(recording.ledgers) > 1:
        check.unchecked["holders in different ledgers cannot be compared"] = len(recording.ledgers)
    return check


def _one_to_one(epoch: RecordedEpoch, _: Series) -> None:
    if epoch.decided is None:
        raise _UnknownError("the bag lacks the agreed assignment")
    assignment = epoch.decided.assignment
    places = Counter(epoch.problem.tasks if epoch.problem else epoch.decided.tasks)
    for task, robots in Counter(filter(None, assignment.values())).items():
        if robots > places[task]:
            names = ", ".join(robot for robot in assignment if assignment[robot] == task)
            raise _WrongError(f"{task}, which has room for {places[task]}, went to {names}")
    if set(assignment) != set(epoch.problem.robots if epoch.problem else epoch.decided.robots):
        raise _WrongError("the assignment is not of the epoch's robots")
    optimal = epoch.decided.status == "optimal"
    if optimal and epoch.structure and not epoch.structure.admits(_agreed_columns(epoch)):
        raise _WrongError("it uses a forbidden pair, or serves fewer tasks than it could")


def _certificate(epoch: RecordedEpoch, course: Series) -> None:
    decided = epoch.decided
    problem = epoch.problem
    costs = epoch.costs
    if decided and decided.status != "optimal":
        raise _UnknownError("no optimum was claimed")
    if _is_empty(epoch):
        return
    if decided is None or problem is None or epoch.structure is None:
        raise _UnknownError("the bag lacks the problem or the agreed assignment")
    if costs is None:
        raise _UnknownError("the bag has no costs: run with --record or --audit")
    if decided.objective is None or decided.gap is None:
        raise _WrongError("it is called optimal without an objective and a gap")
    whole = Assignment(costs, epoch.structure.priorities)
    columns = _agreed_columns(epoch)
    if not whole.structure.admits(columns):
        raise _WrongError("the assignment is not a valid one")
    # The agents saw costs less the margin on the pairs that were under way.
    discount = decided.discount
    total = whole.objective(columns)
    prices = _prices(epoch, course, costs.shape[1])
    slack = _ROUNDING * (abs(total) + abs(discount))
    if abs(total + discount - decided.objective) > slack:
        raise _WrongError(
            f"its pairs cost {total + discount:.10g}, and not {decided.objective:.10g}"
        )
    gap = certificate.gap(whole, columns, prices)
    if gap + discount > decided.gap + slack + _ROUNDING * decided.gap:
        raise _WrongError(
            f"its prices prove a gap of {gap + discount:.6g}, and not {decided.gap:.6g}"
        )
    floor = certificate.resolution(costs[columns != IDLE, columns[columns != IDLE]], prices)
    tolerance = problem.options.tolerance
    if not certificate.certified(gap, total, certificate.is_whole(costs), tolerance, floor):
        raise _WrongError(f"its gap of {gap:.6g} is over the tolerance")


def _replay(epoch: RecordedEpoch, course: Series) -> None:
    if _is_empty(epoch):
        return
    if course.fault:
        raise _WrongError(f"the method could not have sent this traffic ({course.fault})")
    if course.unreplayed or epoch.problem is None:
        raise _UnknownError(course.unreplayed)
    outcome = course.outcome
    if outcome is None and epoch.is_whole:
        raise _WrongError("all of the traffic is here, and it leads to no result")
    if outcome is None:
        raise _UnknownError(_LACKS_TRAFFIC)
    if epoch.decided:
        tasks = outcome.tasks
        if tasks is not None and epoch.named(tasks) != epoch.decided.assignment:
            raise _WrongError("the traffic leads to another assignment than the one agreed on")
        _compare("the fleet agreed on", epoch.decided, outcome, epoch.decided.discount)
    for robot, report in epoch.closed.items():
        if claim := report.outcome:
            _compare(f"{robot} reported", claim, outcome)
            for key in ("tasks", "prices"):
                if (said := getattr(claim, key)) and not _are_close(said, getattr(outcome, key)):
                    raise _WrongError(f"{robot} reported other {key} than the traffic gives")


def _are_close(claimed: Numbers, found: Floats | Ints | None) -> bool:
    if found is None or len(claimed) != len(found):
        return False
    slack = _ROUNDING * np.abs(found).max()
    return bool((np.abs(np.array(claimed, dtype=float) - found) <= slack).all())


def _compare(
    who: str, claim: EpochEvent | ReportedOutcome, found: Outcome, discount: float = 0.0
) -> None:
    for key in ("status", "rounds", "objective", "gap"):
        claimed = getattr(claim, key)
        value = getattr(found, key)
        same = value == claimed
        if isinstance(value, float) and claimed is not None:
            value += discount
            same = math.isclose(value, claimed, abs_tol=_ROUNDING * abs(discount))
        if not same:
            raise _WrongError(f"{who} {key} = {claimed}, but the traffic gives {value}")


def _traffic(epoch: RecordedEpoch, ours: bool) -> None:
    """Compare the bag's messages with the robots' counts. Only our recorder misses none."""
    sent = epoch.sent
    if conflicts := epoch.traffic.conflicts():
        raise _WrongError(f"{conflicts} broadcasts have different values on their two topics")
    if ours and epoch.traffic.has_holes():
        raise _WrongError("rounds are missing from the middle of the bag")
    if not epoch.is_reported:
        raise _UnknownError("some robot's count is not in the bag")
    if not epoch.is_whole:
        raise _UnknownError(_LACKS_TRAFFIC)
    for key, count in asdict(epoch.traffic.total).items():
        if count != getattr(sent, key):
            raise _WrongError(f"the bag has {count} {key}, but {getattr(sent, key)} were reported")


def _is_empty(epoch: RecordedEpoch) -> bool:
    """Whether no robot could do any task, so that the agents were never started."""
    if epoch.decided is None or epoch.opened or epoch.traffic.total.messages:
        return False
    return epoch.decided.rounds == 0 and not any(epoch.decided.assignment.values())


def _agreed_columns(epoch: RecordedEpoch) -> Ints:
    """Each robot's column in the agreed assignment. Those of one task are alike, so any will do."""
    assert epoch.problem and epoch.decided
    free: dict[str | None, list[int]] = {None: [IDLE] * len(epoch.problem.robots)}
    for column, task in enumerate(epoch.problem.tasks):
        free.setdefault(task, []).append(column)
    given = [free.get(epoch.decided.assignment.get(robot), []) for robot in epoch.problem.robots]
    # A robot for which no column is left gets one out of range, which no structure admits.
    return np.array([left.pop() if left else len(epoch.problem.tasks) for left in given], dtype=int)


def _prices(epoch: RecordedEpoch, course: Series, tasks: int) -> Floats:
    """The first prices that the bag has. Any give a valid bound, whoever reported them."""
    reported = (outcome.prices for outcome in epoch.outcomes)
    for prices in (*reported, course.outcome.prices if course.outcome else None):
        if prices is not None and len(prices) == tasks:
            return np.array(prices, dtype=float)
    raise _UnknownError("the bag lacks the prices")
