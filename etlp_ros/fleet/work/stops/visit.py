"""What all visits have in common: the drive to the stop, and the watch on its progress."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from etlp_ros.fleet.effects import Drive, Effect, Log, Stop
from etlp_ros.fleet.ledger.commands import Done
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord
from etlp_ros.fleet.work.clock import FleetClock
from etlp_ros.fleet.work.progress import Progress, poll_period
from etlp_ros.fleet.work.stops.actions import Actions
from etlp_ros.fleet.work.stops.states import TRANSITIONS, State
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Scenario


@dataclass
class VisitContext:
    """What one robot's visits share, and what outlasts each of them."""

    robot: str
    scenario: Scenario
    clock: FleetClock
    effects: list[Effect]
    actions: Actions
    progress_timeout: float
    pose: Pose | None = None
    pose_is_stale: bool = False
    """While it is, the robot brings no task any further."""
    finished: list[Done] = field(default_factory=list)
    """The tasks that the robot has done, until the ledger shows it."""
    failed_bays: dict[str, float] = field(default_factory=dict)
    """The bays that it failed to reach, each with the clock's `elapsed` at which to try again."""


class StopVisit(ABC):
    """The robot's work on one stop. states.py names its states."""

    def __init__(self, context: VisitContext, subject: str) -> None:
        """`subject` names the visit in a sentence, such as "task wash"."""
        self._context = context
        self._subject = subject
        self.state: State = "waiting"
        self._progress: Progress | None = None
        """While `driving`."""
        self._poll_at = math.inf
        """The world's clock may run at any speed, so it is polled."""

    @property
    def wake_at(self) -> float:
        """When to call `advance`, on the steady clock."""
        return self._poll_at

    @property
    def timer_end(self) -> float:
        """The clock's `elapsed` at which a timeout ends."""
        return self._progress.due if self._progress else math.inf

    @abstractmethod
    def why_unwanted(self, ledger: Ledger, me: RobotRecord | None) -> str | None:
        """Why this is no longer the robot's stop, or None if it still is."""

    @abstractmethod
    def advance(self, ledger: Ledger, me: RobotRecord, now: float) -> None:
        """Do what the ledger and the time now call for."""

    @abstractmethod
    def fail(self, reason: str) -> None:
        """The robot is `driving`, and cannot get there."""

    def arrive(self) -> None:
        """The robot is `driving`, and has got there."""
        self._become("arrived")

    def observe(self, pose: Pose) -> None:
        if self._progress:
            self._progress.observe(pose)

    def halt(self, why: str, then: State) -> None:
        """Stop the robot if it is driving. `why` follows the subject and "is"."""
        if self.state == "driving":
            reason = f"{self._subject} is {why}"
            self._context.effects += [Stop(reason), Log("info", f"stopping: {reason}")]
        self._context.actions.stop_asking()
        self._become(then)

    def _become(self, state: State) -> None:
        assert state in TRANSITIONS[self.state], (self.state, state)
        self.state = state
        self._progress = None
        self._poll_at = math.inf

    def _set_out(self, drive: Drive, destination: str) -> None:
        context = self._context
        self._become("driving")
        self._progress = Progress(context.progress_timeout, context.clock.elapsed)
        context.effects += [drive, Log("info", f"driving to {destination}")]

    def _check_progress(self, now: float) -> None:
        if self._progress:
            self._poll_at = now + poll_period(self._context.progress_timeout)
            if failure := self._progress.failure(self._context.clock.elapsed):
                self.fail(failure)
