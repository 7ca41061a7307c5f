"""Checks of the ledger's events against the rules of steps, times and places.

Each gives what was wrong with each thing that it looked at, and nothing where the run had none.
"""

from etlp_ros.analysis.bags.holders import TaskKey, task_key
from etlp_ros.analysis.bags.recording import Recording
from etlp_ros.protocol.events import ActivityEvent, StepEvent, TaskEvent


def step_faults(recording: Recording) -> list[list[str]]:
    courses: dict[TaskKey, list[TaskEvent | StepEvent]] = {}
    for _, event in recording.events:
        if isinstance(event, TaskEvent | StepEvent):
            courses.setdefault(task_key(event), []).append(event)
    stepped = (each for each in courses.values() if any(map(_has_steps, each)))
    return [_course_faults(course) for course in stepped]


def _has_steps(event: TaskEvent | StepEvent) -> bool:
    return isinstance(event, StepEvent) or event.steps > 1


def _course_faults(course: list[TaskEvent | StepEvent]) -> list[str]:
    name = course[0].task
    faults = []
    due = course[0].step
    actions: dict[int, str | None] = {}
    for event in course:
        if isinstance(event, StepEvent):
            if event.step != due:
                faults.append(f"{name} was at step {event.step} when step {due} was due")
            due = event.step + (event.state == "done")
            known = event.action_id and actions.setdefault(event.step, event.action_id)
            if known != event.action_id:
                faults.append(f"step {event.step} of {name} had its action under two ids")
        elif event.state in ("open", "assigned"):
            if event.step not in ((due,) if actions else (0, due)):
                faults.append(f"{name} went on from step {event.step} when step {due} was due")
            due = event.step
        # With a reason, it is done on the late word of a robot that the fleet had given up.
        elif event.state == "done" and event.reason is None and due < event.steps:
            faults.append(f"{name} was done without its step {due}")
    return faults


def time_faults(recording: Recording) -> list[list[str]]:
    faults: dict[TaskKey, list[str]] = {}
    for _, event in recording.task_events:
        time = event.time or 0.0
        released = event.released or 0.0
        due = event.due
        if released > time or due is not None:
            faults.setdefault(task_key(event), [])
        found = faults.get(task_key(event), [])
        if event.state == "assigned" and time < released:
            found.append(f"{event.task} was assigned {released - time:.3g} s before its release")
        if event.state == "done" and due is not None and event.late != (time > due):
            said = "late" if event.late else "in time"
            found.append(f"{event.task} was called {said} at {time:.6g} s, and due at {due:.6g} s")
    return list(faults.values())


def place_faults(recording: Recording) -> list[list[str]]:
    """Of chargers and parking places. One entry's changes are announced in no special order."""
    faults: dict[str, list[str]] = {}
    held: dict[int, dict[str, str | None]] = {}
    changes = [event for _, event in recording.events if isinstance(event, ActivityEvent)]
    entries: dict[object, list[ActivityEvent]] = {}
    for event in changes:
        entries.setdefault((event.fleet, event.seq[:-1]), []).append(event)
    for entry in entries.values():
        places = held.setdefault(entry[0].fleet, {})
        places.update({event.robot: event.place for event in entry})
        for place in dict.fromkeys(filter(None, (event.place for event in entry))):
            robots = [robot for robot in places if places[robot] == place]
            shared = [f"{' and '.join(robots)} held {place} at once"] if len(robots) > 1 else []
            faults.setdefault(place, []).extend(shared)
    return list(faults.values())
