"""A simulated shift of 10 robots and 3 chargers: does a battery run empty, or memory grow?

python -m benchmarks.load.long_shift              eight hours
python -m benchmarks.load.long_shift --hours 1
"""

import argparse
import gc
import sys
import time
from functools import partial
from random import Random
from statistics import fmean

import psutil

from etlp_ros.fleet.effects import Effect, Send
from etlp_ros.fleet.operator.requests import submit_request
from etlp_ros.motion.battery import Battery
from etlp_ros.sim.fleet.simulation import Simulation
from etlp_ros.world.model import Place, Robot, Scenario

ROBOTS, CHARGERS = 10, 3
SIDE = 20.0
TASKS_PER_SECOND = 0.3
_HOUR = 3600.0


class Shift:
    """Tasks of a pick and a drop, at random places, are submitted at random times.

    Their driving takes about four fifths of what the chargers can give.
    """

    def __init__(self, seed: int) -> None:
        self._rng = rng = Random(seed)
        robots = tuple(
            Robot(f"r{n}", 2.0 * n, 0.0, speed=1.5, range=600, charge_time=240, battery=charge)
            for n, charge in enumerate(rng.uniform(0.4, 1) for _ in range(ROBOTS))
        )
        places = tuple(
            Place(f"plug_{n}", 5.0 * n + 5, SIDE, kind="charger") for n in range(CHARGERS)
        )
        self.world = world = Simulation(Scenario(robots, places=places, layout="compact"), seed)
        self.lowest = 1.0
        self.service_times: list[float] = []
        self._submitted = 0
        world.listen = self._see
        for machine in world.machines.values():
            machine.body.trace = partial(self._read_battery, machine.body.battery)
        world.advance(lambda: world.origin is not None)
        self._submit()

    def work(self, seconds: float) -> None:
        """The figures start afresh."""
        self.lowest, self.service_times = 1.0, []
        self.world.advance(end=self.world.time + seconds)

    def _submit(self) -> None:
        rng, self._submitted = self._rng, self._submitted + 1
        steps = [
            {"x": rng.uniform(0, SIDE), "y": rng.uniform(0, SIDE), "action": action, "dwell": 2}
            for action in ("pick", "drop")
        ]
        self.world.ask(submit_request({"steps": steps}, f"order-{self._submitted}"))
        self.world.after(rng.expovariate(TASKS_PER_SECOND), self._submit)

    def _read_battery(self, battery: Battery, *_: object) -> None:
        self.lowest = min(self.lowest, battery.level)

    def _see(self, robot: str, effect: Effect) -> None:
        event = effect.body if isinstance(effect, Send) and effect.topic == "events" else {}
        if (event.get("event"), event.get("state")) == ("task", "done"):
            self.service_times.append(event["time"] - event["released"])


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--hours", type=int, default=8)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    shift, lowest = Shift(args.seed), 1.0
    print("| Hour | Tasks done | Left | Service time | Lowest battery | Memory | Blocks | CPU |")
    print("|---" * 8 + "|")
    for hour in range(1, args.hours + 1):
        shift.work(_HOUR)
        gc.collect()
        times, lowest = shift.service_times, min(lowest, shift.lowest)
        print(
            f"| {hour} | {len(times):,} | {len(shift.world.steps):,} | {fmean(times or [0]):.1f} s "
            f"| {shift.lowest:.1%} | {psutil.Process().memory_info().rss / 2**20:.1f} MiB "
            f"| {sys.getallocatedblocks():,} | {time.process_time():.0f} s |",
            flush=True,
        )
    print("\nMemory and Python's allocated blocks are of all the robots together.")
    if fault := shift.world.stuck or ("a battery was empty" if lowest < 1e-9 else None):
        print(f"Failed: {fault}")
    return bool(fault)


if __name__ == "__main__":
    sys.exit(main())
