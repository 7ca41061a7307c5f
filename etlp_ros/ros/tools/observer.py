"""Follows a run from outside, to say what it waits for, when it is over, and what came of it."""

import contextlib
import math
import time
from functools import cached_property
from typing import Any, Protocol

from etlp_ros.agents.protocol import Outcome, Traffic
from etlp_ros.analysis.runs.journal import Journal
from etlp_ros.analysis.runs.openings import OpeningLog
from etlp_ros.errors import NoAnswerError
from etlp_ros.fleet.narration import NO_CLOCK, listing
from etlp_ros.fleet.operator import requests
from etlp_ros.protocol import telemetry, topics
from etlp_ros.protocol.codec import Json
from etlp_ros.protocol.devices import DeviceState
from etlp_ros.protocol.events import FINISHED, TaskEvent
from etlp_ros.ros.launch.deployment import Deployment
from etlp_ros.ros.tools.event_clock import EventClock
from etlp_ros.ros.tools.requester import Requester, other_fleets
from etlp_ros.ros.transport.clock import deployed_clock
from etlp_ros.ros.transport.device_topics import listen_to_states
from etlp_ros.ros.transport.inbox import Inbox
from etlp_ros.ros.transport.runtime import Runtime
from etlp_ros.world.model import Scenario

_ASKING_TIME = 5.0
_GATHERING_GRACE = 3.0
"""Seconds after a process dies, in which news may come that the fleet had gathered."""
_MAJORITY_GRACE = 15.0
"""Seconds after the loss of a majority, in which a robot may be restarted or retired."""
ABSENCE_GRACE = 30.0
"""Seconds for a robot to come back, once all the work that is left depends on it."""


class RunObserver(Protocol):
    """What the supervisor asks about a run, be that of a fleet or of a linear program."""

    @property
    def traffic(self) -> Traffic:
        """What the agents have reported sending."""

    @property
    def under_way(self) -> bool:
        """Whether a fleet has gathered, after which no one robot's end stops the others."""

    def finished(self) -> bool: ...

    def conclude(self) -> None:
        """Called once it has finished, while the processes still run."""

    def complete(self) -> bool:
        """Whether every report that the result needs has come."""

    def waiting_for(self) -> str: ...

    def doomed(self, since_death: float, survivors: int) -> bool:
        """Whether to give up, this long after one of the run's processes died."""

    def out_of_patience(self, now: float) -> bool:
        """Whether the run has waited too long for a robot that is away. Call this often."""


class FleetObserver:
    def __init__(self, runtime: Runtime, deployment: Deployment, scenario: Scenario) -> None:
        self._runtime = runtime
        self._scenario = scenario
        self._until = deployment.until
        self._ours = deployment.robots(scenario)
        self._journal = Journal(kept=None) if deployment.until else Journal()
        self._clock = deployed_clock(runtime, deployment, scenario)
        self._asked_at = self._majority_at = 0.0
        self._give_up_at = math.inf
        self._reasons: dict[str, str | None] = {}
        self._node = runtime.hidden_node("observer")
        inbox = Inbox(links=runtime.links)
        inbox.json(self._node, topics.EVENTS, runtime.qos("events"), self._on_event)
        inbox.json(self._node, topics.EPOCHS, runtime.qos("epochs"), self._journal.add_report)
        self._openings = OpeningLog(scenario.building)
        self._fleet_clock = EventClock(self._clock.now)
        listen_to_states(runtime, self._node, inbox, self._on_device)

    def _on_event(self, body: Json) -> None:
        if event := self._journal.add_event(body):
            self._fleet_clock.add_event(event)

    def _on_device(self, state: DeviceState, is_simulated: bool) -> None:
        self._openings.add_state(state, self._fleet_clock.now())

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
            return journal.settled and not journal.missed
        assignment = journal.first_epoch.assignment
        return all(robot in journal.goals for robot in self._ours if assignment.get(robot))

    def conclude(self) -> None:
        """Ask why tasks are left. An event has only the reason that held when it was sent."""
        if self._until == "done" and self._tasks_left() and self._client:
            with contextlib.suppress(NoAnswerError):
                status = self._client.ask(requests.status_request(), _ASKING_TIME).status
                self._reasons = {task["name"]: task.get("reason") for task in status["tasks"]}

    def complete(self) -> bool:
        return not self._journal.unreported()

    def waiting_for(self) -> str:
        return f"{self._awaited()}; {NO_CLOCK}" if self._clock.overdue else self._awaited()

    def _awaited(self) -> str:
        journal = self._journal
        if not journal.gathered:
            waits = []
            if missing := self._missing():
                waits.append(f"missing robots: {listing(missing)}")
                waits += filter(None, [other_fleets(self._node, self._runtime.namespace)])
            if journal.without_pose:
                waits.append(f"no pose yet from: {listing(list(journal.without_pose))}")
                waits += journal.pose_causes
            return f"waiting for the fleet to gather ({'; '.join(waits) or 'starting'})"
        if journal.first_epoch is None:
            return "waiting for the agents to certify an assignment"
        if journal.missed:
            missed = listing(list(journal.missed))
            return f"waiting for {missed} to come back, for {listing(self._tasks_left())}"
        if journal.settled:
            return "waiting for new tasks"
        left = self._tasks_left()
        total = len({event.task for event in journal.events(TaskEvent)})
        return f"waiting for {len(left)} of {total} tasks: {listing(left)}"

    def _tasks_left(self) -> list[str]:
        states = {event.task: event.state for event in self._journal.events(TaskEvent)}
        return [task for task, state in states.items() if state not in FINISHED]

    def doomed(self, since_death: float, survivors: int) -> bool:
        if not self._journal.gathered:
            return since_death > _GATHERING_GRACE or not survivors
        if self._until is None or self._client is None:
            return not survivors
        now = time.monotonic()
        answer = self._client.answer
        if answer and answer.status and answer.status["majority"]:
            self._majority_at = self._asked_at
        if now > self._asked_at + 1.0:
            self._asked_at = now
            self._client.send(requests.status_request())
        grace = _MAJORITY_GRACE if survivors else _GATHERING_GRACE
        return min(since_death, now - self._majority_at) > grace

    def out_of_patience(self, now: float) -> bool:
        if self._until == "done" and self._journal.missed:
            self._give_up_at = min(self._give_up_at, now + ABSENCE_GRACE)
        else:
            self._give_up_at = math.inf
        return now >= self._give_up_at

    def result(self) -> dict[str, Any]:
        scenario = self._scenario
        result = self._journal.result(maximize=scenario.maximize, building=scenario.building)
        result["openings"] = self._openings.result()
        if self._until == "done" and self.finished():
            result["status"] = "done"
        for task in result["unfinished"]:
            task["reason"] = self._reasons.get(task["task"], task["reason"])
        if not self._journal.gathered:
            result["missing"] = sorted({*self._missing(), *self._journal.without_pose})
        return result

    @cached_property
    def _client(self) -> Requester | None:
        """None if this process has only a robot's SROS2 key, which allows no request."""
        with contextlib.suppress(RuntimeError):
            return Requester(self._runtime, self._node)
        return None

    def _missing(self) -> list[str]:
        """The robots that have not joined. Until any reports, those not started here."""
        if self._journal.missing is not None:
            return list(self._journal.missing)
        return [robot.name for robot in self._scenario.robots if robot.name not in self._ours]


class ProgramObserver:
    under_way = False

    def __init__(self, runtime: Runtime, hosts: int, run: int) -> None:
        self._hosts = hosts
        self._epoch = (run, 1)
        self._reports: dict[str, telemetry.Closed] = {}
        node = runtime.hidden_node("observer")
        Inbox(links=runtime.links).json(node, topics.EPOCHS, runtime.qos("epochs"), self._on_report)

    @property
    def traffic(self) -> Traffic:
        return sum((report.traffic for report in self._reports.values()), Traffic())

    def finished(self) -> bool:
        return len(self._reports) == self._hosts

    complete = finished

    def conclude(self) -> None:
        """The hosts' reports have all that there is to know."""

    def waiting_for(self) -> str:
        return f"waiting for the agents of {self._hosts} processes to converge"

    def doomed(self, since_death: float, survivors: int) -> bool:
        return True

    def out_of_patience(self, now: float) -> bool:
        return False

    def outcome(self) -> Outcome:
        """The hosts' common result, with each one's columns of x."""
        outcomes = [report.outcome for report in self._reports.values() if report.outcome]
        shared = {key: getattr(outcomes[0], key) for key in telemetry.SHARED}
        return Outcome(**shared, x=telemetry.joined_x(outcomes), traffic=self.traffic)

    def _on_report(self, body: Json) -> None:
        report = telemetry.read_report(body)
        if isinstance(report, telemetry.Closed) and report.outcome and report.epoch == self._epoch:
            self._reports[report.robot] = report
