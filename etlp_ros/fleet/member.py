"""One robot's whole part in a fleet, with no I/O. docs/faults.md has the design and guarantees.

Each method takes the time on this process's steady clock, and returns what to do, in order.
In a *review*, all parts look at the ledger and act on what it now says, and whatever they have to
report is sent again until the ledger shows it. So a lost message costs only time.

Most messages are heartbeats, or concern other robots. These only renew the lease, and wake the
navigator if they bear on its plan. A review follows any input that may concern this robot's work:
its own news, a timer, or a change in `_own_affairs`. All else waits for the next regular review.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

from etlp_ros import limits
from etlp_ros.agents.protocol import Packet
from etlp_ros.agents.wire import EpochId
from etlp_ros.errors import InputError, WireError
from etlp_ros.fleet.cluster.founding import settings_of
from etlp_ros.fleet.cluster.link_check import LinkCheck
from etlp_ros.fleet.cluster.membership import Membership
from etlp_ros.fleet.cluster.messages import WIRE, Envelope, Probe, Propose
from etlp_ros.fleet.cluster.replica import Storage
from etlp_ros.fleet.cluster.report_sender import ReportSender
from etlp_ros.fleet.effects import ActionOver, Effect, Log, Stop
from etlp_ros.fleet.ledger.commands import Leave, Report, Tick
from etlp_ros.fleet.ledger.ledger import BEATS_PER_LEASE, DEFAULT_LEASE, Ledger, RobotRecord
from etlp_ros.fleet.ledger.tasks.intake import with_valid_tasks
from etlp_ros.fleet.operator import status
from etlp_ros.fleet.operator.notices import Notices
from etlp_ros.fleet.operator.request_handler import RequestHandler
from etlp_ros.fleet.readiness import Readiness
from etlp_ros.fleet.work.bidding.bay_costs import BayCosts
from etlp_ros.fleet.work.bidding.epoch_solver import EpochSolver
from etlp_ros.fleet.work.clock import FleetClock
from etlp_ros.fleet.work.energy.charge import Charge
from etlp_ros.fleet.work.motion.navigator import Navigator
from etlp_ros.fleet.work.pose_fault_watch import PoseFaultWatch
from etlp_ros.fleet.work.site_keeper import SiteKeeper
from etlp_ros.fleet.work.stops.making_way import MakingWay
from etlp_ros.fleet.work.stops.worker import Worker
from etlp_ros.fleet.work.surveyor import Surveyor
from etlp_ros.motion.hindrance import Hindrance
from etlp_ros.protocol.codec import VERSION, Json, as_text
from etlp_ros.protocol.sightings import Sighting
from etlp_ros.traffic.order import RestPosition
from etlp_ros.traffic.progress import ProgressQuery, ProgressReply
from etlp_ros.world.costs import Cost
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Robot, Scenario

_LEAVE_BEATS = 7
_LONGEST_LEAVE = 4.0
_REVIEW_BEATS = 2.5
_LONGEST_REVIEW_PERIOD = 1.0
"""The first message after the shorter of these two times brings a regular review."""


class Member:
    def __init__(
        self,
        robot: Robot,
        scenario: Scenario,
        cost: Cost,
        *,
        incarnation: int,
        now: float,
        storage: Storage | None = None,
        one_epoch: bool = False,
    ) -> None:
        scenario = with_valid_tasks(scenario)
        self._name, self._scenario, self._one_epoch = robot.name, scenario, one_epoch
        settings, self.readiness = settings_of(scenario, one_epoch), Readiness()
        self.membership = Membership(
            robot, scenario, settings, self.readiness, incarnation, storage, now
        )
        self._clock, self._radius = FleetClock(), robot.radius
        self._site_keeper = SiteKeeper(robot.name, scenario)
        self._worker = Worker(robot.name, scenario, self._clock)
        self._surveyor = Surveyor(robot, scenario, cost)
        self._charge = Charge(robot, scenario, self.readiness, self._surveyor)
        self._bay_costs = BayCosts(robot, scenario, self._charge, self._surveyor, self._clock)
        self._making_way = MakingWay(robot.radius, self._charge, self._surveyor)
        self._navigator = Navigator(robot, scenario, self._clock)
        self.guided = False
        self._poses = PoseFaultWatch(scenario)
        self._solver = EpochSolver(robot, self._charge, self._bay_costs)
        self._requests = RequestHandler(self.membership, scenario, self.status)
        self._sender = ReportSender(self.membership)
        self._links = LinkCheck(self.membership)
        self._notices = Notices(robot.name, scenario, self.membership, self.readiness)
        self._now = now
        self._leave_by = math.inf
        self._review_at = -math.inf
        """From when on any input brings a review."""
        self._review_alarm = math.inf
        """Likewise, in the clock's `elapsed`."""
        self._reviewed: object = None
        """The robot's own affairs, as of the last review."""
        self.fault: str | None = None
        """Why this robot has had to leave the fleet."""
        if settings.traffic:
            self._begin_traffic()

    @property
    def wake_at(self) -> float:
        """When to call `tick`."""
        if self.fault:
            return math.inf
        return min(
            self.membership.wake_at,
            self._navigator.wake_at,
            self._requests.wake_at,
            self._clock.wake_at,
            self._work_wake_at(),
        )

    @property
    def world_alarm(self) -> float:
        """The world's time at which a dwell, a timeout or the wait for a release ends."""
        alarms = self._worker.alarm, self._clock.timer_due
        return self._clock.to_world(min(*alarms, self._navigator.alarm))

    @property
    def task_name(self) -> str | None:
        """Of the task that the robot is driving to or dwelling at."""
        return self._worker.task.name if self._worker.task else None

    @property
    def left(self) -> bool:
        """Whether, after `leave`, the others know or cannot be told."""
        if self._leave_by == math.inf:
            return False
        replica, me = self.membership.replica, self.membership.record
        if replica is None or me is None or self._now >= self._leave_by:
            return True
        if self.membership.adrift:
            return True
        if me.present or me.task:
            return False
        log = replica.raft.log
        return not replica.ledger.present() or me.node not in log.committed_voters

    def tick(self, now: float, world_time: Callable[[], float]) -> list[Effect]:
        """`world_time` is kept, and read on any later call too."""
        self._clock.world_time = world_time
        self._review_at = min(self._review_at, self._work_wake_at())
        self._poses.tick(now)
        self._begin(now)
        return self._advance(now)

    def receive(self, body: Json, now: float) -> list[Effect]:
        """Take a message of another robot. Raises WireError to have it dropped."""
        if not isinstance(body, dict) or body.get("version") != VERSION:
            raise WireError("wrong version")
        if not self.membership.concerns(body):
            return []
        return self.take(WIRE.decode(Envelope, body), now)

    def take(self, envelope: Envelope, now: float) -> list[Effect]:
        """Take a message that is already decoded."""
        membership = self.membership
        self._begin(now)
        leases: Mapping[int, float] = {}
        if envelope.to in membership.addresses:
            before = membership.consensus_state
            membership.take(envelope, now)
            is_routine = membership.is_routine(envelope) and membership.consensus_state == before
            if is_routine and now < membership.wake_at:
                self._notices.check_sender(envelope, now)
                return self._flush(now)
            if membership.ledger and envelope.fleet == membership.ledger.fleet:
                leases = envelope.pulse.leases if envelope.pulse else {}
                if isinstance(envelope.body, Propose):
                    self._take_proposal(envelope.process, envelope.body, now)
                elif isinstance(envelope.body, Probe):
                    self._links.take_probe(envelope.robot)
                    self._review_at = now
                elif isinstance(envelope.body, ProgressQuery | ProgressReply):
                    self._navigator.pilot.hear(membership.ledger, envelope.robot, envelope.body)
                    return self._steer(now)
        self._notices.check_sender(envelope, now)
        return self._advance(now, leases)

    def receive_packet(self, epoch: EpochId, packet: Packet, now: float) -> list[Effect]:
        """Take another robot's packet. Raises WireError to have it dropped."""
        if self._solver.receive(epoch, packet, now):
            self._begin(now)
            return self._take_news(now)
        return _drain(self._solver.effects)

    def request(self, body: Json, now: float) -> list[Effect]:
        """Take a user's request. Raises WireError if it has no id to answer to."""
        self._begin(now)
        self._requests.take(body, now)
        return self._advance(now)

    def observe_pose(self, pose: Pose, now: float) -> list[Effect]:
        if abs(pose.x) + abs(pose.y) + abs(pose.yaw) <= 3 * limits.COORDINATE:
            if self._navigator.blind:
                self._review_at = now
            self._solver.pose = self._charge.pose = pose
            self.readiness.has_pose = True
            self._worker.observe(pose)
            self._navigator.observe(pose)
            self._poses.observe(pose)
        return []

    def lose_pose(self, reason: str, now: float) -> list[Effect]:
        """The pose is stale or has never come, until the next one."""
        self._navigator.blind = self.readiness.no_pose = as_text(reason)
        self._worker.lose_pose()
        self._poses.lose(reason, now)
        self._review_at = now
        return []

    def observe_stray(self, now: float) -> list[Effect]:
        """The robot has left its path. That concerns the others only where there is traffic."""
        if self.guided:
            self._poses.stray(now)
            self._review_at = now
        return []

    def observe_hindrance(self, hindrance: Hindrance | None, now: float) -> list[Effect]:
        """Take what keeps the robot from moving, or None once nothing does."""
        # A run that ends at the assignment needs nobody to move.
        if not self._one_epoch:
            self._poses.hinder(hindrance, now)
        return []

    def observe_battery(self, fraction: float, now: float, charging: bool = False) -> list[Effect]:
        """`charging` is whether the battery says that it is being charged."""
        if not self._charge.observe(fraction, charging) or self.membership.record is None:
            return []
        self._begin(now)
        return self._take_news(now)

    def observe_progress(self, reached: int | None, resting: bool, now: float) -> list[Effect]:
        """Take the number of the last point of a `ReleasePath` that the robot has reached.

        It is None while the driver has no path: at the start, and once it has left its path.
        """
        self._navigator.pilot.observe(reached, resting)
        self._clock.read()
        return self._steer(now)

    def computed(self, now: float) -> list[Effect]:
        """A `Computation` that this robot asked for has been delivered."""
        self._begin(now)
        return self._take_news(now)

    def arrived(self, now: float) -> list[Effect]:
        self._begin(now)
        self._navigator.end_drive(now)
        self._worker.arrive()
        return self._take_news(now)

    def failed(self, reason: str, now: float) -> list[Effect]:
        self._begin(now)
        self._worker.fail(reason)
        return self._take_news(now)

    def action_result(self, id: str, ok: bool, error: str | None, now: float) -> list[Effect]:
        self._begin(now)
        self._worker.actions.answer(id, None if ok else error or "it gave no reason")
        return self._take_news(now)

    def leave(self, now: float) -> list[Effect]:
        """Stop, give the task up and take no more. Go on driving this object until `left`."""
        self._begin(now)
        ledger = self.membership.ledger
        patience = min(_LEAVE_BEATS * ledger.beat, _LONGEST_LEAVE) if ledger else 0.0
        self._leave_by = min(self._leave_by, now + patience)
        return self._take_news(now)

    def status(self) -> dict[str, Any]:
        """The fleet, as far as this robot knows."""
        membership, ledger, now = self.membership, self.membership.ledger, self._now
        missing, unposed = membership.awaited(now)
        majority = membership.leader is not None
        guests = membership.lobby.guests(now)
        unaware = membership.leadership.unaware_of_pause(now) if membership.leadership else set()
        return {
            "robots": status.robot_rows(
                self._scenario, ledger, guests, membership.fully_joined(), unaware
            ),
            "tasks": status.task_rows(self._scenario, ledger, self._clock.time),
            "places": status.place_rows(self._scenario, ledger),
            "time": self._clock.time if ledger else None,
            "paused": bool(ledger and ledger.fleet_paused),
            "gathered": ledger is not None,
            "missing": missing,
            "without_pose": unposed,
            "majority": majority,
            "settled": bool(ledger and ledger.settled and majority and membership.at_work),
            "leader": membership.leader_name if majority else None,
            "lease": ledger.lease if ledger else None,
            "problems": self._notices.problems(self._now),
        }

    def summary(self) -> dict[str, Any]:
        """This robot, for diagnostics."""
        membership = self.membership
        replica, ledger = membership.replica, membership.ledger
        missing, unposed = membership.awaited(self._now)
        return {
            "state": self._state(),
            "task": self.task_name,
            "role": replica.raft.role if replica else None,
            "leader": None if membership.leader is None else membership.leader_name,
            "term": replica.raft.term if replica else None,
            "epoch": [ledger.fleet, ledger.epochs] if ledger else None,
            "solving": self._solver.epoch is not None,
            "missing": missing,
            "without_pose": unposed,
            "problems": [
                *self._notices.problems(self._now),
                *filter(None, [self._navigator.blind]),
            ],
            **status.path_and_waits(ledger, self._name),
        }

    def sighting(self, pose: Pose | None, battery: float | None) -> Sighting:
        """This robot, for dashboards. Lengths are rounded to centimetres."""
        ledger, me, state = self.membership.ledger, self.membership.record, self._state()
        if ledger and me and self.membership.at_work:
            state = (
                "stopping" if me.itinerary.stage == "recalled" else status.work_state(ledger, me)
            )
        way = status.path_and_waits(ledger, self._name)
        return Sighting(
            self._name,
            (round(pose.x, 2), round(pose.y, 2), round(pose.yaw, 2)) if pose else None,
            self._radius,
            state if pose else "no_pose",
            battery and round(battery, 2),
            tuple((round(x, 2), round(y, 2)) for x, y in way["path"]),
            tuple(way["waiting_for"]),
            me.task if me else None,
            self._clock.time if ledger else None,
        )

    def _state(self) -> str:
        membership, me = self.membership, self.membership.record
        if self.readiness.leaving:
            return "leaving"
        if membership.replica is None:
            return "gathering"
        if me and me.presence == "retired":
            return "retired"
        if not membership.at_work:
            return "no_majority" if membership.adrift else "joining"
        ledger = membership.replica.ledger
        if me and (me.task is None or me.name in ledger.paused or me.pose_fault == "blocked"):
            return status.work_state(ledger, me)
        return self._worker.task_state

    def _begin(self, now: float) -> None:
        if replica := self.membership.replica:
            stall = now - max(replica.raft.wake_at, self._now)
            if stall > replica.raft.beat:
                self.membership.discount_stall(stall, now)
                self._solver.discount_stall(stall)
        self._now = now
        self._clock.read()

    def _work_wake_at(self) -> float:
        """The next timer that calls for a review."""
        return min(
            self._worker.wake_at,
            self._solver.wake_at,
            self._sender.wake_at,
            self._poses.wake_at,
            self._leave_by if self._now < self._leave_by else math.inf,
        )

    def _take_news(self, now: float) -> list[Effect]:
        """Go on after an input that concerns the robot's own work."""
        self._review_at = now
        return self._advance(now)

    def _advance(self, now: float, leases: Mapping[int, float] = {}) -> list[Effect]:
        membership = self.membership
        if self.fault:
            return []
        has_reviewed = membership.replica is None
        while True:
            membership.advance(now)
            if ledger := membership.ledger:
                me = membership.record
                if membership.leadership and me and me.task:
                    leases = membership.leadership.renewals([me])
                self._keep_time(ledger, now)
                affairs = _own_affairs(ledger, me) if me and not membership.adrift else None
                if self._is_review_due(affairs, now) or self._follow_traffic(ledger, now):
                    self._reviewed = affairs
                    self._review(ledger, me, leases, now)
                    has_reviewed = True
                elif leases and self._may_work:
                    self._worker.renew(leases)
            self._requests.sync(now)
            if not membership.act(now):
                break
        if has_reviewed:
            self._notices.announce_work_state(leaving=self.readiness.leaving)
            self._notices.announce_wait(now)
            self._notices.announce_problems(now)
        return self._flush(now)

    def _is_review_due(self, affairs: object, now: float) -> bool:
        has_changed = affairs is None or affairs != self._reviewed
        return has_changed or now >= self._review_at or self._clock.elapsed >= self._review_alarm

    def _review(
        self, ledger: Ledger, me: RobotRecord | None, leases: Mapping[int, float], now: float
    ) -> None:
        """Have every part act on what the ledger says, and send their reports."""
        self._keep_site(ledger, me)
        self._charge.sync(ledger, me, self._clock.elapsed)
        self._follow_itinerary(ledger, me, leases, now)
        self._follow_leave(ledger, now)
        self._navigate(ledger, now)
        self._solver.sync(ledger, me if self._may_work else None, now)
        reports = self._reports(ledger, me, now)
        self._sender.report(reports, now)
        # Any entry may be the answer to a report, and any heartbeat may bring a missing lease.
        is_waiting = reports or self._worker.state == "waiting" or self._leave_by < math.inf
        period = min(_REVIEW_BEATS * ledger.beat, _LONGEST_REVIEW_PERIOD)
        self._review_at = now if is_waiting else min(now + period, self._work_wake_at())
        self._review_alarm = self._worker.alarm

    def _follow_traffic(self, ledger: Ledger, now: float) -> bool:
        """Wake the navigator alone, if it is due. Returns whether that calls for a review."""
        if not self.guided:
            return bool(ledger.reservations)
        if not self._navigator.is_due(ledger, now):
            return False
        state = self._worker.state
        self._navigate(ledger, now)
        return self._worker.state != state or bool(self._navigator.reports(ledger))

    @property
    def _may_work(self) -> bool:
        return not (self.readiness.leaving or self._site_keeper.fault)

    def _keep_site(self, ledger: Ledger, me: RobotRecord | None) -> None:
        """Only once the robot is let in, as a ledger from the disk has an earlier run's site."""
        if me is None or not me.present:
            return
        if self._site_keeper.sync(ledger.settings):
            scenario = self._scenario.with_site(self._site_keeper.site)
            for part in (
                self._worker,
                self._surveyor,
                self._navigator,
                self._poses,
                self._requests,
            ):
                part.use_site(scenario)
        self._poses.site_fault = self._site_keeper.fault

    def _follow_itinerary(
        self, ledger: Ledger, me: RobotRecord | None, leases: Mapping[int, float], now: float
    ) -> None:
        at_work = self.membership.at_work and self._may_work
        if ledger.settings.bays:
            self._bay_costs.sync(me if at_work else None)
            if spot := self._making_way.spot_to_go_to(ledger, me if at_work else None):
                self._worker.step_aside(spot)
        self._worker.sync(ledger, me, leases if self._may_work else {}, now, at_work=at_work)

    def _flush(self, now: float) -> list[Effect]:
        try:
            stored = self.membership.flush(now)
        except InputError as error:
            return self._abandon(str(error), now)
        # A robot stops before it says so, and what may be slow comes last.
        return _drain(
            self._site_keeper.effects,
            self._navigator.effects,
            self._worker.effects,
            stored,
            self._requests.effects,
            self._notices.effects,
            self._solver.effects,
            self._surveyor.effects,
        )

    def _begin_traffic(self) -> None:
        """From now on the navigator clears every drive, and judges its progress."""
        self.guided, self.readiness.rest_position = True, self._rest_position
        self._worker.begin_traffic()

    def _rest_position(self) -> RestPosition | None:
        ledger, lease = self.membership.ledger, self._scenario.policy.lease or DEFAULT_LEASE
        beat = ledger.beat if ledger else lease / BEATS_PER_LEASE
        return self._navigator.rest_position(beat) if self.readiness.has_pose else None

    def _navigate(self, ledger: Ledger, now: float) -> None:
        membership = self.membership
        navigator = self._navigator
        if not self.guided:
            if ledger.reservations and not self._one_epoch:
                self._begin_traffic()
            return
        navigator.pass_on(_drain(self._worker.effects), now)
        at_work = membership.at_work and not self.readiness.leaving
        navigator.sync(ledger, membership.record if at_work else None, now)
        if navigator.failure:
            self._worker.fail(navigator.failure)
            navigator.pass_on(_drain(self._worker.effects), now)
        if navigator.is_moving_aside:
            self._worker.leave_bay()
        membership.progress = navigator.progress
        for name, message in navigator.pilot.outbox:
            if name in ledger.robots and (node := ledger.robots[name].node) is not None:
                membership.send(message, now, node)
        navigator.pilot.outbox.clear()

    def _steer(self, now: float) -> list[Effect]:
        """Take the short way for news that concerns only traffic, of which there is much."""
        ledger = self.membership.ledger
        if ledger is None or self.fault or not self.guided:
            return []
        if self._follow_traffic(ledger, now):
            self._begin(now)
            return self._take_news(now)
        return _drain(self._navigator.effects, self.membership.effects)

    def _keep_time(self, ledger: Ledger, now: float) -> None:
        due = self._clock.sync(ledger, now, leading=self.membership.leadership is not None)
        if replica := self.membership.replica:
            replica.time = self._clock.time
            if due and replica.idle and not replica.queue:
                replica.enqueue([Tick(replica.time)])

    def _abandon(self, fault: str, now: float) -> list[Effect]:
        """Without its storage a robot may promise nothing more, so it stops and leaves at once."""
        self.fault, self._leave_by, self.readiness.leaving = fault, now, True
        self._worker.resign(stop=True)
        self._solver.close()
        self._navigator.pilot.brake("it is leaving")
        unstored = _drain(self._worker.effects, self._navigator.effects)
        return [
            *(effect for effect in unstored if isinstance(effect, Stop | ActionOver)),
            Log("error", f"leaving the fleet: {fault}"),
            *self.membership.abandon(now),
        ]

    def _follow_leave(self, ledger: Ledger, now: float) -> None:
        if self._leave_by == math.inf or self.readiness.leaving:
            return
        # A run that ends at the assignment must still publish this robot's goal.
        awaits_goal = ledger.epoch is not None or self._worker.state == "waiting"
        if self._one_epoch and awaits_goal and now < self._leave_by:
            return
        self.readiness.leaving = True
        self._worker.resign(stop=not self._one_epoch)
        self._solver.close()

    def _reports(self, ledger: Ledger, me: RobotRecord | None, now: float) -> list[Report]:
        reports = (
            [*self._charge.reports(me), *self._bay_costs.reports(me, self._worker)]
            if me and me.present
            else []
        )
        reports += self._worker.reports(ledger, me)
        reports += self._solver.reports(ledger, self.membership.leader_name, now)
        reports += self._links.sync(ledger, me, now)
        if me and self.readiness.leaving and (me.presence in ("present", "absent") or me.task):
            reports.append(Leave(me.name, me.process))
        elif me and me.present:
            reports += self._notices.unlisted_tasks(ledger)
            reports += self._navigator.reports(ledger)
            reports += self._poses.reports(me, now)
            reports += self._site_keeper.reports(me)
        return [part for report in reports for part in self._charge.explain(report)]

    def _take_proposal(self, process: int, proposal: Propose, now: float) -> None:
        if self.membership.leadership:
            self.membership.leadership.take_proposal(process, proposal)
            for request in proposal.requests:
                self._requests.admit(request, now, first_hand=False)


def _own_affairs(ledger: Ledger, me: RobotRecord) -> object:
    """A value that changes when the ledger says anything that this robot must act on at once."""
    if not me.present:
        return None
    epoch = ledger.epoch if ledger.epoch and me.name in ledger.epoch.robots else None
    step = None
    if me.task:
        record = ledger.tasks[me.task]
        has_gathered = record.task.robots > 1 and ledger.have_arrived(record)
        step = record.step, record.acting, record.step_ended_by, has_gathered
    is_paused = me.name in ledger.paused
    return ledger.fleet, ledger.settings, me.itinerary, me.pose_fault, is_paused, epoch, step


def _drain(*sources: list[Effect]) -> list[Effect]:
    """Empty these lists, and return what they held."""
    taken: list[Effect] = []
    for source in sources:
        if source:
            taken += source
            source.clear()
    return taken
