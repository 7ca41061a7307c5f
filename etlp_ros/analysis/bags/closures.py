"""When each zone, door, lift or area was closed, and when the alarm was on."""

from dataclasses import dataclass, replace

from etlp_ros.analysis.bags.recording import Recording
from etlp_ros.protocol.events import ClosedArea
from etlp_ros.world.building import Closure


@dataclass(frozen=True)
class ClosureSpan:
    area: Closure | None
    """None stands for the alarm."""
    fault: str | None
    """What was wrong with the device, if it was not an operator who closed it."""
    start: float
    end: float | None = None
    """None if the bag ends first."""


def closure_spans(recording: Recording) -> list[ClosureSpan]:
    """In the order of their starts."""
    over = []
    lasting: dict[ClosedArea | None, ClosureSpan] = {}
    for time, event in recording.site_events:
        closed = dict.fromkeys([*event.closed, *([None] if event.alarm else [])])
        for ended in [each for each in lasting if each not in closed]:
            over.append(replace(lasting.pop(ended), end=time))
        for each in closed:
            area = Closure(each.name, each.corners, each.level) if each else None
            lasting.setdefault(each, ClosureSpan(area, each.fault if each else None, time))
    return sorted([*over, *lasting.values()], key=lambda span: span.start)
