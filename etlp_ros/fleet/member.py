"""One robot's whole part in a fleet, with no I/O. docs/faults.md has the design and guarantees.

Each method takes the time on this process's steady clock, and returns what to do, in order.
After any input the parts look at the ledger and act on what it now says, and whatever they
have to report is sent again until the ledger shows it. So a lost message costs only time.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

from etlp_ros import limits
from etlp_ros.agents.protocol import Packet
from etlp_ros.agents.wire import EpochId
from etlp_ros.errors import InputError, WireError
from etlp_ros.fleet import codec, status
from etlp_ros.fleet.commands import Adopt, Battery, Leave, Report, task_fault
from etlp_ros.fleet.desk import Desk, describe_wait
from etlp_ros.fleet.effects import Effect, Json, Log, Send
from etlp_ros.fleet.founding import settings_of
from etlp_ros.fleet.holdings import VERSION
from etlp_ros.fleet.lobby import Twins
from etlp_ros.fleet.membership import Membership
from etlp_ros.fleet.messages import Envelope, Propose
from etlp_ros.fleet.model import Pose, Robot, Scenario
from etlp_ros.fleet.problem import Cost
from etlp_ros.fleet.replica import BATCH, Storage
from etlp_ros.fleet.solver import Solver
from etlp_ros.fleet.state import Ledger, RobotRecord, default_lease, scenario_key
from etlp_ros.fleet.worker import Worker

_REPEAT_BEATS = 2
_LEAVE_BEATS = 7
_NOTICE_PERIOD = 1.0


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
        for task in scenario.tasks:
            if fault := task_fault(task):
                raise InputError(f"task {task.name}: {fault}")
        self._name, self._scenario, self._one_epoch = robot.name, scenario, one_epoch
        settings = settings_of(scenario, one_epoch)
        self.membership = Membership(robot, scenario, settings, incarnation, storage, now)
        self._worker = Worker(robot.name, scenario.policy.progress_timeout)
        self._solver = Solver(robot, cost)
        self._desk = Desk(self.membership, self.status, now)
        self._twins = Twins()
        self._now = self._notice_at = now
        self._notices: list[Effect] = []
        self._awaited: object = ([], [])
        self._problems: list[str] = []
        self._compared: int | None = None
        self._unlisted: list[Adopt] = []
        self._repeat_at: dict[Report, float] = {}
        self._reported_to: object = None
        self._leave_by = math.inf

    @property
    def wake_at(self) -> float:
        """When to call `tick`."""
        return min(
            self.membership.wake_at,
            self._worker.wake_at,
            self._solver.wake_at,
            self._desk.wake_at,
            self._leave_by if self._now < self._leave_by else math.inf,
            *self._repeat_at.values(),
        )

    @property
    def left(self) -> bool:
        """Whether, after `leave`, the others know or cannot be told."""
        if self._leave_by == math.inf:
            return False
        replica, me = self.membership.replica, self.membership.record
        if replica is None or me is None or self._now >= self._leave_by:
            return True
        if me.present or me.task or self.membership.adrift_since is not None:
            return self.membership.adrift_since is not None
        log = replica.raft.log
        return not replica.ledger.present() or me.node not in log.configuration(log.commit)[0]

    def tick(self, now: float, world_time: Callable[[], float]) -> list[Effect]:
        self._begin(now)
        effects = self._advance(now) if self._worker.wake_at <= now else []
        self._worker.poll(now, world_time)
        return effects + self._advance(now)

    def receive(self, body: Json, now: float) -> list[Effect]:
        """Take a message of the ledger or liveliness topic. Raises WireError to have it dropped."""
        membership = self.membership
        if not isinstance(body, dict) or body.get("version") != VERSION:
            raise WireError("wrong version")
        if body.get("process") == membership.process:
            return []
        if not membership.is_for_me(body.get("to")) and body.get("robot") != self._name:
            return []
        envelope = codec.decode(Envelope, body)
        self._begin(now)
        ledger, leases = membership.ledger, {}
        if membership.is_for_me(envelope.to) and (envelope.robot != self._name or envelope.to):
            membership.take(envelope, now)
            ledger = membership.ledger
            if ledger and envelope.fleet == ledger.fleet:
                leases = envelope.pulse.leases if envelope.pulse else {}
                self._take_proposal(envelope, now)
        self._check_name(envelope, now)
        return self._advance(now, leases)

    def receive_packet(self, epoch: EpochId, packet: Packet, now: float) -> list[Effect]:
        """Take another robot's packet. Raises WireError to have it dropped."""
        if self._solver.receive(epoch, packet, now):
            self._begin(now)
            return self._advance(now)
        return _drain(self._solver.effects)

    def request(self, body: Json, now: float) -> list[Effect]:
        """Take a user's request. Raises WireError if it has no id to answer to."""
        self._begin(now)
        self._desk.take(body, now)
        return self._advance(now)

    def observe_pose(self, pose: Pose, now: float) -> list[Effect]:
        if abs(pose.x) + abs(pose.y) + abs(pose.yaw) <= 3 * limits.COORDINATE:
            self._solver.pose, self.membership.readiness.posed = pose, True
            self._worker.observe(pose)
        return []

    def observe_battery(self, fraction: float, now: float) -> list[Effect]:
        policy, readiness = self._scenario.policy, self.membership.readiness
        crossed = (
            fraction >= policy.battery_recovered
            if readiness.charging
            else fraction < policy.battery_low
        )
        if not crossed:
            return []
        self._begin(now)
        readiness.charging = not readiness.charging
        return self._advance(now)

    def arrived(self, now: float) -> list[Effect]:
        self._begin(now)
        self._worker.arrive()
        return self._advance(now)

    def failed(self, reason: str, now: float) -> list[Effect]:
        self._begin(now)
        self._worker.fail(reason)
        return self._advance(now)

    def leave(self, now: float) -> list[Effect]:
        """Stop, give the task up and take no more. Go on driving this object until `left`."""
        self._begin(now)
        ledger = self.membership.ledger
        self._leave_by = min(self._leave_by, now + _LEAVE_BEATS * (ledger.beat if ledger else 0))
        return self._advance(now)

    def status(self) -> dict[str, Any]:
        """The fleet, as far as this robot knows."""
        membership, ledger, now = self.membership, self.membership.ledger, self._now
        missing, unposed = membership.awaited(now)
        majority = membership.leader is not None
        return {
            "robots": status.robot_rows(self._scenario, ledger, membership.lobby.guests(now)),
            "tasks": status.task_rows(self._scenario, ledger),
            "gathered": ledger is not None,
            "missing": missing,
            "without_pose": unposed,
            "majority": majority,
            "settled": bool(ledger and ledger.settled and majority and membership.at_work),
            "leader": membership.leader_name if majority else None,
            "lease": ledger.lease if ledger else None,
            "problems": self._all_problems(),
        }

    def summary(self) -> dict[str, Any]:
        """This robot, for diagnostics."""
        membership, task = self.membership, self._worker.task
        replica, ledger = membership.replica, membership.ledger
        missing, unposed = membership.awaited(self._now)
        return {
            "state": self._state(),
            "task": task.name if task else None,
            "role": replica.raft.role if replica else None,
            "leader": None if membership.leader is None else membership.leader_name,
            "term": replica.raft.term if replica else None,
            "epoch": [ledger.fleet, ledger.epochs] if ledger else None,
            "solving": self._solver.epoch is not None,
            "missing": missing,
            "without_pose": unposed,
            "problems": self._all_problems(),
        }

    def _state(self) -> str:
        membership, me = self.membership, self.membership.record
        if membership.readiness.leaving:
            return "leaving"
        if membership.replica is None:
            return "gathering"
        if me and me.presence == "retired":
            return "retired"
        if not membership.at_work:
            return "joining" if membership.adrift_since is None else "no_majority"
        stage = self._worker.stage
        return "charging" if stage == "idle" and membership.readiness.charging else stage

    def _all_problems(self) -> list[str]:
        return [*map(_twin_problem, self._twins.names(self._now)), *self._problems]

    def _begin(self, now: float) -> None:
        replica = self.membership.replica
        if replica and now - max(replica.raft.wake_at, self._now) > replica.raft.beat:
            self.membership.excuse(now - max(replica.raft.wake_at, self._now), now)
        self._now = now

    def _advance(self, now: float, leases: Mapping[int, float] = {}) -> list[Effect]:
        membership = self.membership
        while True:
            membership.advance(now)
            if ledger := membership.ledger:
                me, steward = membership.record, membership.steward
                if steward and me and me.task:
                    leases = steward.renewals()
                self._worker.sync(ledger, me, leases, now)
                self._follow_leave(ledger, now)
                self._solver.sync(ledger, None if membership.readiness.leaving else me, now)
                self._report(ledger, me, now)
            self._desk.sync(now)
            if not membership.act(now):
                break
        if now >= self._notice_at:
            self._announce_wait(now)
        # A robot stops before it says so, and opening an epoch, which may be slow, comes last.
        return [
            *_drain(self._worker.effects),
            *membership.flush(now),
            *_drain(self._desk.effects),
            *_drain(self._notices),
            *_drain(self._solver.effects),
        ]

    def _follow_leave(self, ledger: Ledger, now: float) -> None:
        readiness = self.membership.readiness
        if self._leave_by == math.inf or readiness.leaving:
            return
        # A run that ends at the assignment must still publish this robot's goal.
        if self._one_epoch and now < self._leave_by and self._awaits_goal(ledger):
            return
        readiness.leaving = True
        self._worker.resign(stop=not self._one_epoch)
        self._solver.close()

    def _awaits_goal(self, ledger: Ledger) -> bool:
        return ledger.epoch is not None or self._worker.stage == "waiting"

    def _report(self, ledger: Ledger, me: RobotRecord | None, now: float) -> None:
        membership, readiness = self.membership, self.membership.readiness
        reports = self._worker.reports(ledger, me)
        reports += self._solver.reports(ledger, membership.leader_name, now)
        if me and readiness.leaving and (me.presence in ("present", "absent") or me.task):
            reports.append(Leave(me.name, me.process))
        elif me and me.present:
            if me.charging != readiness.charging:
                reports.append(Battery(me.name, me.process, readiness.charging))
            reports += self._missing_tasks(ledger)
        if not reports or membership.replica is None or membership.leader is None:
            self._repeat_at = {}
            return
        listener = membership.leader, membership.replica.raft.term
        sent = self._repeat_at if listener == self._reported_to else {}
        if all(now < sent.get(report, now) for report in reports):
            self._repeat_at = {report: sent[report] for report in reports}
            return
        self._reported_to = listener
        self._repeat_at = dict.fromkeys(reports, now + _REPEAT_BEATS * ledger.beat)
        if membership.steward:
            membership.replica.enqueue(reports)
        else:
            membership.send(Propose(tuple(reports)), now, membership.leader)

    def _missing_tasks(self, ledger: Ledger) -> list[Adopt]:
        """The next batch of this robot's scenario's tasks that the fleet has never seen."""
        if self._compared != ledger.fleet:
            self._compared, tasks = ledger.fleet, self._scenario.tasks
            new = [task for task in tasks if task.name not in ledger.listed]
            self._unlisted = [Adopt(tuple(new[i : i + BATCH])) for i in range(0, len(new), BATCH)]
            self._compare_scenario(ledger, [task.name for task in new])
        while self._unlisted and all(t.name in ledger.listed for t in self._unlisted[0].tasks):
            del self._unlisted[0]
        return self._unlisted[:1]

    def _compare_scenario(self, ledger: Ledger, new: list[str]) -> None:
        tasks = self._scenario.tasks
        keys = {task.name: scenario_key(task) for task in tasks}
        changed = [name for name, key in keys.items() if ledger.listed.get(name, key) != key]
        changed += [name for name in new if name in ledger.tasks]
        lacking = [name for name in ledger.listed if tasks and name not in keys]
        self._problems = (
            [_differs("defines otherwise, and the fleet's stand", changed)] if changed else []
        )
        notes = [_differs("adds to the fleet", new)] if new else []
        notes += [_differs("lacks, but may be given", lacking)] if lacking else []
        self._notices += [Log("warning", text) for text in self._problems + notes]

    def _take_proposal(self, envelope: Envelope, now: float) -> None:
        membership, body = self.membership, envelope.body
        if isinstance(body, Propose) and membership.replica and membership.steward:
            membership.replica.enqueue(body.reports)
            for request in body.requests:
                self._desk.admit(request, now, first_hand=False)

    def _check_name(self, envelope: Envelope, now: float) -> None:
        ledger = self.membership.ledger
        patience = (ledger.lease if ledger else default_lease(len(self._scenario.robots))) / 2
        news = self._twins.hear(envelope.robot, envelope.process, now, patience)
        if envelope.robot == self._name:
            news |= self._twins.hear(self._name, self.membership.process, now, patience)
        if news and (envelope.robot == self._name or self.membership.steward):
            self._notices.append(Log("error", _twin_problem(envelope.robot)))

    def _announce_wait(self, now: float) -> None:
        """Say who is missing, when that changes."""
        membership = self.membership
        self._notice_at = now + _NOTICE_PERIOD
        since = membership.adrift_since
        if since is None or now < since + _NOTICE_PERIOD / 2 or not membership.speaks(now):
            self._awaited = ([], [])
            return
        missing, unposed = awaited = membership.awaited(now)
        if awaited != self._awaited:
            self._awaited, gathered = awaited, membership.replica is not None
            event = {"version": VERSION, "event": "gathering", "robot": self._name}
            self._notices += [
                Send("events", {**event, "missing": missing, "without_pose": unposed}),
                Log("warning" if gathered else "info", describe_wait(gathered, missing, unposed)),
            ]


def _drain(effects: list[Effect]) -> list[Effect]:
    taken = effects[:]
    effects.clear()
    return taken


def _twin_problem(name: str) -> str:
    return f"two processes claim the name {name}; only one of them is given work"


def _differs(how: str, tasks: list[str]) -> str:
    shown = ", ".join(tasks[:8]) + (f" and {len(tasks) - 8} more" if len(tasks) > 8 else "")
    return f"tasks that this robot's scenario {how}: {shown}"
