"""Followers that share a ledger do exactly what followers with their own would do."""

from dataclasses import replace

import pytest

from etlp_ros.fleet.effects import Drive, ReleasePath, Send, Stop
from etlp_ros.sim.fleet.simulation import Simulation
from etlp_ros.world.model import Place, Step, Task
from support.traffic import drawn_lanes, on_floor, robots_at


def warehouse():
    robots = robots_at((0, 0), (2, 0), (4, 0), (6, 0))
    robots = (replace(robots[0], range=200.0, charge_time=20.0, battery=0.5), *robots[1:])
    tasks = [
        Task(f"t{n}", not_before=n / 2, steps=(Step(x=n, y=2), Step(x=7 - n, y=4)))
        for n in range(8)
    ]
    places = Place("bay", 7, 0, kind="parking"), Place("plug", 0, 0, kind="charger")
    lanes = drawn_lanes("........", "........", "........", ".##..##.", "........")
    return on_floor(robots, tasks, places=places, lanes=lanes)


def run(fault, *, sharing):
    """All that the robots said and did, and how many ledgers there were in each second."""
    world, doings, ledgers = Simulation(warehouse(), 3, sharing=sharing), [], []

    def listen(robot, effect):
        if isinstance(effect, Send | Drive | ReleasePath | Stop):
            doings.append((world.time, robot, effect))

    world.listen = listen
    for second in range(1, 15):
        world.advance(end=second)
        members = {name: process.member.membership for name, process in world.processes.items()}
        ledgers.append(len({id(member.ledger) for member in members.values()}))
        leader = next((name for name, member in members.items() if member.leadership), None)
        follower = next(name for name in members if name != leader)
        if second == 4 and fault == "the leader dies":
            world.kill(leader)
        elif second == 4 and fault == "a follower sleeps":
            world.pause(follower, 1.0)
        elif second == 4 and fault == "messages are lost":
            world.network.loss = 0.2
        elif second == 4 and fault == "a follower is cut off":
            world.network.split({follower}, members.keys() - {follower})
    return doings, ledgers


@pytest.mark.parametrize(
    "fault",
    [None, "the leader dies", "a follower sleeps", "messages are lost", "a follower is cut off"],
)
def test_the_run_is_the_same(fault):
    shared, few = run(fault, sharing=True)
    apart, many = run(fault, sharing=False)
    assert (few[3], many[3]) == (2, 4)
    assert any(isinstance(effect, ReleasePath) for time, _, effect in shared if time > 8)
    assert shared == apart
