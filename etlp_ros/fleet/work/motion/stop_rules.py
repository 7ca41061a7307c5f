"""Says why a robot that is on its plan has to stop.

Some reasons stop it *at once*. For the others it stops *soon*: it clears nothing more, but first
gets to the end of any doorway or other passage that it is in.
"""

from etlp_ros.fleet.ledger.ledger import Ledger, RobotRecord
from etlp_ros.fleet.work.clock import FleetClock
from etlp_ros.fleet.work.motion.pilot import Pilot
from etlp_ros.fleet.work.motion.plan_check import PlanCheck
from etlp_ros.fleet.work.motion.timeouts import Timeouts
from etlp_ros.traffic.order import Reservation
from etlp_ros.world.geometry import Point

LOST = "the fleet has lost sight of the robot, or has a new site"
_CLOSED = "its way has been closed"


class StopRules:
    def __init__(
        self, pilot: Pilot, plan_check: PlanCheck, timeouts: Timeouts, clock: FleetClock
    ) -> None:
        self._pilot = pilot
        self.plan_check = plan_check
        self._timeouts = timeouts
        self._clock = clock
        self.checked_point: Point | None = None
        """Its position at the last check of whether it is on its path."""
        self.trapped_by: list[str] = []
        """The faulty doors or lifts that the robot cannot get out of."""

    def why_at_once(
        self, ledger: Ledger, me: RobotRecord, reservation: Reservation, here: Point
    ) -> str | None:
        pilot = self._pilot
        if not pilot.is_cleared_in_plan(reservation):
            return "its plan was ended short of a robot on its path"
        if pilot.resting and here != self.checked_point:
            self.checked_point = here
            pilot.strayed = pilot.strayed or not pilot.is_on_path(reservation, here)
        if pilot.strayed:
            return "the robot is not on its path"
        if self.plan_check.hits_wall(reservation, pilot.cleared):
            self._timeouts.stall(self._clock.elapsed)
            return "it was asked to make way through a wall"
        if self.plan_check.first_closed_spot(reservation, pilot.reached) <= pilot.cleared:
            return _CLOSED
        if not pilot.refresh_waits(ledger):
            return "a robot has appeared on its path"
        if me.pose_fault == "no_navigation" and not reservation.stalled:
            return "the robot cannot drive"
        if self.trapped_by and not reservation.stalled:
            return f"the robot cannot get out of {self.trapped_by[0]}"
        if reservation.stalled and not self.is_stalled(me):
            # Only by saying afresh where it stands does it tell the ledger that.
            return "the robot may be able to move again"
        return None

    def why_soon(
        self, ledger: Ledger, me: RobotRecord | None, reservation: Reservation
    ) -> str | None:
        """`me` is None unless the robot is at work."""
        reached = self._pilot.reached
        if reservation.plan.lost:
            return LOST
        if me is None or reached == reservation.plan.last:
            return None
        if me.name in ledger.paused:
            return "the robot is paused"
        if self.plan_check.first_closed_spot(reservation, reached) <= reservation.plan.last:
            return _CLOSED
        return None

    def is_stalled(self, me: RobotRecord) -> bool:
        """Whether others cannot count on this robot to make way."""
        return self._timeouts.stalled or me.pose_fault == "no_navigation" or bool(self.trapped_by)
