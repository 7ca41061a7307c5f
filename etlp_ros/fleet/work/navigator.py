"""With traffic, gets this robot a plan for each `Drive`, and has the pilot follow it.

How it works: the robot asks the ledger for one change at a time, and clears nothing more until it
has the answer. A new plan branches off at the last spot cleared, so the robot need not stop. If no
such plan fits, or anything else is amiss, it brakes, says where it stands, and starts afresh.
"""

import math
from dataclasses import replace
from itertools import pairwise

from etlp_ros.errors import InputError
from etlp_ros.fleet.effects import Drive, Effect, Log, Stop
from etlp_ros.fleet.ledger.commands import Advance, Move, Report
from etlp_ros.fleet.ledger.courses import (
    blockage,
    goal_of,
    is_bound,
    is_brief,
    may_be_displaced,
    role_of,
)
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord
from etlp_ros.fleet.narration import listing
from etlp_ros.fleet.work.clock import FleetClock
from etlp_ros.fleet.work.obstacles import Obstacles
from etlp_ros.fleet.work.pilot import Pilot
from etlp_ros.fleet.work.progress import Progress
from etlp_ros.motion.handling import handling
from etlp_ros.traffic.order import Course, Stand, too_near
from etlp_ros.traffic.plan import Vehicle, to_position
from etlp_ros.traffic.planner import Planner, Proposal, Role
from etlp_ros.traffic.progress import Mark, marks_period
from etlp_ros.traffic.roadmap import roadmap
from etlp_ros.traffic.ways import Goal
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Robot, Scenario

_GRACE = 0.25
"""Seconds for which a robot that has lost its goal, or finished it, expects the next."""
_RETRY, _SLOW_RETRY = 1.0, 5.0
"""Seconds after which a robot that has found no plan tries again, if anything has changed."""
_REACTION = 0.2
"""Seconds of driving that are cleared beyond what the driver needs, for a plan to be agreed in."""
_PATIENT_REFUSALS = 4
"""Others hold their plans back, briefly, for a robot that has lost so many races."""
_STALLED_TIMEOUTS = 4
"""For how many of `progress_timeout` a robot whose body did not move is not asked to."""


class Navigator:
    def __init__(self, robot: Robot, scenario: Scenario, clock: FleetClock) -> None:
        self._robot, self._name, self._scenario, self._clock = robot, robot.name, scenario, clock
        body = handling(robot, scenario)
        self._lookahead = body.lookahead(robot.speed) + _REACTION * robot.speed
        corner = 0.0 if body.omni else body.turn_time(math.pi / 2)
        self._vehicle = Vehicle(robot.radius, body.margin, robot.speed, corner)
        if scenario.uses_traffic and scenario.ways:
            # This may take seconds, which a robot that holds a lease cannot spare.
            roadmap(scenario.ways, self._vehicle, ())
        self.effects: list[Effect] = []
        self.pilot = Pilot(robot.name, self._lookahead, self.effects)
        self.pose = Pose(0.0, 0.0)
        self.blind: str | None = None
        """Why that pose is stale, if it is."""
        self.mark: Mark | None = None
        """How far the robot has come, unless the ledger shows it."""
        self.failure: str | None = None
        """Why the `Drive` has to be given up."""
        self.wake_at = math.inf
        self._drive: Drive | None = None
        self._fleet: int | None = None
        self._view: object = None
        self._placed = False
        """Whether the body is where the ledger has it, as far as this robot knows."""
        self._pending: Move | None = None
        self._calm_at = -math.inf
        self._checked_pose: Pose | None = None
        self._checked_serial: int | None = None
        self._progress: Progress | None = None
        self._progress_from = 0
        self._stalled_until = self._give_up_at = math.inf
        self._waiting = Proposal()
        self._tried: tuple[object, int, float] | None = None
        """What the blockers were doing at the last try, the ledger's index, and when to retry."""
        self._queued = self._warned = False
        self._held_back_until = math.inf
        self._obstacles = Obstacles(robot.radius, scenario.progress_timeout)

    @property
    def alarm(self) -> float:
        """The clock's `elapsed` at which a timeout ends."""
        due = self._progress.due if self._progress else math.inf
        return min(due, self._give_up_at, self._stalled_until, self._obstacles.go_round_at)

    @property
    def makes_way(self) -> bool:
        return self._drive is None and self.pilot.under_way

    def stand(self, beat: float) -> Stand:
        """Where the robot is now."""
        unheard = self._lookahead + self._robot.speed * (beat + marks_period(beat) + _REACTION)
        ahead = min(math.ceil(1250 * unheard / self._vehicle.stride) + 1, 10_000)
        return Stand(replace(self._vehicle, ahead=ahead), *to_position((self.pose.x, self.pose.y)))

    def observe(self, pose: Pose) -> None:
        self.pilot.has_news |= self.pilot.resting and (pose != self.pose or bool(self.blind))
        self.pose, self.blind = pose, None
        if self._progress:
            self._progress.observe(pose)

    def follow(self, effects: list[Effect], now: float) -> None:
        """Take note of what the worker or an errand wants, and pass it on."""
        for effect in effects:
            if isinstance(effect, Drive):
                self._set_goal(effect := replace(effect, guided=True))
            elif isinstance(effect, Stop):
                self.end_drive(now)
            self.effects.append(effect)

    def end_drive(self, now: float) -> None:
        self._set_goal(None)
        self.pilot.braked, self._calm_at = True, now + _GRACE

    def reports(self, ledger: Ledger) -> list[Report]:
        marks = self.pilot.news_of_the_lost(ledger)
        return [*filter(None, [self._pending, Advance(tuple(marks)) if marks else None])]

    def sync(self, ledger: Ledger, me: RobotRecord | None, now: float) -> None:
        """`me` is None unless the robot is at work."""
        pilot, view = self.pilot, (ledger.fleet, ledger.index, me is None)
        if view == self._view and not pilot.has_news and now < self.wake_at:
            return
        course, self.wake_at, self._view = ledger.courses.get(self._name), math.inf, view
        pilot.has_news = False
        self._follow_ledger(ledger, me, course, now)
        if me is None:
            pilot.brake("the robot is not at work in the fleet")
        elif course and self._placed and (trouble := self._trouble(ledger, me, course)):
            self._halt(trouble, now)
        self._go_round_if_blocked(ledger, me, course, now)
        if me and course and self._placed:
            self._steer(ledger, me, course, now)
        if me and not self._placed and not self._pending and self._is_calm(now):
            move = replace(self._move(me, course), stalled=self._is_stalled(me))
            if pilot.resting and not self.blind:
                self._pending = replace(move, stand=self.stand(ledger.beat))
            elif move.stalled and course and not course.plan.lost:
                self._pending = move
        self._watch_time(ledger, me, now)
        self.mark = None
        if course and self._placed:
            pilot.answer(course)
            waiting_for = pilot.waiting_for or (() if pilot.under_way else self._waiting.blockers)
            mark = Mark(self._name, pilot.reached, waiting_for)
            self.mark = mark if mark.adds_to(course) else None

    def _set_goal(self, drive: Drive | None) -> None:
        self.pilot.has_news = True
        self._drive, self.failure, self._progress = drive, None, None
        self._waiting, self._tried, self._queued = Proposal(), None, False
        self._give_up_at = math.inf
        self._obstacles.known = ()

    def _follow_ledger(
        self, ledger: Ledger, me: RobotRecord | None, course: Course | None, now: float
    ) -> None:
        if ledger.fleet != self._fleet:
            first = self._fleet is None
            self._fleet, self._pending = ledger.fleet, None
            self.pilot.forget_fleet()
            if not first:
                self._halt("the fleet has changed", now)
            elif me and course and course.process == me.process and self.pilot.resting:
                self._begin(course)
        if self._pending and course and course.attempts != self._pending.attempt:
            if self._pending.stand:
                self._begin(course)
            if self._pending.stand or course.refusals:
                self._tried, self._queued = None, self._queued and not course.refusals
            self._pending = None
        if self._placed and (course is None or course.plan.lost):
            self._halt("the fleet has lost sight of the robot", now)

    def _begin(self, course: Course) -> None:
        self._placed, self._checked_pose = True, None
        self.pilot.begin(course)

    def _trouble(self, ledger: Ledger, me: RobotRecord, course: Course) -> str | None:
        """Why the robot cannot go on with its plan."""
        pilot = self.pilot
        if not pilot.is_cleared_in_plan(course):
            return "its plan was ended short of a robot on its path"
        if pilot.resting and self.pose != self._checked_pose:
            self._checked_pose = self.pose
            pilot.strayed = pilot.strayed or not pilot.is_on_course(course, self.pose)
        if pilot.strayed:
            return "the robot is not on its path"
        if course.serial != self._checked_serial and self._hits_wall(course):
            self._stall()
            return "it was asked to make way through a wall"
        self._checked_serial = course.serial
        if not pilot.look(ledger):
            return "a robot has appeared on its path"
        if me.name in ledger.paused and pilot.reached < course.plan.last:
            return "the robot is paused"
        if me.pose_fault == "no_navigation" and not course.stalled:
            return "the robot cannot drive"
        if course.stalled and not self._is_stalled(me):
            return "the robot may be able to move again"
        return None

    def _is_stalled(self, me: RobotRecord) -> bool:
        """Whether others cannot count on this robot to make way."""
        return self._stalled_until < math.inf or me.pose_fault == "no_navigation"

    def _go_round_if_blocked(
        self, ledger: Ledger, me: RobotRecord | None, course: Course | None, now: float
    ) -> None:
        """Start afresh once the robot has waited long enough, if there is another way."""
        blocked = bool(me and me.pose_fault == "blocked" and self._placed)
        is_time = self._obstacles.is_time_to_go_round(blocked, self._clock.elapsed)
        if not (is_time and course and self._drive):
            return
        here, reached = (self.pose.x, self.pose.y), self.pilot.reached
        ahead = course.plan.points[reached + 1 - course.plan.first :]
        obstacles = self._obstacles.with_one_on([here, *ahead])
        planner = Planner(self._scenario, ledger.courses, self._name, reached, 0)
        if planner.has_way_round(to_position(here), Goal(self._drive.goal, obstacles=obstacles)):
            self._obstacles.known = obstacles
            self.effects.append(Log("info", "going round what is in the way"))
            self._halt("something is in the way", now)

    def _hits_wall(self, course: Course) -> bool:
        """A robot whose map differs may have asked this one to make way."""
        floor, plan = self._scenario.floor, course.plan
        if floor is None or course.author == self._name:
            return False
        corners, radius = plan.corners(self.pilot.cleared), self._robot.radius - floor.resolution
        legs = (leg for leg in pairwise(corners) if floor.is_clear(leg[0], leg[0], radius))
        return not all(floor.is_clear(*leg, radius) for leg in legs)

    def _steer(self, ledger: Ledger, me: RobotRecord, course: Course, now: float) -> None:
        pilot, goal = self.pilot, goal_of(ledger, me)
        bound = course.goal is not None and pilot.cleared <= course.stop
        serves = bound and course.goal == goal
        outdated = bound and not serves and pilot.reached < course.stop
        stranded, finished = pilot.is_stranded(ledger), pilot.reached == course.plan.last
        if self._pending or me.name in ledger.paused:
            return
        if not (self._drive and goal):
            self._held_back_until = math.inf
        if self._drive and goal and (stranded or not serves):
            self._plan(ledger, me, course, goal, now)
        elif finished and not serves:
            self._plan(ledger, me, course, None, now)
        if self._pending or self._held_back_until < math.inf:
            return
        if stranded or (outdated and (self._drive or self._is_calm(now))):
            self._halt("the way is blocked" if stranded else "its plan is out of date", now)
        elif serves and self._drive:
            pilot.drive(ledger, course.stop, self._end_pose(self._drive, course))
        elif not (serves or outdated or finished) and (self._drive or self._is_calm(now)):
            pilot.drive(ledger, course.plan.last, None)

    def _end_pose(self, drive: Drive, course: Course) -> Pose:
        goal, stop = drive.goal, course.plan.points[course.stop - course.plan.first]
        at_goal = math.dist(stop, (goal.x, goal.y)) < 0.001
        return goal if at_goal else replace(goal, x=stop[0], y=stop[1])

    def _plan(
        self, ledger: Ledger, me: RobotRecord, course: Course, goal: str | None, now: float
    ) -> None:
        """Ask for a plan to the goal, or with none, for one clear of robots that are too near."""
        if not self._is_due(ledger, course, goal, now):
            return
        cut, time = self.pilot.cleared, int(1000 * self._clock.time)
        courses = {**ledger.courses, self._name: replace(course, reached=self.pilot.reached)}
        planner, proposal = Planner(self._scenario, courses, self._name, cut, time), Proposal()
        if self.pilot.reached == course.plan.last and (near := too_near(self._name, courses)):
            proposal = Proposal() if course.stalled and not goal else planner.step_away(near)
            if not self._warned:
                self._warned, text = True, f"{self._name} is too near {listing(near)}"
                self.effects.append(Log("warning", f"{text}: they will move apart"))
        elif goal and self._drive:
            try:
                proposal = self._reach(planner, ledger, me, self._drive)
            except InputError as error:
                self.failure = str(error)
        self._waiting = proposal
        slow = min(_SLOW_RETRY, self._scenario.progress_timeout / 2)
        patience = slow if proposal.hopeless else _RETRY
        self._tried = self._outlook(ledger), ledger.index, now + patience
        if proposal.branches:
            served, stop = (None, 0) if proposal.stop is None else (goal, proposal.stop)
            self._queued = self._queued or bool(proposal.blockers)
            move = self._move(me, course)
            self._pending = replace(move, branches=proposal.branches, goal=served, stop=stop)
            self._tried = None if served else self._tried

    def _reach(self, planner: Planner, ledger: Ledger, me: RobotRecord, drive: Drive) -> Proposal:
        roles: dict[str, Role] = {name: role_of(ledger, name) for name in ledger.courses}
        del roles[self._name]
        for name in () if me.task else roles:
            # Two robots whose berths are too near would push each other off them for ever.
            reach = (ledger.courses[name].plan.size + self._vehicle.size) / 1000
            berth, goal = ledger.robots[name].berth, drive.goal
            if berth and math.dist((berth.x, berth.y), (goal.x, goal.y)) < reach:
                roles[name] = "fixed"
        team = ledger.tasks[me.task].holders if me.task else ()
        gathered = tuple(n for n in team if n in roles and is_bound(ledger, ledger.robots[n]))
        wish = Goal(drive.goal, is_brief(ledger, me), team if len(team) > 1 else (), gathered)
        wish = replace(wish, obstacles=self._obstacles.known)
        proposal = planner.reach(wish, roles, queue=not self._queued)
        if not proposal.hopeless:
            return proposal
        waiting = [name for name in roles if may_be_displaced(ledger, ledger.robots[name])]
        roles.update((name, "movable") for name in waiting)
        return planner.reach(wish, roles, queue=False) if waiting else proposal

    def _is_due(self, ledger: Ledger, course: Course, goal: str | None, now: float) -> bool:
        """Whether to plan now."""
        if self._tried:
            outlook, index, retry_at = self._tried
            if index == ledger.index:
                return False
            travels = goal and not self._waiting.blockers and course.limit < course.plan.last
            if travels or (outlook == self._outlook(ledger) and now < retry_at):
                self.wake_at = retry_at if goal and not travels else self.wake_at
                return False
        elif goal and not all(robot.name in ledger.courses for robot in ledger.present()):
            return False
        most = max(course.refusals, _PATIENT_REFUSALS - 1)
        if goal and any(other.refusals > most for other in ledger.courses.values()):
            self._held_back_until = min(self._held_back_until, now + ledger.beat)
            if now < self._held_back_until:
                self.wake_at = self._held_back_until
                return False
        self._held_back_until = math.inf
        return True

    def _outlook(self, ledger: Ledger) -> object:
        blockers = [name for name in self._waiting.blockers if name in ledger.courses]
        courses = [(ledger.courses[name], role_of(ledger, name)) for name in blockers]
        return [(each.serial, each.reached == each.plan.last, role) for each, role in courses]

    def _move(self, me: RobotRecord, course: Course | None) -> Move:
        reached = None if self.pilot.strayed else self.pilot.reached
        return Move(me.name, me.process, course.attempts if course else 0, reached)

    def _halt(self, reason: str, now: float) -> None:
        self.pilot.brake(reason)
        self._placed, self._calm_at, self._held_back_until = False, now + _GRACE, math.inf

    def _is_calm(self, now: float) -> bool:
        if now < self._calm_at:
            self.wake_at = min(self.wake_at, self._calm_at)
        return now >= self._calm_at

    def _stall(self) -> None:
        timeout = self._scenario.progress_timeout
        self._stalled_until = self._clock.elapsed + _STALLED_TIMEOUTS * timeout

    def _watch_time(self, ledger: Ledger, me: RobotRecord | None, now: float) -> None:
        """Only a body that is cleared to move, or has to come to rest, can make no progress."""
        time, timeout = self._clock.elapsed, self._scenario.progress_timeout
        if time >= self._stalled_until:
            self._stalled_until, self.pilot.has_news = math.inf, True
        unsettled = not self._placed and (self.blind or not self.pilot.resting)
        if not (self.pilot.under_way or unsettled):
            self._progress = None
        elif self._progress is None or self._progress_from != self.pilot.reached:
            # A plan may go back and forth to let others by, so each spot counts as progress.
            self._progress, self._progress_from = Progress(timeout, time), self.pilot.reached
        elif failure := self._progress.failure(time):
            cause = self.blind or (me and me.pose_cause)
            failure = f"{failure}: {cause}" if cause else failure
            self.failure, self._progress = failure if self._drive else None, None
            self._stall()
            self._halt(failure, now)
        hopeless = self._waiting.hopeless and self._drive
        self._give_up_at = min(self._give_up_at, time + timeout) if hopeless else math.inf
        if time >= self._give_up_at:
            self.failure, self._give_up_at = blockage(ledger, self._waiting.blockers), math.inf
        if self.alarm < math.inf or (self._pending is None and not self._placed):
            self.wake_at = min(self.wake_at, now + min(max(timeout / 4, 0.01), 1.0))
