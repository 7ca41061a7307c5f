"""A visit to a charger or a parking place, or to a spot beside one that another robot needs."""

from etlp_ros.fleet.effects import Drive, Log
from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord
from etlp_ros.fleet.work.stops.making_way import may_make_way
from etlp_ros.fleet.work.stops.visit import StopVisit, VisitContext
from etlp_ros.protocol.codec import as_text
from etlp_ros.world.model import Place, Task

RETRY = 60.0
"""The world's seconds before a robot tries again for a bay that it failed to reach."""


class BayVisit(StopVisit):
    """Unlike a task, a bay has no lease: the robot goes there for as long as it is at work."""

    def __init__(self, context: VisitContext, place: Place) -> None:
        super().__init__(context, f"the drive to {place.name}")
        self.place = place

    def why_unwanted(self, ledger: Ledger, me: RobotRecord | None) -> str | None:
        if me and me.task:
            return "given up for a task"
        return None if me and me.bay == self.place else "given up: the place is no longer held"

    def advance(self, ledger: Ledger, me: RobotRecord, now: float) -> None:
        is_free = me.itinerary.stage == "free" and me.name not in ledger.paused
        # With traffic, the navigator finds each robot a shelter in an alarm.
        is_free = is_free and not (ledger.alarm and ledger.reservations)
        has_failed = self.place.name in self._context.failed_bays
        if self.state == "driving" and not is_free:
            self.halt("on hold: the robot is paused, or is needed elsewhere", then="waiting")
        elif self.state == "waiting" and is_free and not has_failed:
            place = self.place
            goal = Task(
                place.name, place.x, place.y, place.yaw, any_yaw=place.any_yaw, level=place.level
            )
            self._set_out(Drive(goal, purpose=place.kind or "parking"), place.name)
        self._check_progress(now)

    def fail(self, reason: str) -> None:
        self._warn(reason)
        self.halt("given up", then="waiting")
        self._context.failed_bays[self.place.name] = self._context.clock.elapsed + RETRY

    def _warn(self, reason: str) -> None:
        text = as_text(f"cannot get to {self.place.name}: {reason}")
        self._context.effects.append(Log("warning", text))


class SideStep(BayVisit):
    """A visit to a spot out of another robot's way. It is the only stop that the ledger lacks."""

    def why_unwanted(self, ledger: Ledger, me: RobotRecord | None) -> str | None:
        return None if me and may_make_way(ledger, me) else "given up: the robot is not free"

    def fail(self, reason: str) -> None:
        self._warn(reason)
        self.halt("given up", then="over")
