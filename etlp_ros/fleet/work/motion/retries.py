"""Decides when a robot that lacks a plan should look for one."""

import math
from typing import NamedTuple

from etlp_ros.fleet.ledger.ledger import Ledger
from etlp_ros.fleet.ledger.traffic.roles import role_of
from etlp_ros.traffic.order import Reservation
from etlp_ros.traffic.planner import Proposal

_FIRST_WAIT = 1.0
_LONGEST_WAIT = 5.0
"""Seconds between tries while the robots in the way do nothing new. The wait doubles each time."""
_MOST_REFUSALS = 3
"""Others hold their plans back for a robot that the ledger has refused more times in a row."""


class _Try(NamedTuple):
    ledger_index: int
    blocker_states: object
    """What `_blocker_states` returned, or None if that may have been out of date."""
    wait: float
    again_at: float


class Retries:
    """Times are those of the steady clock. A *blocker* is a robot that stands in the way."""

    def __init__(self, progress_timeout: float) -> None:
        self._wait_for_turn = progress_timeout / 2
        self._longest_wait = min(_LONGEST_WAIT, self._wait_for_turn)
        self.proposal = Proposal()
        """The planner's last answer, for the present goal."""
        self._last: _Try | None = None
        self._defers_until: float | None = None

    @property
    def is_deferring(self) -> bool:
        """Whether the robot is holding its plan back, so that another's is not refused again."""
        return self._defers_until is not None

    def stop_deferring(self) -> None:
        self._defers_until = None

    def new_goal(self) -> None:
        self.proposal = Proposal()
        self.try_at_once()

    def try_at_once(self) -> None:
        self._last = None

    def note(self, proposal: Proposal, ledger: Ledger, index: int, now: float) -> None:
        """Take the answer to a question that was asked when the ledger was at that index."""
        self.proposal = proposal
        # If the ledger has moved on meanwhile, so may the robots in the way.
        states = self._blocker_states(ledger) if index == ledger.index else None
        wait = _FIRST_WAIT
        if proposal.hopeless:
            wait = self._longest_wait
        elif proposal.awaits_turn:
            wait = self._wait_for_turn
        elif self._last and states and states == self._last.blocker_states:
            wait = min(2 * self._last.wait, self._longest_wait)
        self._last = _Try(index, states, wait, now + wait)

    def note_no_need(self, ledger: Ledger, now: float) -> None:
        """The robot has nowhere to go, and is too near no other. It looks ever more seldom."""
        self.proposal = Proposal()
        wait = min(2 * self._last.wait, self._longest_wait) if self._last else _FIRST_WAIT
        self._last = _Try(ledger.index, [], wait, now + wait)

    def due_at(
        self, ledger: Ledger, reservation: Reservation, now: float, *, has_goal: bool
    ) -> float:
        """When to ask the planner next. Infinity means not until the ledger changes."""
        if last := self._last:
            is_on_the_way = not self.proposal.blockers and reservation.limit < reservation.plan.last
            if last.ledger_index == ledger.index or (has_goal and is_on_the_way):
                return math.inf
            if now < last.again_at and last.blocker_states == self._blocker_states(ledger):
                return last.again_at if has_goal else math.inf
        elif has_goal and not all(robot.name in ledger.reservations for robot in ledger.present()):
            # The ledger takes no plan until it knows where every robot is.
            return math.inf
        most = max(reservation.refusals, _MOST_REFUSALS)
        if has_goal and any(other.refusals > most for other in ledger.reservations.values()):
            if self._defers_until is None:
                self._defers_until = now + ledger.beat
            if now < self._defers_until:
                return self._defers_until
        self.stop_deferring()
        return now

    def _blocker_states(self, ledger: Ledger) -> object:
        """A value that changes when a blocker gets a new plan, ends one, or changes its role."""
        reservations = {
            n: ledger.reservations[n] for n in self.proposal.blockers if n in ledger.reservations
        }
        return [
            (
                reservation.serial,
                reservation.reached == reservation.plan.last,
                role_of(ledger, name),
            )
            for name, reservation in reservations.items()
        ]
