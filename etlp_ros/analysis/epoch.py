"""One epoch as a bag holds it: what the robots reported, and what their agents sent."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from etlp_ros import limits
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import Traffic, WarmStart
from etlp_ros.agents.wire import EpochId
from etlp_ros.analysis.heard import Heard
from etlp_ros.arrays import Floats, Ints
from etlp_ros.errors import WireError
from etlp_ros.lp.assignment import IDLE, Structure
from etlp_ros.protocol import telemetry
from etlp_ros.protocol.codec import Json
from etlp_ros.protocol.shapes import NUMBER, check_shape

_PROBLEM = {
    "robots": [str],
    "tasks": [str],
    "priorities": [int],
    "method": str,
    "layout": str,
    "tolerance": NUMBER,
    "maximize": bool,
}
_WARM = {"tasks": [int], "prices": [NUMBER]}


@dataclass(frozen=True, eq=False)
class Problem:
    """What all robots of an epoch share."""

    robots: tuple[str, ...]
    tasks: tuple[str, ...]
    """One per column."""
    priorities: Ints
    options: Options
    maximize: bool
    warm: WarmStart | None
    revision: object
    """Of the methods that solved it."""

    @classmethod
    def from_report(cls, report: Json) -> "Problem":
        check_shape(report, {"problem": _PROBLEM})
        body = report["problem"]
        robots, tasks = len(body["robots"]), len(body["tasks"])
        if not 0 < robots * tasks <= limits.PAIRS or len(body["priorities"]) != tasks:
            raise WireError("malformed")
        warm = None
        if body.get("warm") is not None:
            check_shape(report, {"problem": {"warm": _WARM}})
            last, prices = (body["warm"][key] for key in _WARM)
            if (len(last), len(prices)) != (robots, tasks) or not _within(last, IDLE, tasks):
                raise WireError("malformed")
            warm = WarmStart(np.array(last, dtype=int), np.array(prices, dtype=float))
        return cls(
            tuple(body["robots"]),
            tuple(body["tasks"]),
            np.array(body["priorities"], dtype=np.int64),
            Options(body["method"], body["layout"], body["tolerance"]),
            body["maximize"],
            warm,
            body.get("revision"),
        )

    def named(self, columns: Ints) -> dict[str, str | None]:
        """An assignment, by robot and task name."""
        pairs = zip(self.robots, columns.tolist(), strict=True)
        return {robot: None if column == IDLE else self.tasks[column] for robot, column in pairs}

    def agent_name(self, agent: int) -> str:
        robots, tasks = len(self.robots), len(self.tasks)
        if agent < robots * tasks:
            return f"broker {self.robots[agent // tasks]} → {self._column_names[agent % tasks]}"
        virtual = agent - robots * tasks
        if virtual < robots:
            return f"virtual agent of robot {self.robots[virtual]}"
        if virtual < robots + tasks:
            return f"virtual agent of task {self._column_names[virtual - robots]}"
        return f"slack agent {virtual - robots - tasks + 1}"

    @cached_property
    def _column_names(self) -> list[str]:
        """A task for several robots has a column for each, and the later ones get a number."""
        seen, names = Counter[str](), []
        for task in self.tasks:
            seen[task] += 1
            names.append(task if seen[task] == 1 else f"{task} ({seen[task]})")
        return names


@dataclass(eq=False)
class Epoch:
    """Any part may be absent, as in a bag that was started late."""

    id: EpochId
    time: float
    """When it was first heard of, in seconds since the bag began."""
    heard: Heard = field(default_factory=Heard)
    problem: Problem | None = None
    opened: dict[int, Json] = field(default_factory=dict)
    """By the robot's index."""
    closed: dict[str, Json] = field(default_factory=dict)
    """By the robot's name."""
    decided: Json | None = None
    """The event in which the fleet agreed on the epoch's result."""

    def add_report(self, report: Json) -> None:
        """Raises WireError if it is malformed."""
        if report["report"] == "opened":
            costs = {"costs": [NUMBER]} if "costs" in report else {}
            check_shape(report, {"index": int, "forbidden": [int], **costs})
            if "problem" in report:
                self.problem = Problem.from_report(report)
            self.opened[report["index"]] = report
        elif report["report"] == "closed":
            outcome = report.get("outcome")
            if outcome is not None:
                check_shape(report, {"outcome": telemetry.OUTCOME})
                lists = {"tasks": [int], "prices": [NUMBER], "x": [NUMBER]}
                given = {key: lists[key] for key in lists if outcome.get(key) is not None}
                check_shape(report, {"outcome": given})
            self.closed[report["robot"]] = report

    @property
    def outcomes(self) -> list[Json]:
        """How it ended, for each robot that says it did."""
        return [report["outcome"] for report in self.closed.values() if report.get("outcome")]

    @property
    def x(self) -> Floats | None:
        """Of a linear program, from its hosts' shares. NaN where a share is absent."""
        return telemetry.joined_x(self.outcomes)

    @property
    def sent(self) -> Traffic:
        """What the robots whose reports are here say that they sent."""
        return sum(map(telemetry.traffic_of, self.closed.values()), Traffic())

    @property
    def is_reported(self) -> bool:
        """Whether every robot's or host's count of its traffic is here."""
        if self.problem:
            return self.closed.keys() >= set(self.problem.robots)
        if self.decided:
            return self.decided["rounds"] == 0 or self.closed.keys() >= set(self.decided["robots"])
        return bool(self.closed) and len(self.closed) == len(self.heard.senders())

    @property
    def is_whole(self) -> bool:
        """Whether as many messages are here as the robots say that they sent."""
        return self.is_reported and self.heard.traffic.messages >= self.sent.messages

    @cached_property
    def structure(self) -> Structure | None:
        """None unless every robot's row is here."""
        if self.problem is None:
            return None
        robots, tasks = len(self.problem.robots), len(self.problem.tasks)
        if any(index not in self.opened for index in range(robots)):
            return None
        allowed = np.ones((robots, tasks), dtype=bool)
        for index, row in enumerate(allowed):
            if not _within(self.opened[index]["forbidden"], 0, tasks):
                return None
            row[self.opened[index]["forbidden"]] = False
        return Structure(allowed, self.problem.priorities)

    @cached_property
    def costs(self) -> Floats | None:
        """None unless every robot recorded its own."""
        if self.structure is None:
            return None
        allowed = self.structure.allowed
        rows = [self.opened[index].get("costs") for index in range(len(allowed))]
        if any(row is None or len(row) != allowed.shape[1] for row in rows):
            return None
        costs = np.where(allowed, np.array(rows, dtype=float).reshape(allowed.shape), np.inf)
        return None if np.isnan(costs).any() else costs


def _within(numbers: list[int], least: int, end: int) -> bool:
    return all(least <= number < end for number in numbers)
