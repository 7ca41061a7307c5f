"""What a robot tells observers about its epochs. No other robot listens to these."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from etlp_ros.agents.options import Layout, Method
from etlp_ros.agents.protocol import REVISION, Outcome, Topology, Traffic, WarmStart
from etlp_ros.agents.wire import EpochId
from etlp_ros.arrays import Floats
from etlp_ros.lp.assignment import Structure
from etlp_ros.protocol.codec import Json
from etlp_ros.protocol.shapes import NUMBER

VERSION = 1

SENT = dict.fromkeys(asdict(Traffic()), int)
OUTCOME = {
    "status": str,
    "objective": NUMBER,
    "gap": NUMBER,
    "rounds": (int, type(None)),
    "proved": bool,
    "details": {str: NUMBER},
}
"""The shapes of these two parts of a `closed` report, for its readers."""


@dataclass(frozen=True, eq=False)
class EpochOpened:
    """This robot takes part in an epoch, whose packets follow."""

    epoch: EpochId
    robots: tuple[str, ...]
    tasks: tuple[str, ...]
    """One per column, so a task for several robots appears several times."""
    structure: Structure
    costs: Floats
    """This robot's row, as its agents got it."""
    method: Method
    layout: Layout
    tolerance: float | None
    topology: Topology | None
    """In the agents layout."""
    warm: WarmStart | None = None


def opened(robot: str, epoch: EpochOpened, *, maximize: bool, audit: bool) -> Json:
    """A robot's row of the problem. The first robot adds what all rows share."""
    index = epoch.robots.index(robot)
    report = _head("opened", robot, epoch.epoch)
    report["index"] = index
    report["forbidden"] = np.flatnonzero(~epoch.structure.allowed[index]).tolist()
    if audit:
        report["costs"] = _finite(epoch.costs)
    if index == 0:
        report["problem"] = {
            "robots": epoch.robots,
            "tasks": epoch.tasks,
            "priorities": epoch.structure.priorities.tolist(),
            "method": epoch.method,
            "revision": REVISION,
            "layout": epoch.layout,
            "tolerance": epoch.tolerance,
            "maximize": maximize,
            "warm": epoch.warm
            and {
                "tasks": epoch.warm.tasks.tolist(),
                "prices": _finite(epoch.warm.prices),
            },
        }
    return report


def closed(
    robot: str, epoch: EpochId, outcome: Outcome | None, sent: Traffic, *, audit: bool = False
) -> Json:
    """What one robot sent in an epoch, and how the epoch ended for it."""
    report = _head("closed", robot, epoch)
    report["sent"] = asdict(sent)
    report["outcome"] = outcome and {
        "status": outcome.status,
        "objective": outcome.objective,
        "gap": outcome.gap,
        "rounds": outcome.rounds,
        "proved": outcome.proved,
        "details": dict(outcome.details),
        "x": None if outcome.x is None else _finite(outcome.x),
    }
    if audit and outcome and outcome.tasks is not None and outcome.prices is not None:
        report["outcome"].update(tasks=outcome.tasks.tolist(), prices=_finite(outcome.prices))
    return report


def goal(robot: str, task: str) -> Json:
    """The robot has published the goal of this task."""
    return {"version": VERSION, "report": "goal", "robot": robot, "task": task}


def traffic_of(report: Json) -> Traffic:
    """What the sender of a `closed` report sent."""
    return Traffic(*(report["sent"][key] for key in SENT))


def joined_x(outcomes: Iterable[Json]) -> Floats | None:
    """A linear program's x, from its hosts' shares. NaN where a share is absent."""
    shares = [outcome["x"] for outcome in outcomes if outcome.get("x")]
    if len(set(map(len, shares))) != 1:
        return None
    return np.fmax.reduce(np.array(shares, dtype=float))


def _head(kind: str, robot: str, epoch: EpochId) -> dict[str, Any]:
    return {"version": VERSION, "report": kind, "robot": robot, "epoch": list(epoch)}


def _finite(values: Floats) -> list[float | None]:
    return [float(value) if np.isfinite(value) else None for value in values]
