"""Puts a bag's parts together: the result of the run, worked out again, and its audit."""

from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from etlp_ros.agents.protocol import Kind, Traffic
from etlp_ros.analysis.bags.recording import Recording, read_recording
from etlp_ros.analysis.checks.audit import Check, audit
from etlp_ros.analysis.runs.clearance import least_clearance
from etlp_ros.analysis.runs.journal import purpose_of
from etlp_ros.analysis.runs.levels import length_of
from etlp_ros.analysis.runs.openings import OpeningLog
from etlp_ros.analysis.solves.epoch import RecordedEpoch
from etlp_ros.analysis.solves.series import Series, series
from etlp_ros.protocol.codec import Json
from etlp_ros.protocol.events import FINISHED
from etlp_ros.protocol.telemetry import FIGURES


@dataclass(frozen=True, eq=False)
class EpochView:
    """An epoch for people: by its number in the bag, with its figures and its course."""

    number: int
    epoch: RecordedEpoch
    course: Series
    result: dict[str, Any]
    """An entry of the result's `epochs`. The status of one that never ended is `abandoned`."""

    @property
    def baseline(self) -> int | None:
        """The broadcasts, had every agent that may speak spoken at every step."""
        problem = self.epoch.problem
        structure = self.epoch.structure
        traffic = self.epoch.traffic
        if problem is None or structure is None:
            return None
        speakers = int(structure.allowed.sum())
        if problem.options.method == "paper":
            speakers += len(problem.robots) + len(problem.tasks)
        elif problem.options.layout == "agents":
            speakers += len(problem.tasks)
        speakers = max(speakers, len({agent for agent, _ in traffic.fired}))
        steps = len(traffic.steps(Kind.FLOW) or traffic.steps(Kind.ROUND))
        return speakers * steps + traffic.controls + traffic.outside_rounds


@dataclass(frozen=True, eq=False)
class Analysis:
    recording: Recording
    epochs: list[EpochView]
    checks: list[Check]
    result: dict[str, Any]
    """The keys of `etlp run --json`, with `audit`, `warnings` and, of a building, `levels`."""

    def broadcasts(self) -> tuple[Counter[str], Counter[str]]:
        """By agent's name, and by trigger. Control values belong to no agent."""
        agents = Counter[str]()
        triggers = Counter[str]()
        for view in self.epochs:
            for (agent, trigger), count in view.epoch.traffic.fired.items():
                agents[view.epoch.agent_name(agent)] += count
                triggers[trigger.name.lower()] += count
            triggers["control"] += view.epoch.traffic.controls
        return agents, +triggers  # The + drops the counts of zero.

    def saving(self) -> tuple[int, int]:
        """Broadcasts sent, and their baseline, in the epochs that have one."""
        known = [(view.result["broadcasts"], view.baseline) for view in self.epochs]
        return sum(sent for sent, most in known if most), sum(most for _, most in known if most)


def analyze(path: Path, namespace: str | None = None) -> Analysis:
    recording = read_recording(path, namespace)
    problems = [epoch.problem for epoch in recording.epochs.values() if epoch.problem]
    maximize = any(each and each.maximize for each in (*problems[:1], recording.program))
    courses = {name: series(epoch) for name, epoch in recording.epochs.items()}
    views = [
        EpochView(number, epoch, courses[name], _epoch_result(epoch, courses[name], maximize))
        for number, (name, epoch) in enumerate(recording.epochs.items(), 1)
    ]
    checks = audit(recording, courses)
    result = _run_result(recording, views, maximize)
    result["audit"] = {
        "ok": not any(check.failures for check in checks),
        "checks": {check.name: check.to_json() for check in checks},
    }
    if recording.building.has_several_levels:
        result["levels"] = [_level_row(recording, name) for name in recording.building.level_names]
    result["warnings"] = [*recording.warnings, *_warnings(recording)]
    return Analysis(recording, views, checks, result)


def _epoch_result(epoch: RecordedEpoch, course: Series, maximize: bool) -> dict[str, Any]:
    """An epoch's figures: from replaying its traffic, or else as the fleet reported them."""
    result: dict[str, Any] = dict.fromkeys(FIGURES)
    result.update(status="abandoned", assignment={}, unassigned=[])
    if decided := epoch.decided:
        result.update({key: getattr(decided, key) for key in FIGURES})
        result.update(assignment=dict(decided.assignment), unassigned=list(decided.unassigned))
    elif epoch.outcomes:
        result.update({key: getattr(epoch.outcomes[0], key) for key in FIGURES})
    outcome = course.outcome
    problem = epoch.problem
    if outcome and problem and outcome.tasks is not None:
        discount = epoch.decided.discount if epoch.decided else 0.0
        assignment = epoch.named(outcome.tasks)
        served = set(assignment.values())
        result.update(
            status=outcome.status,
            objective=None if outcome.objective is None else outcome.objective + discount,
            assignment=assignment,
            unassigned=[task for task in dict.fromkeys(problem.tasks) if task not in served],
            gap=None if outcome.gap is None else outcome.gap + discount,
            rounds=outcome.rounds,
        )
    if maximize and result["objective"]:
        result["objective"] = -result["objective"]
    return {
        "epoch": list(epoch.id),
        **purpose_of(epoch.decided),
        **result,
        **asdict(epoch.traffic.total),
    }


def _run_result(recording: Recording, views: list[EpochView], maximize: bool) -> dict[str, Any]:
    """The result as `etlp run` gives it: the first epoch's answer, and the whole run's totals."""
    driven = {robot: length_of(path) for robot, path in recording.paths.items()}
    result = recording.journal.result(maximize=maximize, driven=driven, building=recording.building)
    result["clearance"] = least_clearance(recording.approaches)
    result["openings"] = _openings(recording)
    ended = [view.result for view in views if view.epoch.decided]
    ended = ended or [view.result for view in views if view.result["status"] != "abandoned"]
    if first := next((epoch for epoch in ended if "purpose" not in epoch), None):
        result.update({key: first[key] for key in ("status", "objective", "assignment", "gap")})
        if not recording.events:
            result["unassigned"] = first["unassigned"]
    rounds = [epoch["rounds"] for epoch in ended if epoch["rounds"] is not None]
    result.update(rounds=sum(rounds) if rounds else None, epochs=ended)
    result.update(asdict(sum((view.epoch.traffic.total for view in views), Traffic())))
    if _is_done(recording):
        result["status"] = "done"
    if recording.is_program and views:
        result.update(_program_result(recording, views[0].epoch))
    return result


def _openings(recording: Recording) -> list[Json]:
    """A state has no time, so the fleet's is reckoned from the events before and after it."""
    log = OpeningLog(recording.building, kept=None)
    leads = sorted((time, (event.time or 0.0) - time) for time, event in recording.events)
    heard, lead = np.array(leads or [(0.0, 0.0)]).T
    for time, state in recording.device_states:
        log.add_state(state, max(time + float(np.interp(time, heard, lead)), 0.0))
    return log.result()


def _level_row(recording: Recording, level: str) -> dict[str, Any]:
    paths = recording.paths_by_level.get(level, {})
    return {
        "name": level,
        "robots": list(paths),
        "distance": sum(map(length_of, paths.values()), 0.0),
        "clearance": least_clearance(recording.level_approaches.get(level, ())),
    }


def _is_done(recording: Recording) -> bool:
    """Whether the fleet settled with no task half done. One that shuts down settles too."""
    events = [event for _, event in recording.task_events]
    begun = {event.id for event in events if event.state == "assigned"}
    ended = {event.id for event in events if event.state in FINISHED}
    return recording.journal.settled and begun <= ended


def _program_result(recording: Recording, epoch: RecordedEpoch) -> dict[str, Any]:
    x = epoch.x
    columns = dict[str, float]()
    if x is not None and np.isfinite(x).all():
        numbered = {f"standard_{n}": value for n, value in enumerate(x.tolist(), 1)}
        columns = recording.program.columns(x) if recording.program else numbered
    if not epoch.outcomes:
        return {"x": columns, "proved": False, "details": {}}
    return {"x": columns, "proved": epoch.outcomes[0].proved, "details": epoch.outcomes[0].details}


def _warnings(recording: Recording) -> list[str]:
    found = []
    if short := sum(map(_lacks_traffic, recording.epochs.values())):
        found.append(
            f"the bag lacks some of the agents' traffic in {short} of {len(recording.epochs)} "
            "epochs, so its counts are too low. "
            "The recorder began late, ended early or missed messages"
        )
    if diverged := sum(epoch.diverged for epoch in recording.epochs.values()):
        found.append(
            f"the robots' copies of the solve differed in {diverged} of {len(recording.epochs)} "
            "epochs, which cost rounds. They may run different CPUs or versions of NumPy"
        )
    if recording.began_late:
        found.append(
            "the bag does not hold the fleet's first epoch, so the assignment is a later one's"
        )
    if len(recording.ledgers) > 1:
        found.append(
            "the bag holds several ledgers, from several runs or from a fleet that was split. "
            "The totals cover them all"
        )
    if recording.is_program and not recording.program:
        found.append(
            "the bag lacks the linear program, so x and the objective are those of its standard "
            "form, which is minimised"
        )
    if not (recording.is_program or recording.events):
        found.append("the bag has no events, so it does not show what became of the tasks")
    return found


def _lacks_traffic(epoch: RecordedEpoch) -> bool:
    recorded = epoch.traffic.total.messages
    took_rounds = epoch.decided is not None and epoch.decided.rounds != 0
    return recorded < epoch.sent.messages or (took_rounds and not recorded)
