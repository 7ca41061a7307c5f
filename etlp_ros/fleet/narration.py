"""Sentences for the operator."""

from collections.abc import Iterator, Mapping
from typing import Any

from etlp_ros.fleet.effects import Log
from etlp_ros.protocol.events import (
    ActivityEvent,
    EpochEvent,
    Event,
    LevelEvent,
    RobotEvent,
    Settled,
    SiteEvent,
    StepEvent,
    TaskEvent,
)

NO_CLOCK = "use_sim_time is on, and /clock is awaited: nothing has come on it"
_MOST_LISTED = 12
_MOST_REASONS = 5


def listing(names: list[str]) -> str:
    """The names with commas, cut short if there are many."""
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def describe_wait(has_gathered: bool, missing: list[str], without_pose: list[str]) -> str:
    """Why the fleet cannot work yet."""
    causes = [f"no word from {listing(missing)}"] if missing else []
    causes += [f"no pose for {listing(without_pose)}"] if without_pose else []
    state = "the fleet has no majority" if has_gathered else "the fleet is still gathering"
    return f"{state}: {'; '.join(causes)}"


def describe_shortfall(result: Mapping[str, Any]) -> str | None:
    """The tasks of a run's result that failed or were left undone, by their causes."""
    sentences = []
    for key, label in (("failed", "Failed"), ("unfinished", "Not done")):
        by_reason: dict[str, list[str]] = {}
        for each in result.get(key, ()):
            by_reason.setdefault(each["reason"] or "under way", []).append(each["task"])
        sentences += [f"{label}: {listing(tasks)} ({why})" for why, tasks in by_reason.items()]
    if (more := len(sentences) - _MOST_REASONS) > 0:
        sentences[_MOST_REASONS:] = [f"And {more:,} more reasons"]
    return ". ".join(sentences) or None


def describe_doubt(doubt: str, written_off: list[str]) -> str:
    """Why retiring these robots is refused, and what to do before forcing it."""
    names = listing(written_off)
    return (
        f"it may not be safe to go on without {names}: {doubt}, so the fleet may have gone on out "
        "of range, and a task could get two robots. Make sure that no other part of the fleet is "
        f"running, and move away any state file of {names}. Then retire again, with --force"
    )


def describe_other_site(robot: str, difference: str) -> str:
    return (
        f"the scenario of {robot} has {difference}. The fleet's site holds. To change it, run "
        "`etlp site apply` with a scenario of the whole new site"
    )


def narrate(event: Event) -> Iterator[Log]:
    """The log line for one of the ledger's events, if it is worth one."""
    if isinstance(event, TaskEvent):
        robots = ", ".join(event.robots)
        why = f": {event.reason}" if event.reason else ""
        who = f" {'by' if event.state == 'done' else 'to'} {robots}" if robots else ""
        late = ", after its deadline" if event.late and event.state == "done" else ""
        text = f"task {event.task} is {event.state}{who}{late}{why}"
        yield Log("warning" if event.state == "failed" or late else "info", text)
    elif isinstance(event, StepEvent) and event.state == "acting":
        text = f"task {event.task} is at step {event.step + 1} of {event.steps}: {event.action}"
        yield Log("info", f"{text}, by {', '.join(event.robots)}")
    elif isinstance(event, RobotEvent):
        text = f"robot {event.robot} {event.reason}"
        yield Log("warning" if event.state == "absent" else "info", text)
    elif isinstance(event, ActivityEvent) and event.activity in ("paused", "charging", "parked"):
        where = f" at {event.place}" if event.place else ""
        yield Log("info", f"robot {event.robot} is {event.activity}{where}")
    elif isinstance(event, EpochEvent):
        served = sum(task is not None for task in event.assignment.values())
        what = "task" if event.purpose == "task" else "place"
        rounds = "" if event.rounds is None else f" after {event.rounds} rounds"
        text = (
            f"epoch {event.epoch[1]} is {event.status}{rounds}: "
            f"{served} of {len(event.robots)} robots have a {what}"
        )
        yield Log("info" if event.status == "optimal" else "warning", text)
    elif isinstance(event, LevelEvent):
        yield Log("info", f"robot {event.robot} is on {event.level}")
    elif isinstance(event, SiteEvent):
        names = [f"{a.name} ({a.fault})" if a.fault else a.name for a in event.closed]
        closed = f"closed: {listing(names)}" if names else "nothing is closed"
        alarm = "the alarm is on, and " if event.alarm else ""
        yield Log("warning" if event.alarm else "info", f"the site has changed: {alarm}{closed}")
    elif isinstance(event, Settled):
        without = f" without {listing(list(event.missing))}" if event.missing else ""
        yield Log("info", f"the fleet has done all that it can{without}")
