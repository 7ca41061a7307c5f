"""What traffic adds to the messages that a robot sends, at work and at rest.

python -m benchmarks.traffic.messages           10, 50 and 100 robots
python -m benchmarks.traffic.messages 10 20

Robots stand 3 m apart on a grid of lanes, and each makes one delivery of two legs of about 6 m.
The same fleet runs with traffic and without. Every message counts, of whatever kind.
"""

import argparse
import json
import math
from dataclasses import replace
from random import Random
from typing import NamedTuple

import numpy as np

from benchmarks.traffic import runs
from etlp_ros.agents import wire
from etlp_ros.fleet.effects import Effect, Send, SendPacket
from etlp_ros.sim.fleet.simulation import Simulation
from etlp_ros.sim.fleet.violation import require
from etlp_ros.world.jobs import locate
from etlp_ros.world.lanes import Lanes
from etlp_ros.world.model import Robot, Scenario, Step, Task

_SPACING, _LEG = 3, (4, 8)
_LONGEST_WORK, _SETTLING, _REST = 600.0, 10.0, 60.0


def fleet(size: int, rng: Random) -> Scenario:
    across = math.ceil(math.sqrt(size))
    side = _SPACING * across
    cells = [(x, y) for x in range(side) for y in range(side)]
    edges = [(n, n + 1) for n, (_, y) in enumerate(cells) if y + 1 < side]
    edges += [(n, n + side) for n in range(len(cells) - side)]
    lanes = Lanes(np.array(cells, float), np.array(edges + [(b, a) for a, b in edges]))
    robots, tasks = [], []
    for n in range(size):
        x, y = (_SPACING * each + 1 for each in divmod(n, across))
        robots.append(Robot(f"r{n}", x, y, speed=1.0, radius=0.3, drive="omni"))
        steps = []
        for _ in range(2):
            near = [c for c in cells if _LEG[0] <= abs(c[0] - x) + abs(c[1] - y) <= _LEG[1]]
            x, y = rng.choice(near)
            steps.append(Step(x, y))
        tasks.append(locate(Task(f"t{n}", robot=f"r{n}", steps=tuple(steps)), ()))
    return Scenario(tuple(robots), tuple(tasks), layout="compact", lanes=lanes)


class Sent(NamedTuple):
    work: np.ndarray
    """A robot's messages and bytes, from when the fleet has gathered until it has settled."""
    seconds: float
    rest: np.ndarray
    """The same, for each second at rest."""
    kinds_at_work: set[str]
    kinds_at_rest: set[str]


def measure(scenario: Scenario, seed: int) -> Sent:
    world, sent, kinds = Simulation(scenario, seed), np.zeros(2), set[str]()

    def count(robot: str, effect: Effect) -> None:
        if isinstance(effect, Send):
            sent[:] += 1, len(json.dumps(effect.body, separators=(",", ":")))
            kinds.add(effect.body.get("body", {}).get("type", effect.topic))
        elif isinstance(effect, SendPacket):
            sent[:] += 1, len(wire.encode_packet(effect.epoch, effect.packet))

    world.advance(lambda: world.origin is not None)
    world.listen = count
    require(world.run(_LONGEST_WORK, lambda: world.settled), "the fleet did not finish")
    work, seconds, at_work = sent / len(scenario.robots), world.elapsed, set(kinds)
    world.run(_SETTLING)
    sent[:] = 0
    kinds.clear()
    world.run(_REST)
    return Sent(work, seconds, sent / len(scenario.robots) / _REST, at_work, kinds)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sizes", nargs="*", type=int, default=[10, 50, 100], metavar="ROBOTS")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    at_work = ("Messages for a delivery", "kB", "Seconds", "Messages a second")
    runs.heading("Robots", "Traffic", *at_work, "At rest, messages a second", "Bytes")
    for size in options.sizes:
        scenario = fleet(size, Random(options.seed))
        for traffic in (False, True):
            work, seconds, rest, *_ = measure(replace(scenario, traffic=traffic), options.seed)
            figures = (work[0], work[1] / 1000, seconds, work[0] / seconds)
            cells = (*(f"{each:.1f}" for each in figures), f"{rest[0]:.2f}", f"{rest[1]:.0f}")
            runs.row(size, "on" if traffic else "off", *cells)


if __name__ == "__main__":
    main()
