"""How long a robot's main thread is ever held up, on a map of 100 m by 100 m at 5 cm.

python -m benchmarks.load.longest_step

Three robots of three sizes, with batteries and two chargers, make deliveries in a warehouse. This
times each step of each robot, and apart from them the computations that have a thread of their own.
"""

import gc
from random import Random

import numpy as np

from benchmarks.load.timing import timed
from benchmarks.traffic import runs
from etlp_ros.sim.fleet.machine import Call, Process
from etlp_ros.sim.fleet.simulation import Simulation
from etlp_ros.sim.fleet.violation import require
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Pose
from etlp_ros.world.jobs import locate
from etlp_ros.world.model import Place, Robot, Scenario, Step, Task

_DELIVERIES = 6


def warehouse() -> Scenario:
    blocked = np.ones((2000, 2000), bool)
    blocked[4:-4, 4:-4] = False
    for row in range(200, 1800, 80):
        for column in range(200, 1800, 420):
            blocked[row : row + 20, column : column + 340] = True
    robots = tuple(
        Robot(f"r{n}", 3 + 3 * n, 3, speed=2, radius=radius, range=5000, charge_time=600)
        for n, radius in enumerate((0.35, 0.5, 0.7))
    )
    rng = Random(0)
    shelves = [Step(rng.randint(15, 85), 12.5 + 4 * rng.randrange(18)) for _ in range(_DELIVERIES)]
    tasks = (Task(f"t{n}", steps=(shelf, Step(50, 3))) for n, shelf in enumerate(shelves))
    return Scenario(
        robots,
        tuple(locate(task, ()) for task in tasks),
        cost="path",
        floor=Floor(blocked, 0.05, Pose(0, 0)),
        places=tuple(Place(f"plug{x}", x, 8, kind="charger") for x in (3, 97)),
    )


class _Timed(Simulation):
    def __init__(self, scenario: Scenario) -> None:
        self.step_times: list[float] = []
        self.computation_times: list[float] = []
        super().__init__(scenario, sharing=False)

    def call(self, process: Process, call: Call) -> None:
        super().call(process, timed(call, self.step_times.append))


def main() -> None:
    world = _Timed(warehouse())

    def note(seconds: float) -> float:
        world.computation_times.append(seconds)
        return 0.0

    world.computing_time = note
    # A collection would go through every robot's objects, and be charged to whichever was running.
    gc.disable()
    world.advance(lambda: world.finished)
    require(world.finished, f"the fleet did not finish: {world.stuck}")
    runs.heading("", "Count", "Longest", "In all")
    for name, times in (("Steps", world.step_times), ("Computations", world.computation_times)):
        runs.row(name, f"{len(times):,}", f"{1000 * max(times):,.0f} ms", f"{sum(times):.1f} s")


if __name__ == "__main__":
    main()
