"""Follows a run from outside, to say what it waits for, when it is over, and what came of it."""

import time
from typing import Any, Protocol

from etlp_ros.agents.protocol import Outcome, Traffic
from etlp_ros.analysis.journal import Journal
from etlp_ros.fleet.narration import listing
from etlp_ros.fleet.operator import requests
from etlp_ros.protocol import telemetry, topics
from etlp_ros.protocol.codec import Json
from etlp_ros.protocol.events import FINISHED, TaskEvent
from etlp_ros.ros.deployment import Deployment
from etlp_ros.ros.inbox import Inbox
from etlp_ros.ros.requester import Requester
from etlp_ros.ros.runtime import Runtime
from etlp_ros.world.model import Scenario

_GATHERING_GRACE = 3.0
"""After a death, for the news that the fleet had already gathered."""
_MAJORITY_GRACE = 15.0
"""After the loss of a majority, for a robot to be restarted or retired."""


class Observer(Protocol):
    @property
    def traffic(self) -> Traffic:
        """What the agents have reported sending."""

    @property
    def under_way(self) -> bool:
        """Whether a fleet has gathered, after which no one robot's end stops the others."""

    def finished(self) -> bool: ...

    def complete(self) -> bool:
        """Whether every report that the result needs has come."""

    def waiting_for(self) -> str: ...

    def doomed(self, since_death: float, survivors: int) -> bool:
        """Whether to give up, this long after one of the run's processes died."""


class FleetObserver:
    def __init__(self, runtime: Runtime, deployment: Deployment, scenario: Scenario) -> None:
        self._runtime, self._scenario, self._until = runtime, scenario, deployment.until
        self._ours = deployment.robots(scenario)
        self._journal = Journal(kept=None) if deployment.until else Journal()
        self._client: Requester | None = None
        self._asked_at = self._majority_at = 0.0
        self._node = runtime.hidden_node("observer")
        inbox = Inbox(links=runtime.links)
        inbox.json(self._node, topics.EVENTS, runtime.qos("events"), self._journal.add_event)
        inbox.json(self._node, topics.EPOCHS, runtime.qos("epochs"), self._journal.add_report)

    @property
    def traffic(self) -> Traffic:
        return self._journal.traffic

    @property
    def under_way(self) -> bool:
        return self._journal.gathered

    def finished(self) -> bool:
        journal = self._journal
        if self._until is None or journal.first_epoch is None:
            return False
        if self._until == "done":
            return journal.settled
        assignment = journal.first_epoch.assignment
        return all(robot in journal.goals for robot in self._ours if assignment.get(robot))

    def complete(self) -> bool:
        return not self._journal.unreported()

    def waiting_for(self) -> str:
        journal = self._journal
        if not journal.gathered:
            waits = []
            if missing := self._missing():
                waits.append(f"missing robots: {listing(missing)}")
            if journal.without_pose:
                waits.append(f"no pose yet from: {listing(list(journal.without_pose))}")
            return f"waiting for the fleet to gather ({'; '.join(waits) or 'starting'})"
        if journal.first_epoch is None:
            return "waiting for the agents to certify an assignment"
        if journal.settled:
            return "waiting for new tasks"
        states = {event.task: event.state for event in journal.events(TaskEvent)}
        left = [task for task, state in states.items() if state not in FINISHED]
        return f"waiting for {len(left)} of {len(states)} tasks: {listing(left)}"

    def doomed(self, since_death: float, survivors: int) -> bool:
        if not self._journal.gathered:
            return since_death > _GATHERING_GRACE or not survivors
        if self._until is None:
            return not survivors
        self._client = self._client or Requester(self._runtime, self._node)
        now, answer = time.monotonic(), self._client.answer
        if answer and answer.status and answer.status["majority"]:
            self._majority_at = self._asked_at
        if now > self._asked_at + 1.0:
            self._asked_at = now
            self._client.send(requests.status_request())
        grace = _MAJORITY_GRACE if survivors else _GATHERING_GRACE
        return min(since_death, now - self._majority_at) > grace

    def result(self) -> dict[str, Any]:
        result = self._journal.result(maximize=self._scenario.maximize)
        if self._until == "done" and self.finished():
            result["status"] = "done"
        if not self._journal.gathered:
            result["missing"] = sorted({*self._missing(), *self._journal.without_pose})
        return result

    def _missing(self) -> list[str]:
        """What the robots say. Until one speaks, those that this machine does not start."""
        if self._journal.missing is not None:
            return list(self._journal.missing)
        return [robot.name for robot in self._scenario.robots if robot.name not in self._ours]


class ProgramObserver:
    under_way = False

    def __init__(self, runtime: Runtime, hosts: int, run: int) -> None:
        self._hosts, self._epoch = hosts, (run, 1)
        self._reports: dict[str, telemetry.Closed] = {}
        node = runtime.hidden_node("observer")
        Inbox(links=runtime.links).json(node, topics.EPOCHS, runtime.qos("epochs"), self._on_report)

    @property
    def traffic(self) -> Traffic:
        return sum((report.traffic for report in self._reports.values()), Traffic())

    def finished(self) -> bool:
        return len(self._reports) == self._hosts

    complete = finished

    def waiting_for(self) -> str:
        return f"waiting for the agents of {self._hosts} processes to converge"

    def doomed(self, since_death: float, survivors: int) -> bool:
        return True

    def outcome(self) -> Outcome:
        """The hosts' common result, with each one's columns of x."""
        outcomes = [report.outcome for report in self._reports.values() if report.outcome]
        shared = {key: getattr(outcomes[0], key) for key in telemetry.SHARED}
        return Outcome(**shared, x=telemetry.joined_x(outcomes), traffic=self.traffic)

    def _on_report(self, body: Json) -> None:
        report = telemetry.read_report(body)
        if isinstance(report, telemetry.Closed) and report.outcome and report.epoch == self._epoch:
            self._reports[report.robot] = report
