"""The ledger's part in traffic. It plans nothing: it takes the robots' plans, if they fit."""

from collections.abc import Sequence

import numpy as np

from etlp_ros.fleet.ledger.change import Change
from etlp_ros.fleet.ledger.commands import Advance, Move
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord
from etlp_ros.protocol.events import TrafficEvent
from etlp_ros.traffic.order import Course, Stand, branched, meet, standing, waits
from etlp_ros.traffic.planner import Role

_MOST_NAMED = 4
_DISPLACEMENTS = 3
_SPOTS_PER_ENTRY = 2**20
"""More than a robot can drive with no entry, so that the log's index can number its next stand."""


def goal_of(ledger: Ledger, robot: RobotRecord) -> str | None:
    """Names where a robot has to be: at one step of one grant, or on its way to a berth."""
    if robot.task and robot.hold.stage != "recalled":
        return f"{robot.hold.grant}.{ledger.tasks[robot.task].step}"
    return f"@{robot.berth.name}" if robot.berth and not (robot.docked or robot.task) else None


def is_brief(ledger: Ledger, robot: RobotRecord) -> bool:
    """Whether a robot has a task, and nothing to stay for at its present step."""
    if robot.task is None:
        return False
    record = ledger.tasks[robot.task]
    return record.task.robots == 1 and not (record.present_step.dwell or record.present_step.action)


def role_of(ledger: Ledger, name: str) -> Role:
    if name not in ledger.courses:
        return "movable"
    robot, course = ledger.robots[name], ledger.courses[name]
    if course.plan.lost or course.stalled:
        return "fixed"
    if name in ledger.paused:
        return "busy"
    if robot.task is None or is_brief(ledger, robot) or not is_bound(ledger, robot):
        return "movable"
    # One that waits for a robot of its team, which is itself held up, might wait for ever.
    team = (ledger.robots[holder] for holder in ledger.tasks[robot.task].holders)
    gathers = all(each.name in ledger.paused or is_bound(ledger, each) for each in team)
    return "busy" if gathers else "fixed"


def may_be_displaced(ledger: Ledger, robot: RobotRecord) -> bool:
    """Whether a robot that waits for its team may be moved, if nothing else helps.

    Only so often, or the robots of a team might push each other off for ever.
    """
    if robot.task is None or robot.hold.stage != "arrived" or robot.name in ledger.paused:
        return False
    record, course = ledger.tasks[robot.task], ledger.courses[robot.name]
    moves = not (course.plan.lost or course.stalled or ledger.have_arrived(record))
    return moves and record.displaced < _DISPLACEMENTS * record.task.robots * record.steps


def has_lost_its_place(ledger: Ledger, robot: RobotRecord) -> bool:
    """Whether a robot of a team has to arrive again, as it has made way since."""
    course, task = ledger.courses.get(robot.name), ledger.tasks[robot.task or ""].task
    away = course and course.goal != goal_of(ledger, robot) and robot.hold.stage == "continuing"
    return task.robots > 1 and bool(away)


def blockage(ledger: Ledger, blockers: Sequence[str]) -> str:
    """For a person: who is in the way, and why it stays there."""
    causes = [f"{name}, which {_why_still(ledger, name)}" for name in blockers[:_MOST_NAMED]]
    return f"blocked by {', and by '.join(causes) or 'other robots'}"


def _why_still(ledger: Ledger, name: str) -> str:
    robot, course = ledger.robots.get(name), ledger.courses.get(name)
    if robot and not robot.present:
        return "has left" if robot.presence == "left" else f"is {robot.presence}"
    return "does not move" if course and (course.stalled or course.plan.lost) else "cannot make way"


def is_bound(ledger: Ledger, robot: RobotRecord) -> bool:
    """Whether a robot is at its goal, or has a plan that takes it there."""
    course = ledger.courses.get(robot.name)
    planned = course and course.goal == goal_of(ledger, robot) and course.reached <= course.stop
    return robot.hold.stage == "arrived" or bool(planned)


def place(ledger: Ledger, robot: RobotRecord, stand: Stand) -> Course:
    number = (ledger.index + 1) * _SPOTS_PER_ENTRY
    if old := ledger.courses.get(robot.name):
        number = max(number, old.plan.last + 1, old.serial + 1)
    course = ledger.courses[robot.name] = standing(stand, robot.process, number)
    course.waiting_for = old.waiting_for if old else ()
    return course


def move(change: Change, request: Move) -> None:
    ledger = change.ledger
    robot, old = ledger.robot(request.robot, request.process), ledger.courses.get(request.robot)
    if robot is None or not robot.present or request.attempt != (old.attempts if old else 0):
        return
    if request.stand:
        course = place(ledger, robot, request.stand)
        course.stalled = request.stalled
        if old and request.reached is not None:
            _hold_followers(ledger, old, request.reached, course)
    elif old and request.stalled:
        course = ledger.courses[request.robot] = old.ended_at(old.limit, lost=True)
    elif old:
        _reach(old, request.reached or 0)
        course = _branch(ledger, request, old)
    else:
        return
    course.attempts = request.attempt + 1


def _branch(ledger: Ledger, request: Move, old: Course) -> Course:
    # Nobody sets out before it is known where everybody is.
    known = all(robot.name in ledger.courses for robot in ledger.present())
    courses = branched(ledger.courses, request.branches) if known else None
    if courses is None:
        old.refusals += 1
        return old
    for branch in request.branches:
        courses[branch.robot].author, robot = request.robot, ledger.robots[branch.robot]
        if branch.robot != request.robot and robot.task and may_be_displaced(ledger, robot):
            ledger.tasks[robot.task].displaced += 1
            robot.hold, courses[branch.robot].goal = robot.hold.go_on(), None
    ledger.courses, course = courses, courses[request.robot]
    course.goal, course.stop, course.refusals, course.stalled = request.goal, request.stop, 0, False
    return course


def _hold_followers(ledger: Ledger, old: Course, reached: int, new: Course) -> None:
    """End each plan short of a robot that has stopped in front of it.

    A follower would do so itself. But were it lost first, it would seem to be all round that robot.
    """
    for name, course in ledger.courses.items():
        plan = course.plan
        near = meet(new.plan.spots.xy, plan.spots.xy, new.plan.size + plan.size)[0]
        if not near.any() or not old.plan.first <= reached <= old.plan.last:
            continue
        needs, spots = waits(plan, old.plan), (np.flatnonzero(near) + plan.first).tolist()
        if held := [
            spot for spot in spots if spot > course.reached and needs.get(spot, -1) >= reached
        ]:
            ledger.courses[name] = course.ended_at(held[0] - 1, lost=plan.lost)


def advance(change: Change, command: Advance) -> None:
    for mark in command.marks:
        if course := change.ledger.courses.get(mark.robot):
            _reach(course, mark.reached)
            if course.waiting_for != mark.waiting_for and not course.plan.lost:
                _note_wait(change, mark.robot, mark.waiting_for)


def _reach(course: Course, spot: int) -> None:
    if course.reached < spot <= course.plan.last:
        course.reached = spot


def note_losses(change: Change) -> None:
    """A robot that is lost keeps all the floor that it may have driven to, until it is retired."""
    ledger = change.ledger
    for name, course in list(ledger.courses.items()):
        robot = ledger.robots[name]
        if robot.presence == "present" and robot.process == course.process:
            continue
        if course.waiting_for:
            _note_wait(change, name, ())
        if robot.presence == "retired":
            del ledger.courses[name]
        elif not course.plan.lost:
            ledger.courses[name] = course.ended_at(course.limit, lost=True)


def _note_wait(change: Change, name: str, others: tuple[str, ...]) -> None:
    change.ledger.courses[name].waiting_for = others
    change.emit(TrafficEvent(*change.stamp(), name, others))
