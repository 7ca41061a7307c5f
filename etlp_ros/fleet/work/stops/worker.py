"""Carries out the task that the ledger grants this robot, for as long as its lease runs.

It works on one step at a time: it drives there, stays once the ledger shows that the whole team
has arrived, and reports the step's end. It sets out again when the ledger is at the next step.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from etlp_ros.fleet.effects import Act, Drive, Effect, Log, Stop
from etlp_ros.fleet.ledger.commands import Arrive, Done, EndStep, Release, Report
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord, TaskRecord
from etlp_ros.fleet.ledger.traffic.roles import has_lost_its_place
from etlp_ros.fleet.work.clock import FleetClock
from etlp_ros.fleet.work.progress import Progress
from etlp_ros.fleet.work.stops.actions import Actions
from etlp_ros.motion.arrival import shortfall
from etlp_ros.protocol.codec import as_text
from etlp_ros.world.geometry import Pose, distance
from etlp_ros.world.model import Scenario, Step, Task

_SHORTEST_POLL, _DWELL_POLL = 0.01, 0.1
"""The world's clock may run at any speed, so it is polled."""
_NEAR_MISS = 1.0
"""Metres beyond `arrival_radius`, within which a failure's reason names that key."""


@dataclass
class _Job:
    """One step of one grant."""

    fleet: int
    grant: int
    task: Task
    key: str
    number: int
    lease_end: float
    stage: Literal["waiting", "driving", "arrived", "dwelling", "ended", "over"] = "waiting"
    report: Release | EndStep | None = None
    progress: Progress | None = None
    dwell_end: float = math.inf
    action_end: float = math.inf

    @property
    def step(self) -> Step:
        return self.task.route[self.number]

    @property
    def last(self) -> bool:
        return self.number + 1 == len(self.task.route)

    @property
    def there(self) -> bool:
        return self.stage in ("arrived", "dwelling", "ended")

    @property
    def active(self) -> bool:
        return self.stage not in ("waiting", "over")


class Worker:
    def __init__(self, name: str, scenario: Scenario, clock: FleetClock) -> None:
        self._name, self._policy, self._clock = name, scenario.policy, clock
        self._job: _Job | None = None
        self._finished: list[Done] = []
        self._poll_at = math.inf
        self._resigned = False
        self._scenario = scenario
        self._pose: Pose | None = None
        self.blind = False
        """Whether its pose is stale. It then brings no task any further."""
        self.progress_timeout = scenario.progress_timeout
        self.effects: list[Effect] = []
        self.actions = Actions(self.effects, simulated=scenario.simulates_actions)

    @property
    def task(self) -> Task | None:
        """What the robot is driving to or dwelling at."""
        return self._job.task if self._job and self._job.active else None

    @property
    def stage(self) -> str:
        job = self._job
        if job is None or job.stage == "over":
            return "idle"
        if job.stage == "dwelling" and job.step.action:
            return "acting"
        return "arrived" if job.stage == "ended" else job.stage

    @property
    def wake_at(self) -> float:
        job = self._job
        return min(job.lease_end, self._poll_at) if job and job.active else math.inf

    @property
    def alarm(self) -> float:
        """The clock's `elapsed` at which a dwell or a timeout ends."""
        job = self._job
        if job is None or self.blind:
            return math.inf
        if job.stage == "driving" and job.progress:
            return job.progress.due
        if job.stage == "dwelling":
            return job.dwell_end if job.dwell_end > self._clock.elapsed else job.action_end
        return math.inf

    def sync(
        self, ledger: Ledger, me: RobotRecord | None, leases: Mapping[int, float], now: float
    ) -> None:
        """Do as the ledger says. `leases` are those that the leader has just renewed."""
        job = self._job
        if job and not (me and me.task and (job.fleet, job.grant) == (ledger.fleet, me.hold.grant)):
            ended = ledger.finished.get(job.task.name)
            self._halt(job, ended.state if ended and ended.key == job.key else "withdrawn")
            job = self._job = None
        if me is None or me.task is None or self._resigned:
            return
        record = ledger.tasks[me.task]
        if job is None or job.number != record.step:
            lease_end = job.lease_end if job else -math.inf
            job = _Job(ledger.fleet, me.hold.grant, record.task, record.key, record.step, lease_end)
            self._job = job
            if any(done.key == job.key for done in self._finished):
                job.stage = "over"
        if job.step.action and not record.acting:
            # It has not been asked for yet, so any answer is left over from an earlier run.
            self.actions.answers.pop(record.action_id, None)
        job.lease_end = max(job.lease_end, leases.get(job.grant, -math.inf))
        self._poll_at = math.inf
        if job.stage != "over":
            self._work(job, ledger, me, now)

    def reports(self, ledger: Ledger, me: RobotRecord | None) -> list[Report]:
        """What the ledger does not yet show."""
        if self._finished:
            self._finished = [
                done
                for done in self._finished
                if done.task in ledger.tasks and ledger.tasks[done.task].key == done.key
            ]
        reports: list[Report] = list(self._finished)
        job = self._job
        if job and me and job.there and me.hold.stage != "arrived" and not self.blind:
            reports.append(Arrive(self._name, job.grant, job.number))
        if job and job.report:
            reports.append(job.report)
        return reports

    def observe(self, pose: Pose) -> None:
        self._pose, self.blind = pose, False
        if self._job and self._job.stage == "driving" and self._job.progress:
            self._job.progress.observe(pose)

    def arrive(self) -> None:
        job = self._job
        if not (job and job.stage == "driving"):
            return
        if wall := self._wall_at(job.step):
            self.fail(wall)
            return
        job.stage = "arrived"
        stays = job.step.dwell or job.step.action or self.blind
        if job.last and job.task.robots == 1 and not stays:
            self._end_step(job)

    def fail(self, reason: str) -> None:
        job = self._job
        if job and job.stage == "driving":
            reason = as_text(": ".join(filter(None, [reason, self._near_miss(job.step)])))
            self._halt(job, f"given up: {reason}")
            job.report = Release(self._name, job.grant, reason)

    def drive_again(self, why: str) -> None:
        if self._job and self._job.stage == "driving":
            self._halt(self._job, why)
            self._job.stage = "waiting"

    def resign(self, *, stop: bool) -> None:
        """Give the task up, and take no other."""
        self._resigned = True
        if self._job and stop:
            self._halt(self._job, "given up: shutting down")
        self._job = None

    def _work(self, job: _Job, ledger: Ledger, me: RobotRecord, now: float) -> None:
        record, paused = ledger.tasks[job.task.name], me.name in ledger.paused
        if job.stage == "arrived" and has_lost_its_place(ledger, me):
            job.stage = "waiting"
        stays = job.there and job.task.robots == 1 and me.present and not me.blind
        if me.hold.stage == "recalled" and not stays:
            self._halt(job, "recalled")
            job.report = Release(self._name, job.grant)
        elif now >= job.lease_end:
            self._halt(job, "on hold: its lease ran out with no word from a majority")
            job.stage = "waiting"
        elif job.there:
            if not self.blind:
                self._stay(job, ledger, record, now)
        elif paused:
            self._halt(job, "on hold: the robot is paused")
            job.stage = "waiting"
        elif me.pose_fault == "no_navigation":
            self._halt(job, "given back, as the robot cannot drive")
            job.report = Release(self._name, job.grant)
        elif not self.blind:
            self._drive(job, now)

    def _wall_at(self, step: Step) -> str | None:
        """What the map has at the step's place, if the robot has only got to stand beside that."""
        floor, pose = self._scenario.floor, self._pose
        if floor is None or pose is None or floor.obstruction(pose.x, pose.y):
            return None
        return floor.obstruction(step.x or 0.0, step.y or 0.0)

    def _near_miss(self, step: Step) -> str | None:
        scenario, pose = self._scenario, self._pose
        goal = Pose(step.x or 0, step.y or 0, step.yaw, step.any_yaw)
        if pose is None or not scenario.traits.arrives_by_radius:
            return None
        near = distance(pose, goal) <= scenario.arrival_radius + _NEAR_MISS
        return shortfall(scenario, pose, goal) if near else None

    def _drive(self, job: _Job, now: float) -> None:
        if job.stage == "waiting" or job.progress is None:
            job.stage, job.report = "driving", None
            job.progress = Progress(self.progress_timeout, self._clock.elapsed)
            step, name = job.step, job.task.name
            where = f"step {job.number + 1} of {name}" if job.task.steps else name
            placed = replace(job.task, x=step.x, y=step.y, yaw=step.yaw, any_yaw=step.any_yaw)
            self.effects.append(Drive(placed, job.number))
            self.effects.append(Log("info", f"driving to {where}"))
        self._poll_at = now + job.progress.poll_period
        if failure := job.progress.failure(self._clock.elapsed):
            self.fail(failure)

    def _stay(self, job: _Job, ledger: Ledger, record: TaskRecord, now: float) -> None:
        step, time = job.step, self._clock.elapsed
        may_begin = ledger.have_arrived(record) and (record.acting or not step.action)
        if self._name in record.through:
            job.stage, job.report = "ended", None
        elif job.stage == "arrived" and may_begin:
            job.stage, job.dwell_end, job.action_end = "dwelling", time + step.dwell, math.inf
        if job.stage != "dwelling":
            return
        answers, left = self.actions.answers, job.dwell_end - time
        self._poll_at = now + (
            min(max(left, _SHORTEST_POLL), _DWELL_POLL) if left > 0 else _DWELL_POLL
        )
        if step.action:
            self._act(job, step.action, record.action_id, self._name in ledger.paused, now)
            if record.action_id not in answers:
                return
        error = answers[record.action_id] if step.action else None
        if error is not None or left <= 0:
            self._end_step(job, error)

    def _act(self, job: _Job, action: str, id: str, paused: bool, now: float) -> None:
        """A paused robot asks for nothing, and its action does not time out."""
        step, time, timeout = job.step, self._clock.elapsed, self._policy.action_timeout
        if paused:
            job.action_end = math.inf
            self.actions.stop_asking()
            return
        job.action_end = min(job.action_end, max(time, job.dwell_end) + timeout)
        if time >= job.action_end:
            self.actions.answer(id, f"timed out, with no result after {timeout:g} s")
        self.actions.ask(Act(id, job.task.name, job.number, action, step.args, step.dwell), now)

    def _end_step(self, job: _Job, error: str | None = None) -> None:
        if job.last and not job.step.action:
            job.stage = "over"
            self._finished.append(Done(self._name, job.task.name, job.key))
        else:
            job.stage, job.report = "ended", EndStep(self._name, job.grant, job.number, error)

    def _halt(self, job: _Job, why: str) -> None:
        if job.stage == "driving":
            reason = f"task {job.task.name} is {why}"
            self.effects += [Stop(reason), Log("info", f"stopping: {reason}")]
        self.actions.stop_asking()
        job.stage = "over"
