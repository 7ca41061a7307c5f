"""Epochs with as many tasks waiting as a fleet accepts."""

import gc
import random
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from etlp_ros import limits
from etlp_ros.formats.scenes.scenario import read_scenario
from etlp_ros.sim.fleet.simulation import Simulation
from etlp_ros.world.floor import inflate
from etlp_ros.world.model import Robot, Scenario, Task

_WAREHOUSE = Path(__file__).parents[2] / "config" / "warehouse.yaml"
_RADIUS = 0.35


class Timing(NamedTuple):
    """Of one epoch, in seconds."""

    messages: float
    """Simulated time, in which computing takes none."""
    computing: float
    """The CPU time of the busiest robot since the epoch before."""
    longest_call: float


def full_queue(robots: int, cost: str) -> Scenario:
    """Robots and tasks at random on the warehouse's floor."""
    warehouse, rng = read_scenario(_WAREHOUSE), random.Random(0)
    floor = warehouse.floor
    cells = np.argwhere(~inflate(floor.blocked, _RADIUS / floor.resolution)).tolist()
    start = warehouse.robots[0].x, warehouse.robots[0].y
    places = [floor.to_world(*cell) for cell in cells]
    places = [place for place in places if floor.path_length(start, place, _RADIUS) < np.inf]
    fleet = [
        Robot(f"r{n}", *rng.choice(places), speed=1.0, radius=_RADIUS, drive="omni")
        for n in range(robots)
    ]
    tasks = [Task(f"t{n}", *rng.choice(places), dwell=2.0) for n in range(limits.TASKS)]
    return replace(warehouse, robots=tuple(fleet), tasks=tuple(tasks), cost=cost)


def timings(scenario: Scenario) -> Iterator[Timing]:
    """Of each epoch in turn."""
    gc.unfreeze()
    simulation, spent, longest = Simulation(scenario), Counter(), Counter()

    def timed(robot: str, method: Callable, *arguments: object) -> object:
        began = time.process_time()
        effects = method(*arguments)
        took = time.process_time() - began
        spent[robot] += took
        longest[robot] = max(longest[robot], took)
        return effects

    for robot, process in simulation.processes.items():
        for name in ("take", "tick", "receive_packet", "arrived"):
            setattr(process.member, name, partial(timed, robot, getattr(process.member, name)))
    memberships = [process.member.membership for process in simulation.processes.values()]

    def epochs() -> set[int]:
        return {m.ledger.epoch.number for m in memberships if m.ledger and m.ledger.epoch}

    # Reading the ledger as the fleet gathers is no part of an epoch.
    simulation.advance(lambda: all(membership.ledger for membership in memberships))
    while not simulation.stuck:
        # A robot's own process would not collect the garbage of all the others.
        gc.freeze()
        spent.clear()
        longest.clear()
        simulation.advance(epochs)
        opened, number = simulation.time, min(epochs())
        simulation.advance(lambda number=number: number not in epochs())
        yield Timing(simulation.time - opened, max(spent.values()), max(longest.values()))
    raise RuntimeError(simulation.stuck)
