"""One epoch as a bag holds it: what the robots reported, and what their agents sent."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from etlp_ros.agents.protocol import Traffic
from etlp_ros.agents.wire import EpochId
from etlp_ros.analysis.solves.agent_traffic import AgentTraffic
from etlp_ros.arrays import Floats, Ints
from etlp_ros.lp.assignment import IDLE, Structure
from etlp_ros.protocol import telemetry
from etlp_ros.protocol.events import EpochEvent


@dataclass(eq=False)
class RecordedEpoch:
    """Any part may be absent, as in a bag that was started late."""

    id: EpochId
    time: float
    """When it was first heard of, in seconds since the bag began."""
    traffic: AgentTraffic = field(default_factory=AgentTraffic)
    problem: telemetry.Problem | None = None
    opened: dict[int, telemetry.Opened] = field(default_factory=dict)
    """By the robot's index."""
    closed: dict[str, telemetry.Closed] = field(default_factory=dict)
    """By the robot's name."""
    decided: EpochEvent | None = None
    """The event in which the fleet agreed on the epoch's result."""
    abandoned: bool = False
    """Whether the bag shows that the fleet went on to another epoch with no result of this one."""

    def add_report(self, report: telemetry.Opened | telemetry.Closed) -> None:
        if isinstance(report, telemetry.Opened):
            self.problem = report.problem or self.problem
            self.opened[report.index] = report
        else:
            self.closed[report.robot] = report

    @property
    def outcomes(self) -> list[telemetry.ReportedOutcome]:
        """How it ended, for each robot that says it did."""
        return [report.outcome for report in self.closed.values() if report.outcome]

    @property
    def diverged(self) -> bool:
        """Whether the robots say that their copies of the public state differed."""
        return any(outcome.details.get("divergences") for outcome in self.outcomes)

    @property
    def x(self) -> Floats | None:
        """A linear program's x, from its hosts' shares. It is NaN where a share is absent."""
        return telemetry.joined_x(self.outcomes)

    @property
    def sent(self) -> Traffic:
        """What the robots whose reports are here say that they sent."""
        return sum((report.traffic for report in self.closed.values()), Traffic())

    @property
    def is_reported(self) -> bool:
        """Whether every robot's or host's count of its traffic is here."""
        if self.abandoned:
            # A robot that hears of its start and its end at once takes no part.
            return len(self.closed) >= len(self.traffic.senders())
        if self.problem:
            return self.closed.keys() >= set(self.problem.robots)
        if self.decided:
            return self.decided.rounds == 0 or self.closed.keys() >= set(self.decided.robots)
        return bool(self.closed) and len(self.closed) == len(self.traffic.senders())

    @property
    def is_whole(self) -> bool:
        """Whether as many messages are here as the robots say that they sent."""
        return self.is_reported and self.traffic.total.messages >= self.sent.messages

    @cached_property
    def structure(self) -> Structure | None:
        """Which robot may take which task, or None unless every robot's row is here."""
        if self.problem is None:
            return None
        robots = len(self.problem.robots)
        tasks = len(self.problem.tasks)
        if any(index not in self.opened for index in range(robots)):
            return None
        allowed = np.ones((robots, tasks), dtype=bool)
        for index, row in enumerate(allowed):
            forbidden = list(self.opened[index].forbidden)
            if not all(0 <= task < tasks for task in forbidden):
                return None
            row[forbidden] = False
        return Structure(allowed, np.array(self.problem.priorities, dtype=np.int64))

    @cached_property
    def costs(self) -> Floats | None:
        """The matrix of costs, or None unless every robot recorded its own row."""
        if self.structure is None:
            return None
        allowed = self.structure.allowed
        rows = [self.opened[index].costs for index in range(len(allowed))]
        if any(row is None or len(row) != allowed.shape[1] for row in rows):
            return None
        costs = np.where(allowed, np.array(rows, dtype=float).reshape(allowed.shape), np.inf)
        return None if np.isnan(costs).any() else costs

    def named(self, columns: Ints) -> dict[str, str | None]:
        """An assignment, by robot and task name."""
        assert self.problem
        pairs = zip(self.problem.robots, columns.tolist(), strict=True)
        tasks = self.problem.tasks
        return {robot: None if column == IDLE else tasks[column] for robot, column in pairs}

    def agent_name(self, agent: int) -> str:
        if self.problem is None:
            return f"agent {agent}"
        robots = self.problem.robots
        tasks = self._column_names
        virtual = agent - len(robots) * len(tasks)
        if virtual < 0:
            return f"broker {robots[agent // len(tasks)]} → {tasks[agent % len(tasks)]}"
        if virtual < len(robots):
            return f"virtual agent of robot {robots[virtual]}"
        if virtual < len(robots) + len(tasks):
            return f"virtual agent of task {tasks[virtual - len(robots)]}"
        return f"slack agent {virtual - len(robots) - len(tasks) + 1}"

    @cached_property
    def _column_names(self) -> list[str]:
        """A task for several robots has a column for each, and the later ones get a number."""
        seen = Counter[str]()
        names = []
        for task in self.problem.tasks if self.problem else ():
            seen[task] += 1
            names.append(task if seen[task] == 1 else f"{task} ({seen[task]})")
        return names
