"""The form in which the ledger and its commands are stored, and snapshots are sent.

Stored names never change, and the code's may. `STORED` lists each that differs. So to rename a
stored class or field, add a line here. test/compatibility/test_stored_schema.py holds every stored
key with its type and default, and fails if one changes.
"""

from etlp_ros.errors import WireError
from etlp_ros.fleet.ledger import commands as c
from etlp_ros.fleet.ledger.ledger import Ledger
from etlp_ros.fleet.ledger.records import RobotRecord
from etlp_ros.protocol.codec import Schema

STORED = Schema(
    class_names={
        c.BatteryReport: "Battery",
        c.BayReport: "Berthing",
        c.LinkReport: "Hearing",
        c.PoseFaultReport: "Whereabouts",
        c.ReachReport: "Reach",
    },
    keys={
        Ledger: {"reservations": "courses"},
        RobotRecord: {"battery_low": "charging"},
        c.Advance: {"reports": "marks"},
        c.BatteryReport: {"battery_low": "charging"},
        c.Join: {"battery_low": "charging", "rest_position": "stand"},
        c.Move: {"rest_position": "stand"},
    },
)


def write_ledger(ledger: Ledger) -> object:
    return STORED.encode(ledger)


def read_ledger(state: object) -> Ledger:
    """A ledger from its JSON form. Raises WireError unless its parts agree with each other."""
    ledger = STORED.decode(Ledger, state)
    robots, tasks = ledger.robots, ledger.tasks
    by_robots = sorted((robot.task, name) for name, robot in robots.items() if robot.task)
    by_tasks = sorted((name, holder) for name, task in tasks.items() for holder in task.holders)
    if not (
        by_robots == by_tasks
        and all(name == robot.name for name, robot in robots.items())
        and all(name == each.task.name for name, each in (*tasks.items(), *ledger.finished.items()))
        and all(
            robot.itinerary.promised in tasks
            for robot in robots.values()
            if robot.itinerary.promised
        )
        and tasks.keys() >= {*ledger.interrupted, *(name for _, name in ledger.releases)}
        and all(name in tasks for each in tasks.values() for name in each.awaits | each.followers)
        and robots.keys() >= ledger.reservations.keys()
        and (ledger.epoch is None or robots.keys() >= set(ledger.epoch.robots))
    ):
        raise WireError("malformed")
    return ledger
