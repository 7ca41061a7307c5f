"""A ledger with no network, which changes only by the commands that a test applies."""

from random import Random

from etlp_ros.fleet.cluster.founding import settings_of
from etlp_ros.fleet.cluster.replica import HardState, Replica, StoredLog
from etlp_ros.fleet.ledger.commands import Expire, Join, Solved, Submit
from etlp_ros.fleet.ledger.ledger import Ledger
from etlp_ros.fleet.ledger.schema import write_ledger
from etlp_ros.fleet.ledger.transitions import apply
from etlp_ros.raft.messages import Snapshot
from etlp_ros.world.model import Policy, Scenario

LEASE = 3.0
PROCESS = {"ann": 1, "bob": 2, "cat": 3}
"""Each robot's first process, which is also its Raft node."""


def join(name, rest_position=None, process=None):
    return Join(name, process or PROCESS[name], PROCESS[name], frozenset(), False, rest_position)


def expire(name):
    return Expire(name, PROCESS[name])


def ledger_of(*names, **rest_positions):
    """With these robots present. Those that are given a stand have a reservation."""
    scenario = Scenario((), policy=Policy(queue="oldest", retry_delay=0))
    ledger = Ledger(
        7, len(names) + len(rest_positions), settings_of(scenario, one_epoch=False), LEASE
    )
    apply(ledger, [join(name, rest_positions.get(name)) for name in (*names, *rest_positions)])
    return ledger


def solve(ledger, **tasks):
    """End the open epoch with this task for each of these robots, and none for the rest."""
    epoch = ledger.epoch
    free = list(epoch.tasks)
    columns = []
    for name in epoch.robots:
        column = free.index(tasks[name]) if name in tasks else None
        columns.append(column)
        if column is not None:
            free[column] = None
    apply(ledger, [Solved(epoch.number, "optimal", tuple(columns), (), 0.0, 0.0, 1)])


def submit(ledger, task, *names, key=None):
    """A new task goes to these robots, and the others keep theirs."""
    held = {robot.name: robot.task for robot in ledger.present() if robot.task}
    apply(ledger, [Submit(key or f"key-{task.name}", task)])
    solve(ledger, **(held | dict.fromkeys(names, task.name)))


def grant(ledger, name):
    """The number of the grant by which a robot holds its task."""
    return ledger.robots[name].itinerary.grant


def grant_again(ledger, name):
    """The robot's lease ends, it rejoins, and it is given the same task. Returns the old grant."""
    old = grant(ledger, name)
    task = ledger.robots[name].task
    apply(ledger, [expire(name), join(name)])
    if ledger.robots[name].task is None:
        solve(ledger, **{name: task})
    return old


def replica_of(ledger, node, storage=None):
    """One of three voters, which holds this ledger as of term 1 and last heard a leader at 0."""
    snapshot = Snapshot(ledger.index, 1, (1, 2, 3), write_ledger(ledger))
    return Replica(
        StoredLog(HardState(node, 1, None, ledger.index), snapshot), storage, Random(0), 0.0
    )
