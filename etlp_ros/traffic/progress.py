"""What robots say about how far they have come. It only ever grows, so any of it may be lost."""

from dataclasses import dataclass

from etlp_ros.protocol.codec import Name
from etlp_ros.traffic.order import Course
from etlp_ros.traffic.plan import Whole


@dataclass(frozen=True)
class Mark:
    """For the ledger. It rides on a robot's replies to the leader until the ledger shows it."""

    robot: Name
    reached: Whole
    waiting_for: tuple[Name, ...] = ()

    def adds_to(self, course: Course | None) -> bool:
        if course is None:
            return False
        return self.reached > course.reached or self.waiting_for != course.waiting_for


@dataclass(frozen=True)
class Ask:
    """From a robot that is close behind: say when you have left this spot."""

    spot: Whole


@dataclass(frozen=True)
class Tell:
    """The answer. It means nothing to a robot that has yet to hear of the plan with this serial."""

    serial: Whole
    reached: Whole


def marks_period(beat: float) -> float:
    """The seconds for which the leader collects marks, before it puts them in the log."""
    return max(2 * beat, 0.5)
