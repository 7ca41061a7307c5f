"""With traffic, gets this robot a plan for each `Drive`, and has the pilot follow it.

A plan is a row of numbered *spots*. To *clear* a spot is to let the driver go there.

How it works: the robot works out one change of plan at a time, asks the ledger for it, and clears
nothing more until it has the answer. A new plan branches off at the last spot cleared, so the robot
need not stop. If no such plan fits, or anything else is amiss, it brakes, says where it stands, and
starts afresh. states.py names the states.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from etlp_ros.computation import Computation
from etlp_ros.fleet.effects import Drive, Effect, Log, Stop
from etlp_ros.fleet.ledger.commands import Move, RecordProgress, Report
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord
from etlp_ros.fleet.ledger.traffic.roles import blockage, goal_of
from etlp_ros.fleet.narration import listing
from etlp_ros.fleet.work.clock import FleetClock
from etlp_ros.fleet.work.motion import questions
from etlp_ros.fleet.work.motion.obstacles import Obstacles
from etlp_ros.fleet.work.motion.pilot import Pilot
from etlp_ros.fleet.work.motion.retries import Retries
from etlp_ros.fleet.work.motion.states import ON_PLAN, TRANSITIONS, State
from etlp_ros.fleet.work.motion.timeouts import Timeouts
from etlp_ros.fleet.work.progress import poll_period
from etlp_ros.motion.handling import handling
from etlp_ros.traffic.order import Reservation, RestPosition, too_near
from etlp_ros.traffic.plan import Vehicle, to_position
from etlp_ros.traffic.planner import Planner, Proposal
from etlp_ros.traffic.progress import ProgressReport, progress_period
from etlp_ros.traffic.roadmap import roadmap
from etlp_ros.traffic.ways import Goal
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Robot, Scenario

_GRACE = 0.25
"""Seconds for which a robot that has lost its goal, or finished it, expects the next."""
_REACTION = 0.2
"""Seconds of driving that are cleared beyond what the driver needs, for a plan to be agreed in."""
_FRESH_START = 2.0
"""Seconds that it costs to come to rest, say where, and set out again."""
_LOOK_AGAIN = 1.0
"""Seconds between a delayed robot's looks for a sooner plan, besides the time of two corners."""


class _Question(NamedTuple):
    """What the planner is working on."""

    answer: Computation[Proposal]
    goal: str | None
    """As the ledger names it. With none, the robot only steps away from another."""
    ledger_index: int
    is_needed: bool = True
    """If not, the robot has a plan to the goal, and only looks for a sooner one."""


class Navigator:
    def __init__(self, robot: Robot, scenario: Scenario, clock: FleetClock) -> None:
        self._robot = robot
        self._scenario = scenario
        self._clock = clock
        body = handling(robot, scenario)
        self._lookahead = body.lookahead(robot.speed) + _REACTION * robot.speed
        self._coast = body.coast(robot.speed)
        corner = 0.0 if body.omni else body.turn_time(math.pi / 2)
        self._vehicle = Vehicle(robot.radius, body.margin, robot.speed, corner)
        if scenario.uses_traffic and scenario.ways:
            # This may take seconds, for which the robot's first task should not have to wait.
            roadmap(scenario.ways, self._vehicle, ())
        self.effects: list[Effect] = []
        self.pilot = Pilot(robot.name, self._lookahead, self.effects)
        self._retries = Retries(scenario.progress_timeout)
        self._timeouts = Timeouts(scenario.progress_timeout)
        self._obstacles = Obstacles(robot.radius, scenario.progress_timeout)

        self.state: State = "braking"
        self._question: _Question | None = None
        """While `planning`."""
        self._request: Move | None = None
        """While `placing`, `proposing` or `abandoning`."""
        self._drive: Drive | None = None
        self.pose = Pose(0.0, 0.0)
        self.blind: str | None = None
        """Why that pose is stale, if it is."""
        self.progress: ProgressReport | None = None
        """How far the robot has come, unless the ledger shows it."""
        self.failure: str | None = None
        """Why the `Drive` has to be given up."""
        self.wake_at = math.inf

        self._fleet: int | None = None
        self._seen_index = 0
        """The ledger's, at the last `sync`."""
        self._only_follows = False
        """Whether the robot then needed no new plan, and no news of any robot's progress."""
        self._grace_until = -math.inf
        self._checked_pose: Pose | None = None
        self._checked_serial: int | None = None
        self._has_queued = False
        """Whether it has moved up to a goal that others block. It does so once."""
        self._has_warned = False
        self._look_again_at = math.inf

    @property
    def alarm(self) -> float:
        """The clock's `elapsed` at which a timeout ends."""
        return min(self._timeouts.alarm, self._obstacles.go_round_at)

    @property
    def is_moving_aside(self) -> bool:
        return self._drive is None and self.pilot.under_way

    def rest_position(self, beat: float) -> RestPosition:
        """Where the robot is now. `beat` is the time between heartbeats."""
        # It may drive so far past what the ledger shows, so that a late report does not slow it.
        report_delay = progress_period(beat) + _REACTION
        millimetres = 1000 * (self._lookahead + self._robot.speed * report_delay)
        ahead = min(math.ceil(1.25 * millimetres / self._vehicle.stride) + 1, 10_000)
        return RestPosition(
            replace(self._vehicle, ahead=ahead), *to_position((self.pose.x, self.pose.y))
        )

    def observe(self, pose: Pose) -> None:
        self.pilot.has_news |= self.pilot.resting and (pose != self.pose or bool(self.blind))
        self.pose = pose
        self.blind = None
        self._timeouts.observe(pose)

    def use_site(self, scenario: Scenario) -> None:
        self._scenario = scenario

    def pass_on(self, effects: list[Effect], now: float) -> None:
        """Take note of what the worker wants, and pass it on."""
        for effect in effects:
            if isinstance(effect, Drive):
                self._set_goal(effect := replace(effect, guided=True))
            elif isinstance(effect, Stop):
                self.end_drive(now)
            self.effects.append(effect)

    def end_drive(self, now: float) -> None:
        self._set_goal(None)
        self.pilot.braked = True
        self._grace_until = now + _GRACE

    def reports(self, ledger: Ledger) -> list[Report]:
        """What the ledger does not yet show."""
        reports: list[Report] = [self._request] if self._request else []
        if news := self.pilot.news_of_the_lost(ledger):
            reports.append(RecordProgress(tuple(news)))
        return reports

    def is_due(self, ledger: Ledger, now: float) -> bool:
        """Whether `sync` has anything to do, given that the robot's own record is as it was."""
        if self.pilot.has_news or now >= self.wake_at:
            return True
        if ledger.index == self._seen_index:
            return False
        return not (self._only_follows and self.pilot.knows_plans(ledger))

    def sync(self, ledger: Ledger, me: RobotRecord | None, now: float) -> None:
        """Plan, drive or brake, as the ledger says. `me` is None unless the robot is at work."""
        pilot = self.pilot
        self._seen_index = ledger.index
        self._only_follows = False
        self.wake_at = math.inf
        pilot.has_news = False
        reservation = ledger.reservations.get(self._robot.name)
        self._follow_ledger(ledger, me, reservation, now)
        is_on_plan = self.state in ON_PLAN
        if me is None:
            pilot.brake("the robot is not at work in the fleet")
        elif reservation and is_on_plan and (trouble := self._trouble(ledger, me, reservation)):
            self._halt(trouble, now)
        self._go_round_if_blocked(ledger, me, now)
        if me and reservation and me.name not in ledger.paused:
            self._plan_and_drive(ledger, me, reservation, now)
        if me and self.state == "braking" and self._grace_is_over(now):
            self._say_where_it_stands(ledger, me, reservation)
        self._watch_time(ledger, me, now)
        self.progress = None
        if reservation and self.state in ON_PLAN:
            pilot.answer(reservation)
            blockers = () if pilot.under_way else self._retries.answer.blockers
            waiting_for = pilot.waiting_for or blockers
            if pilot.reached > reservation.reached or waiting_for != reservation.waiting_for:
                self.progress = ProgressReport(self._robot.name, pilot.reached, waiting_for)

    def _become(self, state: State) -> None:
        assert state in TRANSITIONS[self.state], (self.state, state)
        self.state = state
        self._only_follows = False
        if self._question and state != "planning":
            self._question.answer.drop()
            self._question = None
        if state in ("braking", "following"):
            self._request = None

    def _set_goal(self, drive: Drive | None) -> None:
        if self.state == "planning":
            self._become("following")
        self.pilot.has_news = True
        self._drive = drive
        self.failure = None
        self._has_queued = False
        self._look_again_at = math.inf
        self._retries.new_goal()
        self._timeouts.new_goal()
        self._obstacles.forget()

    def _follow_ledger(
        self, ledger: Ledger, me: RobotRecord | None, reservation: Reservation | None, now: float
    ) -> None:
        """Heed a change of fleet, the answer to a request, or that the robot counts as lost."""
        if ledger.fleet != self._fleet:
            has_just_joined = self._fleet is None
            self._fleet = ledger.fleet
            self.pilot.forget_fleet()
            if not has_just_joined:
                self._halt("the fleet has changed", now)
                self._become("braking")
            elif me and reservation and reservation.process == me.process and self.pilot.resting:
                self._start_from(reservation)
        if self._request and reservation and reservation.attempts != self._request.attempt:
            if self.state == "placing" or reservation.refusals:
                self._retries.try_at_once()
            if reservation.refusals:
                self._has_queued = False
            if self.state == "placing":
                self._start_from(reservation)
            else:
                self._become("following" if self.state == "proposing" else "braking")
        if self.state in ON_PLAN and (reservation is None or reservation.plan.lost):
            self._halt("the fleet has lost sight of the robot", now)

    def _start_from(self, reservation: Reservation) -> None:
        self._become("following")
        self._checked_pose = None
        self.pilot.begin(reservation)

    def _trouble(self, ledger: Ledger, me: RobotRecord, reservation: Reservation) -> str | None:
        """Why the robot cannot go on with its plan."""
        pilot = self.pilot
        if not pilot.is_cleared_in_plan(reservation):
            return "its plan was ended short of a robot on its path"
        if pilot.resting and self.pose != self._checked_pose:
            self._checked_pose = self.pose
            pilot.strayed = pilot.strayed or not pilot.is_on_path(reservation, self.pose)
        if pilot.strayed:
            return "the robot is not on its path"
        if reservation.serial != self._checked_serial and self._hits_wall(reservation):
            self._timeouts.stall(self._clock.elapsed)
            return "it was asked to make way through a wall"
        self._checked_serial = reservation.serial
        if not pilot.refresh_waits(ledger):
            return "a robot has appeared on its path"
        if me.name in ledger.paused and pilot.reached < reservation.plan.last:
            return "the robot is paused"
        if me.pose_fault == "no_navigation" and not reservation.stalled:
            return "the robot cannot drive"
        if reservation.stalled and not self._is_stalled(me):
            return "the robot may be able to move again"
        return None

    def _is_stalled(self, me: RobotRecord) -> bool:
        """Whether others cannot count on this robot to make way."""
        return self._timeouts.stalled or me.pose_fault == "no_navigation"

    def _hits_wall(self, reservation: Reservation) -> bool:
        """In a fleet with no map, this robot may know of a wall that the plan's author did not."""
        floor = self._scenario.floor
        if floor is None or reservation.author == self._robot.name:
            return False
        radius = self._robot.radius - floor.resolution
        legs = pairwise(reservation.plan.corners(self.pilot.cleared))
        from_clear_floor = (leg for leg in legs if floor.is_clear(leg[0], leg[0], radius))
        return not all(floor.is_clear(*leg, radius) for leg in from_clear_floor)

    def _go_round_if_blocked(self, ledger: Ledger, me: RobotRecord | None, now: float) -> None:
        """Start afresh once the robot has waited long enough, if there is another way."""
        obstacles = self._obstacles
        blocked = bool(me and me.pose_fault == "blocked" and self.state in ON_PLAN)
        is_time = obstacles.is_time_to_go_round(blocked, self._clock.elapsed)
        if is_time and self._drive and obstacles.way_round is None:
            here = self.pose.x, self.pose.y
            reached = self.pilot.reached
            plan = ledger.reservations[self._robot.name].plan
            guess = obstacles.with_one_on([here, *plan.points[reached + 1 - plan.first :]])
            goal = Goal(self._drive.goal, obstacles=guess)
            planner = self._planner(ledger, reached)
            obstacles.way_round = Computation(
                lambda: guess if planner.has_way_round(to_position(here), goal) else None
            )
            self.effects.append(obstacles.way_round)
        if obstacles.take_way_round():
            self.effects.append(Log("info", "going round what is in the way"))
            self._halt("something is in the way", now)

    def _plan_and_drive(
        self, ledger: Ledger, me: RobotRecord, reservation: Reservation, now: float
    ) -> None:
        pilot = self.pilot
        goal = goal_of(ledger, me)
        has_planned = self._question is not None and self._question.answer.done
        if self._question and has_planned:
            self._take_answer(self._question, ledger, me, reservation, now)
        if self.state != "following":
            return
        leads_to_a_goal = reservation.goal is not None and pilot.cleared <= reservation.stop
        fits_goal = leads_to_a_goal and reservation.goal == goal
        outdated = leads_to_a_goal and not fits_goal and pilot.reached < reservation.stop
        stranded = pilot.is_stranded(ledger)
        finished = pilot.reached == reservation.plan.last
        needs_plan = bool(self._drive and goal) and (stranded or not fits_goal)
        if not needs_plan:
            self._retries.stop_deferring()
        if outdated and self._drive and self._leads_far_astray(reservation, self._drive.goal):
            self._halt("its way now leads elsewhere", now)
        elif has_planned:
            # It drives on before it asks again, or a busy ledger could keep it planning for ever.
            pilot.has_news = True
        elif needs_plan:
            self._ask_planner(ledger, me, reservation, goal, now)
        elif finished and not fits_goal:
            self._ask_planner(ledger, me, reservation, None, now)
        elif fits_goal and now >= self._look_again_at and pilot.cleared < reservation.stop:
            self._look_again(ledger, me, goal)
        if self.state != "following" or self._retries.is_deferring:
            return
        pilot.is_held = False
        if stranded or (outdated and (self._drive or self._grace_is_over(now))):
            self._halt("the way is blocked" if stranded else "its plan is out of date", now)
        elif fits_goal and self._drive:
            pilot.drive(ledger, reservation.stop, _end_pose(self._drive, reservation))
        elif not (fits_goal or outdated or finished) and (self._drive or self._grace_is_over(now)):
            pilot.drive(ledger, reservation.plan.last, None)
        self._only_follows = self.state == "following" and not (needs_plan or pilot.is_held)

    def _leads_far_astray(self, reservation: Reservation, goal: Pose) -> bool:
        """Whether to stop here is quicker than to branch off at the last spot cleared.

        Only a robot that somebody else steers is cleared much further than it needs to stop in.
        """
        here = self.pose.x, self.pose.y
        end = goal.x, goal.y
        way = self.pilot.cleared_way(reservation)
        driven_on = sum(math.dist(*leg) for leg in pairwise([here, *way[1:]]))
        detour = driven_on + math.dist(way[-1], end) - math.dist(here, end)
        return detour > 2 * self._coast + _FRESH_START * self._robot.speed

    def _ask_planner(
        self,
        ledger: Ledger,
        me: RobotRecord,
        reservation: Reservation,
        goal: str | None,
        now: float,
    ) -> None:
        """Ask for a plan to the goal, or with none, for one away from robots that are too near."""
        due_at = self._retries.due_at(ledger, reservation, now, has_goal=goal is not None)
        if now < due_at:
            self.wake_at = min(self.wake_at, due_at)
            return
        near: list[str] = []
        if self.pilot.reached == reservation.plan.last:
            near = too_near(me.name, ledger.reservations)
        if near and not self._has_warned:
            self._has_warned = True
            text = f"{me.name} is too near {listing(near)}: they will move apart"
            self.effects.append(Log("warning", text))
        if near and (goal or not reservation.stalled):
            planner = self._planner(ledger, self.pilot.cleared)
            answer = Computation(lambda: planner.step_away(near))
        elif goal and self._drive:
            planner = self._planner(ledger, self.pilot.cleared)
            pose = self._drive.goal
            known = self._obstacles.known
            queue = not self._has_queued
            answer = questions.ask_for_plan(planner, ledger, me, pose, known, queue=queue)
        else:
            self._retries.note_no_need(ledger, now)
            return
        self._become("planning")
        self._question = _Question(answer, goal, ledger.index)
        self.effects.append(answer)

    def _look_again(self, ledger: Ledger, me: RobotRecord, goal: str | None) -> None:
        if self._drive:
            planner = self._planner(ledger, self.pilot.cleared)
            known = self._obstacles.known
            answer = questions.ask_for_sooner_plan(planner, ledger, me, self._drive.goal, known)
            self._become("planning")
            self._question = _Question(answer, goal, ledger.index, is_needed=False)
            self.effects.append(answer)

    def _planner(self, ledger: Ledger, cut: int) -> Planner:
        name = self._robot.name
        reservations = questions.copy_reservations(ledger, name, self.pilot.reached)
        return Planner(self._scenario, reservations, name, cut, int(1000 * self._clock.time))

    def _take_answer(
        self,
        question: _Question,
        ledger: Ledger,
        me: RobotRecord,
        reservation: Reservation,
        now: float,
    ) -> None:
        proposal = question.answer.result
        self.failure = proposal.failure or self.failure
        if question.is_needed:
            self._retries.note(proposal, ledger, question.ledger_index, now)
        self._look_again_at = math.inf
        # Nobody waits for a robot to get to a bay, and a team begins only when all have come.
        if proposal.is_delayed and me.task and ledger.tasks[me.task].task.robots == 1:
            self._look_again_at = now + _LOOK_AGAIN + 2 * self._vehicle.corner
        if not proposal.branches:
            self._become("following")
            return
        request = replace(self._move(me, reservation), branches=proposal.branches)
        if question.goal and proposal.stop is not None:
            request = replace(request, goal=question.goal, stop=proposal.stop)
            self._retries.try_at_once()
        self._has_queued |= bool(proposal.blockers)
        self._become("proposing")
        self._request = request

    def _say_where_it_stands(
        self, ledger: Ledger, me: RobotRecord, reservation: Reservation | None
    ) -> None:
        """A robot that cannot tell says only that it is stalled, and keeps all its floor."""
        request = replace(self._move(me, reservation), stalled=self._is_stalled(me))
        if self.pilot.resting and not self.blind:
            self._become("placing")
            self._request = replace(request, rest_position=self.rest_position(ledger.beat))
        elif request.stalled and reservation and not reservation.plan.lost:
            self._become("abandoning")
            self._request = request

    def _move(self, me: RobotRecord, reservation: Reservation | None) -> Move:
        reached = None if self.pilot.strayed else self.pilot.reached
        return Move(me.name, me.process, reservation.attempts if reservation else 0, reached)

    def _halt(self, reason: str, now: float) -> None:
        self.pilot.brake(reason)
        if self.state in ON_PLAN:
            self._become("abandoning" if self.state == "proposing" else "braking")
        self._grace_until = now + _GRACE
        self._retries.stop_deferring()

    def _grace_is_over(self, now: float) -> bool:
        if now < self._grace_until:
            self.wake_at = min(self.wake_at, self._grace_until)
        return now >= self._grace_until

    def _watch_time(self, ledger: Ledger, me: RobotRecord | None, now: float) -> None:
        """Only a body that is cleared to move, or has to come to rest, can make no progress."""
        pilot = self.pilot
        timeouts = self._timeouts
        time = self._clock.elapsed
        pilot.has_news |= timeouts.end_stall(time)
        unsettled = self.state not in ON_PLAN and bool(self.blind or not pilot.resting)
        should_move = pilot.under_way or unsettled
        if failure := timeouts.check_body(time, pilot.reached, should_move=should_move):
            cause = self.blind or (me and me.pose_cause)
            failure = f"{failure}: {cause}" if cause else failure
            self.failure = failure if self._drive else None
            self._halt(failure, now)
        answer = self._retries.answer
        if timeouts.is_shut_for_good(time, shut=answer.hopeless and self._drive is not None):
            self.failure = blockage(ledger, answer.blockers)
        if self.alarm < math.inf or self.state == "braking":
            self.wake_at = min(self.wake_at, now + poll_period(self._scenario.progress_timeout))


def _end_pose(drive: Drive, reservation: Reservation) -> Pose:
    """The drive's goal, moved to where the plan stops if that is only near it."""
    goal = drive.goal
    stop = reservation.plan.points[reservation.stop - reservation.plan.first]
    at_goal = math.dist(stop, (goal.x, goal.y)) < 0.001
    return goal if at_goal else replace(goal, x=stop[0], y=stop[1])
