"""What robots say about how far they have come. It only ever grows, so any of it may be lost."""

from dataclasses import dataclass

from etlp_ros.protocol.codec import Name
from etlp_ros.traffic.order import Reservation
from etlp_ros.traffic.plan import Whole


@dataclass(frozen=True)
class ProgressReport:
    """For the ledger. It rides on a robot's replies to the leader until the ledger shows it."""

    robot: Name
    reached: Whole
    waiting_for: tuple[Name, ...] = ()

    def adds_to(self, reservation: Reservation | None) -> bool:
        if reservation is None:
            return False
        return self.reached > reservation.reached or self.waiting_for != reservation.waiting_for


@dataclass(frozen=True)
class ProgressQuery:
    """From a robot that is close behind: say when you have left this spot."""

    spot: Whole


@dataclass(frozen=True)
class ProgressReply:
    """The answer. It means nothing to a robot that has yet to hear of the plan with this serial."""

    serial: Whole
    reached: Whole


def progress_period(beat: float) -> float:
    """The seconds for which the leader collects marks, before it puts them in the log."""
    return max(2 * beat, 0.5)
