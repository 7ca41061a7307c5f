"""Takes requests, and sees that about one robot answers each.

The leader answers, once the ledger has the request. Every other robot keeps the request until
then, and passes it on after a while, since a pose from RViz is sent only once and the leader may
not have heard it. Where there is no leader, the foremost robot says why.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.fleet.cluster.founding import take_census
from etlp_ros.fleet.cluster.membership import Membership
from etlp_ros.fleet.cluster.messages import Propose
from etlp_ros.fleet.cluster.replica import BATCH
from etlp_ros.fleet.effects import Effect, Log, Send
from etlp_ros.fleet.ledger.change import remember
from etlp_ros.fleet.ledger.commands import Request, Retire, Submit
from etlp_ros.fleet.ledger.ledger import DEFAULT_LEASE, Ledger, no_such_robot
from etlp_ros.fleet.narration import describe_doubt, describe_wait
from etlp_ros.fleet.operator.requests import (
    POSE_ID,
    Describe,
    Status,
    accepted,
    declined,
    read_request,
    request_id,
)
from etlp_ros.protocol import scenario_record
from etlp_ros.protocol.codec import Json
from etlp_ros.world.causes import place_fault
from etlp_ros.world.model import Scenario

BURST_SECONDS = 10
"""A burst may use so many seconds' worth of the rate limit at once."""
STATUS_WAIT, REQUEST_WAIT = 1.0, 2.0
"""How long to leave it to a leader that this robot may not have discovered."""
_KEEP_LEASES = 4
_MOST_PENDING = 2 * BURST_SECONDS * limits.SUBMISSIONS_PER_SECOND
_ROWS_PER_REQUEST = 20
_FLOOR_COST = limits.SUBMISSIONS_PER_SECOND
"""A map may take megabytes, so it is sent about once a second at most."""
_POLL = 0.25


@dataclass
class _Pending:
    request: Request | Status
    at: float
    passed_on: float | None = None


class RequestHandler:
    def __init__(
        self, membership: Membership, scenario: Scenario, status: Callable[[], Json]
    ) -> None:
        self._membership, self._scenario, self._status = membership, scenario, status
        self._pending: dict[str, _Pending] = {}
        self._refused: dict[str, float] = {}
        self._spent: dict[type, float] = {}
        self._seen: object = None
        self.wake_at = math.inf
        self.effects: list[Effect] = []

    def take(self, body: Json, now: float) -> None:
        """Raises WireError if the request has no id."""
        id = request_id(body)
        try:
            self.admit(read_request(body), now)
        except InputError as error:
            self._answer(declined(id, "invalid", str(error)), now)

    def admit(self, request: Request | Status, now: float, *, first_hand: bool = True) -> None:
        membership, ledger = self._membership, self._membership.ledger
        if isinstance(request, Status):
            if membership.leader is not None:
                self._answer_status(request, now)
                return
        elif ledger and request.id in ledger.receipts:
            if first_hand and membership.leadership:
                self._answer(self._answer_of(request, ledger), now)
            return
        if request.id in self._pending:
            return
        if not self._is_allowed(request, now):
            if first_hand:
                error = f"more than {limits.SUBMISSIONS_PER_SECOND} requests a second"
                self._answer(declined(request.id, "refused", error), now)
            return
        self._pending[request.id] = _Pending(request, now)
        self.wake_at = min(self.wake_at, now + _POLL)
        if membership.replica and membership.leadership and not isinstance(request, Status):
            membership.replica.enqueue([request])

    def sync(self, now: float) -> None:
        if not self._pending:
            return
        membership, ledger = self._membership, self._membership.ledger
        seen = ledger and (ledger.fleet, ledger.index, membership.leadership)
        if ledger and seen != self._seen:
            self._seen = seen
            self._settle(ledger, now)
        if now >= self.wake_at:
            if (since := membership.adrift_since) is not None:
                self._answer_adrift(since, now)
            elif ledger and membership.leader is not None and not membership.leadership:
                self._pass_on(ledger, now)
            oldest = now - self._keep()
            self._pending = {id: each for id, each in self._pending.items() if each.at > oldest}
            self.wake_at = now + _POLL
        if not self._pending:
            self.wake_at = math.inf

    def _keep(self) -> float:
        ledger = self._membership.ledger
        return _KEEP_LEASES * max(ledger.lease if ledger else 0.0, DEFAULT_LEASE)

    def _is_allowed(self, request: Request | Status, now: float) -> bool:
        """A refusal is remembered, so that a copy which another robot passes on is refused too."""
        if now < self._refused.get(request.id, -math.inf):
            return False
        if len(self._pending) < _MOST_PENDING and self._spend(type(request), 1, now):
            return True
        remember(self._refused, request.id, now + self._keep(), 4 * _MOST_PENDING)
        return False

    def _spend(self, kind: type, requests: int, now: float) -> bool:
        """Each kind of request has its own allowance, so a flood of tasks holds up no cancel."""
        spent = max(self._spent.get(kind, -math.inf), now - BURST_SECONDS)
        if spent < now:
            self._spent[kind] = spent + requests / limits.SUBMISSIONS_PER_SECOND
        return spent < now

    def _answer_status(self, request: Status, now: float) -> None:
        """Past the limit it is silent, and the asker asks again."""
        membership, ledger = self._membership, self._membership.ledger
        if not membership.speaks_for_fleet(now):
            return
        if isinstance(request, Describe):
            if self._spend(Describe, _FLOOR_COST, now):
                self.effects.append(Send("answers", accepted(request.id, scenario=self._record)))
            return
        rows = len(ledger.tasks) + len(ledger.finished) if ledger else 0
        if self._spend(Status, 1 + rows // _ROWS_PER_REQUEST, now):
            self.effects.append(Send("answers", accepted(request.id, status=self._status())))

    @cached_property
    def _record(self) -> Json:
        return scenario_record.encode(replace(self._scenario, tasks=()))

    def _answer(self, answer: Json, now: float) -> None:
        if self._membership.speaks_for_fleet(now):
            self.effects.append(Send("answers", answer))

    def _settle(self, ledger: Ledger, now: float) -> None:
        membership = self._membership
        for id, pending in list(self._pending.items()):
            request = pending.request
            if isinstance(request, Status):
                if membership.leader is not None:
                    del self._pending[id]
                    self.admit(request, now)
            elif id in ledger.receipts:
                del self._pending[id]
                self.admit(request, now)
            elif membership.replica and membership.leadership and membership.replica.idle:
                membership.replica.queue[request] = None

    def _pass_on(self, ledger: Ledger, now: float) -> None:
        record = self._membership.record
        turn = list(ledger.robots).index(record.name) if record else len(ledger.robots)
        due: list[Request] = []
        for pending in self._pending.values():
            at = pending.at + ledger.beat * (2 + turn / 2)
            if pending.passed_on is not None:
                at = pending.passed_on + ledger.lease
            if now >= at and len(due) < BATCH and not isinstance(pending.request, Status):
                pending.passed_on = now
                due.append(pending.request)
        if due:
            self._membership.send(Propose(requests=tuple(due)), now, self._membership.leader)

    def _answer_adrift(self, since: float, now: float) -> None:
        membership = self._membership
        if membership.lobby.other_leaders(now):
            return
        missing, unposed = membership.awaited(now)
        for id, pending in list(self._pending.items()):
            request = pending.request
            if isinstance(request, Retire) and request.robot in missing + unposed:
                self._write_off(request, now)
            elif isinstance(request, Status):
                if now >= pending.at + STATUS_WAIT:
                    del self._pending[id]
                    self._answer_status(request, now)
            elif now >= max(pending.at, since) + REQUEST_WAIT and (missing or unposed):
                del self._pending[id]
                self._decline(request, missing, unposed, now)

    def _write_off(self, retire: Retire, now: float) -> None:
        """With no leader to record it, each robot notes for itself that another is gone."""
        lobby, replica = self._membership.lobby, self._membership.replica
        lobby.retired.add(retire.robot)
        lobby.forced |= retire.force
        census = replica and take_census(replica, lobby, now)
        if census and census.doubt:
            del self._pending[retire.id]
            if census.missing:
                self._decline(retire, census.missing, [], now)
            else:
                error = describe_doubt(census.doubt, census.written_off)
                self._answer(declined(retire.id, "refused", error), now)

    def _decline(
        self, request: Request, missing: list[str], unposed: list[str], now: float
    ) -> None:
        membership = self._membership
        error = describe_wait(membership.ledger is not None, missing, unposed)
        if isinstance(request, Retire) and request.robot in membership.lobby.retired:
            if membership.ledger is None:
                self._answer(accepted(request.id), now)
                return
            error = f"{request.robot} is written off, but {error}"
        elif isinstance(request, Retire) and all(
            robot["name"] != request.robot for robot in self._status()["robots"]
        ):
            self._answer(declined(request.id, "invalid", no_such_robot(request.robot)), now)
            return
        self._answer(declined(request.id, "unavailable", error), now)
        if request.id.startswith(POSE_ID) and membership.speaks_for_fleet(now):
            # Whoever clicked in RViz is not listening for an answer.
            self.effects.append(Log("warning", f"a task was not accepted: {error}"))

    def _answer_of(self, request: Request, ledger: Ledger) -> Json:
        """A task that cannot be done as things stand is accepted, with a warning."""
        id, receipt = request.id, ledger.receipts[request.id]
        if receipt.error:
            return declined(id, receipt.cause, receipt.error)
        if receipt.task is None:
            return accepted(id)
        if isinstance(request, Submit) and (record := ledger.tasks.get(receipt.task)):
            fault = place_fault(self._scenario, record.task)
            if fault and id.startswith(POSE_ID):
                self.effects.append(Log("warning", f"task {receipt.task} at {fault}"))
            if warning := fault or ledger.why_blocked(record, ledger.present()):
                return accepted(id, task=receipt.task, warning=warning)
        return accepted(id, task=receipt.task)
