"""Carries out the task that the ledger grants this robot, for as long as its lease runs."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from etlp_ros.fleet.effects import Drive, Effect, Log, Stop
from etlp_ros.fleet.ledger.commands import Arrive, Done, Release, Report
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord
from etlp_ros.protocol.codec import as_text
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Task

PROGRESS_CELL = 0.1
"""A robot makes progress when it enters a square of this side that is new on this drive."""
_MOST_CELLS = 100_000
_DWELL_POLL = 0.1
_PROGRESS_POLL = 1.0


@dataclass
class _Job:
    fleet: int
    grant: int
    task: Task
    key: str
    stage: Literal["waiting", "driving", "arrived", "dwelling", "over"] = "waiting"
    lease_end: float = -math.inf
    release: Release | None = None
    since: float | None = None
    """The world's time at the last progress, or at the start of the dwell."""
    cells: set[tuple[int, int]] = field(default_factory=set)
    moved: bool = False

    @property
    def active(self) -> bool:
        return self.stage not in ("waiting", "over")


class Worker:
    def __init__(self, name: str, progress_timeout: float) -> None:
        self._name, self._progress_timeout = name, progress_timeout
        self._job: _Job | None = None
        self._finished: list[Done] = []
        self._poll_at = math.inf
        self._resigned = False
        self.effects: list[Effect] = []

    @property
    def task(self) -> Task | None:
        """What the robot is driving to or dwelling at."""
        return self._job.task if self._job and self._job.active else None

    @property
    def stage(self) -> str:
        return self._job.stage if self._job and self._job.stage != "over" else "idle"

    @property
    def wake_at(self) -> float:
        job = self._job
        return min(job.lease_end, self._poll_at) if job and job.active else math.inf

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
        if job is None:
            record = ledger.tasks[me.task]
            job = self._job = _Job(ledger.fleet, me.hold.grant, record.task, record.key)
            if any(done.key == job.key for done in self._finished):
                job.stage = "over"
        job.lease_end = max(job.lease_end, leases.get(job.grant, -math.inf))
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
        if job and job.release:
            reports.append(job.release)
        elif job and me and job.stage in ("arrived", "dwelling") and me.hold.stage != "arrived":
            reports.append(Arrive(self._name, job.grant))
        return reports

    def observe(self, pose: Pose) -> None:
        job = self._job
        if job and job.stage == "driving":
            cell = math.floor(pose.x / PROGRESS_CELL), math.floor(pose.y / PROGRESS_CELL)
            if len(job.cells) >= _MOST_CELLS:
                job.cells.clear()
            job.moved = job.moved or cell not in job.cells
            job.cells.add(cell)

    def poll(self, now: float, world_time: Callable[[], float]) -> None:
        """Time the dwell, or the lack of progress."""
        job = self._job
        if job is None or not job.active or not self._poll_at <= now < job.lease_end:
            return
        world = world_time()
        if job.since is None or job.moved or world < job.since:
            job.since, job.moved = world, False
        if job.stage == "dwelling":
            left = job.since + job.task.dwell - world
            self._poll_at = now + min(max(left, 0.01), _DWELL_POLL)
            if left <= 0:
                self._finish(job)
        else:
            self._poll_at = now + min(max(self._progress_timeout / 4, 0.01), _PROGRESS_POLL)
            if world >= job.since + self._progress_timeout:
                self.fail(f"no progress for {self._progress_timeout:g} s")

    def arrive(self) -> None:
        job = self._job
        if job and job.stage == "driving":
            job.stage, job.moved, self._poll_at = "arrived", False, math.inf
            if job.task.robots == 1 and not job.task.dwell:
                self._finish(job)

    def fail(self, reason: str) -> None:
        job = self._job
        if job and job.stage == "driving":
            reason = as_text(reason)
            self._halt(job, f"given up: {reason}")
            job.release = Release(self._name, job.grant, reason)

    def resign(self, *, stop: bool) -> None:
        """Give the task up, and take no other."""
        self._resigned = True
        if self._job and stop:
            self._halt(self._job, "given up: shutting down")
        self._job = None

    def _work(self, job: _Job, ledger: Ledger, me: RobotRecord, now: float) -> None:
        stays = job.stage in ("arrived", "dwelling") and job.task.robots == 1 and me.present
        if me.hold.stage == "recalled" and not stays:
            self._halt(job, "recalled")
            job.release = Release(self._name, job.grant)
        elif now >= job.lease_end:
            self._halt(job, "on hold: its lease ran out with no word from a majority")
            job.stage = "waiting"
        elif job.stage == "waiting":
            job.stage, job.since, self._poll_at = "driving", None, now
            job.cells.clear()
            self.effects += [Drive(job.task), Log("info", f"driving to {job.task.name}")]
        elif job.stage == "arrived":
            team = ledger.tasks[job.task.name].holders
            if job.task.robots == 1 or all(
                ledger.robots[name].hold.stage == "arrived" for name in team
            ):
                job.stage, job.since, self._poll_at = "dwelling", None, now

    def _finish(self, job: _Job) -> None:
        job.stage = "over"
        self._finished.append(Done(self._name, job.task.name, job.key))

    def _halt(self, job: _Job, why: str) -> None:
        if job.stage == "driving":
            reason = f"task {job.task.name} is {why}"
            self.effects += [Stop(reason), Log("info", f"stopping: {reason}")]
        job.stage = "over"
