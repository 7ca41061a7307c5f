"""Takes requests, and sees that about one robot answers each.

The leader answers, once the ledger has the request. Every other robot keeps the request until
then, and passes it on after a while, since a pose from RViz is sent only once and the leader may
not have heard it. Where there is no leader, the robots' spokesperson says why.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

from etlp_ros import limits
from etlp_ros.computation import Computation
from etlp_ros.errors import InputError
from etlp_ros.fleet.cluster.founding import take_census
from etlp_ros.fleet.cluster.joining import Awaited
from etlp_ros.fleet.cluster.membership import Membership
from etlp_ros.fleet.cluster.messages import Propose
from etlp_ros.fleet.cluster.replica import BATCH
from etlp_ros.fleet.effects import Effect, Log, Send
from etlp_ros.fleet.ledger.availability import why_blocked
from etlp_ros.fleet.ledger.change import remember
from etlp_ros.fleet.ledger.commands import Alarm, ApplySite, Close, Request, Retire, Submit
from etlp_ros.fleet.ledger.ledger import DEFAULT_LEASE, Ledger, no_such_robot
from etlp_ros.fleet.narration import describe_doubt, describe_wait
from etlp_ros.fleet.operator.requests import (
    POSE_ID_PREFIX,
    Query,
    ScenarioQuery,
    StatusQuery,
    accepted,
    declined,
    read_request,
    request_id,
)
from etlp_ros.fleet.operator.stranding import ask_what_is_stranded
from etlp_ros.protocol import scenario_record
from etlp_ros.protocol.codec import Json
from etlp_ros.world.causes import place_fault
from etlp_ros.world.model import Scenario

BURST_SECONDS = 10
"""A burst may use so many seconds' worth of the rate limit at once."""
_QUERY_WAIT = 1.0
_REQUEST_WAIT = 2.0
"""How long a robot that is adrift leaves each to a leader that it may not yet have discovered."""
_KEEP_LEASES = 4
"""How long an unanswered request, or a refusal, is remembered."""
_MOST_PENDING = 2 * BURST_SECONDS * limits.SUBMISSIONS_PER_SECOND
_TASKS_PER_REQUEST = 20
"""Against the rate limit, a status counts as one more request for each so many tasks."""
_SCENARIO_COST = limits.SUBMISSIONS_PER_SECOND
"""A map may take megabytes, so it is sent about once a second at most."""
_POLL_PERIOD = 0.25
_ALARM_WITHOUT_TRAFFIC = (
    "this fleet plans no paths, so robots that have a task only stop where they are"
)


@dataclass
class _Pending:
    request: Request | Query
    received_at: float
    forwarded_at: float | None = None


class _RateLimit:
    """Each kind of request has its own allowance, so a flood of tasks holds up no cancel."""

    def __init__(self) -> None:
        self._spent_until: dict[type, float] = {}
        """Each request uses up some time, of which `BURST_SECONDS` can be saved."""

    def try_spend(self, kind: type, requests: int, now: float) -> bool:
        """Count so many requests, and return True, unless the allowance is already used up."""
        spent_until = max(self._spent_until.get(kind, -math.inf), now - BURST_SECONDS)
        if spent_until >= now:
            return False
        self._spent_until[kind] = spent_until + requests / limits.SUBMISSIONS_PER_SECOND
        return True


class RequestHandler:
    def __init__(
        self, membership: Membership, scenario: Callable[[], Scenario], status: Callable[[], Json]
    ) -> None:
        self._membership = membership
        self._scenario = scenario
        self._status = status
        self._pending: dict[str, _Pending] = {}
        self._refused_until: dict[str, float] = {}
        self._rate_limit = _RateLimit()
        self._warnings: dict[str, Computation[str | None]] = {}
        """By the id of a change to the site, what that strands. Its answer waits for this."""
        self._reviewed: object = None
        """The state of the ledger and of the leadership at the last `_review_pending`."""
        self.wake_at = math.inf
        self.effects: list[Effect] = []

    def take(self, body: Json, now: float) -> None:
        """Take a request from a user. Raises WireError if it has no id."""
        id = request_id(body)
        try:
            self.admit(read_request(body), now)
        except InputError as error:
            self._answer(declined(id, "invalid", str(error)), now)

    def admit(self, request: Request | Query, now: float, *, first_hand: bool = True) -> None:
        """Answer a request if that can be done now. Otherwise keep it, and as leader queue it.

        `first_hand` is False for a copy that another robot has forwarded, which gets no answer
        that the original may have had already.
        """
        membership = self._membership
        ledger = membership.ledger
        if isinstance(request, Query):
            if membership.leader is not None:
                self._answer_query(request, now)
                return
        elif ledger and request.id in ledger.receipts:
            if first_hand and membership.leadership:
                self._answer_decided(request, ledger, now)
            return
        if request.id in self._pending:
            return
        if not self._passes_limits(request, now):
            if first_hand:
                error = f"more than {limits.SUBMISSIONS_PER_SECOND} requests a second"
                self._answer(declined(request.id, "refused", error), now)
            return
        self._pending[request.id] = _Pending(request, now)
        self.wake_at = min(self.wake_at, now + _POLL_PERIOD)
        if membership.replica and membership.leadership and not isinstance(request, Query):
            membership.replica.enqueue([request])

    def sync(self, now: float) -> None:
        """Answer, forward or drop the pending requests, as the ledger and the time now call for."""
        for id in [id for id, warning in self._warnings.items() if warning.done]:
            warning = self._warnings.pop(id).result
            self._answer(accepted(id, warning=warning) if warning else accepted(id), now)
        if not self._pending:
            return
        membership = self._membership
        ledger = membership.ledger
        state = ledger and (ledger.fleet, ledger.index, membership.leadership)
        if ledger and state != self._reviewed:
            self._reviewed = state
            self._review_pending(ledger, now)
        if now >= self.wake_at:
            if (since := membership.adrift_since) is not None:
                self._answer_without_leader(since, now)
            elif ledger and membership.leader is not None and not membership.leadership:
                self._forward_overdue(ledger, now)
            oldest = now - self._keep_seconds()
            self._pending = {id: p for id, p in self._pending.items() if p.received_at > oldest}
            self.wake_at = now + _POLL_PERIOD
        if not self._pending:
            self.wake_at = math.inf

    def _keep_seconds(self) -> float:
        ledger = self._membership.ledger
        return _KEEP_LEASES * max(ledger.lease if ledger else 0.0, DEFAULT_LEASE)

    def _passes_limits(self, request: Request | Query, now: float) -> bool:
        """Count a request against the limits, and return whether it is within them.

        A refusal is remembered, so that a copy which another robot forwards is refused too.
        """
        if now < self._refused_until.get(request.id, -math.inf):
            return False
        if len(self._pending) < _MOST_PENDING and self._rate_limit.try_spend(type(request), 1, now):
            return True
        remember(self._refused_until, request.id, now + self._keep_seconds(), 4 * _MOST_PENDING)
        return False

    def _answer_query(self, query: Query, now: float) -> None:
        """Answer, if this robot speaks for the fleet. Past the rate limit, the asker must retry."""
        if not self._membership.speaks_for_fleet(now):
            return
        if isinstance(query, ScenarioQuery):
            if self._rate_limit.try_spend(ScenarioQuery, _SCENARIO_COST, now):
                answer = accepted(query.id, scenario=_encode_without_tasks(self._scenario()))
                self.effects.append(Send("answers", answer))
            return
        ledger = self._membership.ledger
        tasks = len(ledger.tasks) + len(ledger.finished) if ledger else 0
        if self._rate_limit.try_spend(StatusQuery, 1 + tasks // _TASKS_PER_REQUEST, now):
            self.effects.append(Send("answers", accepted(query.id, status=self._status())))

    def _answer(self, answer: Json, now: float) -> None:
        """Send an answer, if this robot speaks for the fleet."""
        if self._membership.speaks_for_fleet(now):
            self.effects.append(Send("answers", answer))

    def _review_pending(self, ledger: Ledger, now: float) -> None:
        """Answer what can now be answered. A leader queues again what its log does not have."""
        membership = self._membership
        for id, pending in list(self._pending.items()):
            request = pending.request
            if isinstance(request, Query):
                if membership.leader is not None:
                    del self._pending[id]
                    self._answer_query(request, now)
            elif id in ledger.receipts:
                del self._pending[id]
                self.admit(request, now)
            elif membership.replica and membership.leadership and membership.replica.idle:
                membership.replica.enqueue([request])

    def _forward_overdue(self, ledger: Ledger, now: float) -> None:
        """Send the leader the requests that it seems not to have heard, and again each lease.

        Robots wait for different times, by their order in the ledger, so that one copy is enough.
        """
        record = self._membership.record
        turn = list(ledger.robots).index(record.name) if record else len(ledger.robots)
        overdue: list[Request] = []
        for pending in self._pending.values():
            if pending.forwarded_at is None:
                due_at = pending.received_at + ledger.beat * (2 + turn / 2)
            else:
                due_at = pending.forwarded_at + ledger.lease
            if now >= due_at and len(overdue) < BATCH and not isinstance(pending.request, Query):
                pending.forwarded_at = now
                overdue.append(pending.request)
        if overdue:
            self._membership.send(Propose(requests=tuple(overdue)), now, self._membership.leader)

    def _answer_without_leader(self, adrift_since: float, now: float) -> None:
        """Answer queries, note retirements, and decline the rest while any robot is awaited."""
        membership = self._membership
        if membership.lobby.other_leaders(now):
            return
        awaited = membership.awaited(now)
        names = awaited.missing + awaited.without_pose
        for id, pending in list(self._pending.items()):
            request = pending.request
            if isinstance(request, Retire) and request.robot in names:
                self._write_off(request, now)
            elif isinstance(request, Query):
                if now >= pending.received_at + _QUERY_WAIT:
                    del self._pending[id]
                    self._answer_query(request, now)
            elif names and now >= max(pending.received_at, adrift_since) + _REQUEST_WAIT:
                del self._pending[id]
                self._decline(request, awaited, now)

    def _write_off(self, retire: Retire, now: float) -> None:
        """Note a retirement that no leader can record, and say so if going on would be unsafe."""
        lobby = self._membership.lobby
        replica = self._membership.replica
        lobby.retired.add(retire.robot)
        lobby.forced |= retire.force
        census = replica and take_census(replica, lobby, now)
        if census and census.doubt:
            del self._pending[retire.id]
            if census.missing:
                self._decline(retire, Awaited(census.missing, []), now)
            else:
                error = describe_doubt(census.doubt, census.written_off)
                self._answer(declined(retire.id, "refused", error), now)

    def _decline(self, request: Request, awaited: Awaited, now: float) -> None:
        """Say for whom the fleet waits. Only a retirement before it has begun is accepted."""
        membership = self._membership
        error = describe_wait(membership.ledger is not None, *awaited)
        if isinstance(request, Retire):
            if request.robot in membership.lobby.retired:
                if membership.ledger is None:
                    self._answer(accepted(request.id), now)
                    return
                error = f"{request.robot} is written off, but {error}"
            elif all(robot["name"] != request.robot for robot in self._status()["robots"]):
                self._answer(declined(request.id, "invalid", no_such_robot(request.robot)), now)
                return
        self._answer(declined(request.id, "unavailable", error), now)
        if request.id.startswith(POSE_ID_PREFIX) and membership.speaks_for_fleet(now):
            # Whoever clicked in RViz is not listening for an answer.
            self.effects.append(Log("warning", f"a task was not accepted: {error}"))

    def _answer_decided(self, request: Request, ledger: Ledger, now: float) -> None:
        changes_site = isinstance(request, Close | ApplySite)
        if not changes_site or ledger.receipts[request.id].error:
            self._answer(self._answer_from_receipt(request, ledger), now)
        elif request.id not in self._warnings:
            self._warnings[request.id] = ask_what_is_stranded(self._scenario(), ledger)
            self.effects.append(self._warnings[request.id])

    def _answer_from_receipt(self, request: Request, ledger: Ledger) -> Json:
        """Return the answer to a request that the ledger has taken or refused.

        A task that cannot be done as things stand is accepted, with a warning.
        """
        id = request.id
        receipt = ledger.receipts[id]
        if receipt.error:
            return declined(id, receipt.cause, receipt.error)
        if isinstance(request, Alarm) and request.on and not ledger.settings.traffic:
            return accepted(id, warning=_ALARM_WITHOUT_TRAFFIC)
        if receipt.task is None:
            return accepted(id)
        if isinstance(request, Submit) and (record := ledger.tasks.get(receipt.task)):
            fault = place_fault(self._scenario(), record.task)
            if fault and id.startswith(POSE_ID_PREFIX):
                self.effects.append(Log("warning", f"task {receipt.task} at {fault}"))
            if warning := fault or why_blocked(ledger, record, ledger.present()):
                return accepted(id, task=receipt.task, warning=warning)
        return accepted(id, task=receipt.task)


@lru_cache(maxsize=1)
def _encode_without_tasks(scenario: Scenario) -> Json:
    return scenario_record.encode(replace(scenario, tasks=()))
