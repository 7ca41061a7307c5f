"""Time to assignment on real DDS against bare rounds, and a fleet of 50 robots.

python -m benchmarks.network.solve_time [--robots 20] [--seeds 5] [--large 50]
"""

import argparse
import json
import statistics
import sys
import time
from typing import Any

import numpy as np
import psutil
from nav_msgs.msg import Odometry
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from std_msgs.msg import UInt32

from benchmarks.network.rig import Heard, Rig, keep_to_this_machine, rig

_BARE_REPEATS = 5


def uniform(count: int, seed: int) -> tuple[dict[str, Any], float]:
    """Robots and tasks in a 20 m square, and the least total distance."""
    robots, tasks = np.random.default_rng(seed).uniform(0, 20, (2, count, 2))
    costs = cdist(robots, tasks)
    scenario = {
        key: [{"name": f"{key[0]}{n}", "x": x, "y": y} for n, (x, y) in enumerate(places.tolist())]
        for key, places in (("robots", robots), ("tasks", tasks))
    }
    return scenario, float(costs[linear_sum_assignment(costs)].sum())


def time_fleet(bench: Rig, robots: list[dict[str, Any]]) -> tuple[int, float, float]:
    """Rounds, and seconds from the epoch's opening to the last certificate and the last goal.

    The robots get no poses until discovery is over, so the epoch opens only then.
    """
    heard = bench.listen()
    poses = [bench.node.create_publisher(Odometry, f"{r['name']}/odom", 1) for r in robots]
    bench.run("--platform", "topics", "--until", "assigned")
    bench.wait(lambda: all(bench.node.count_subscribers(pose.topic_name) for pose in poses))
    bench.wait_until_quiet(bench.robots())
    for robot, pose in zip(robots, poses, strict=True):
        message = Odometry()
        message.header.frame_id = "map"
        message.pose.pose.position.x, message.pose.pose.position.y = robot["x"], robot["y"]
        pose.publish(message)

    def reports(kind: str) -> list[Heard]:
        return [report for report in heard if report.body["report"] == kind]

    bench.wait(lambda: len(reports("goal")) == len(robots), period=1.0)
    bench.stop()
    start = min(report.sent_at for report in reports("opened"))
    certified, goal = (max(r.sent_at for r in reports(kind)) - start for kind in ("closed", "goal"))
    return reports("closed")[-1].body["outcome"]["rounds"], certified, goal


def time_bare(bench: Rig, count: int, rounds: list[int]) -> list[float]:
    """The median seconds for each number of rounds, after one repeat that is not counted."""
    heard = bench.listen("bare")
    go = bench.node.create_publisher(UInt32, "go", bench.runtime.qos("rounds"))
    command = (sys.executable, "-m", "benchmarks.network.bare_rounds")
    nodes = [bench.start(*command, str(index), str(count)) for index in range(count)]
    bench.wait(lambda: bench.node.count_subscribers("go") == count)
    bench.wait_until_quiet([psutil.Process(node.pid) for node in nodes])

    def once(wanted: int) -> float:
        heard.clear()
        go.publish(UInt32(data=wanted))
        bench.wait(lambda: len(heard) == count, period=0.5)
        return max(h.body["to"] for h in heard) - min(h.body["from"] for h in heard)

    once(rounds[0])
    return [statistics.median(once(wanted) for _ in range(_BARE_REPEATS)) for wanted in rounds]


def against_bare(count: int, seeds: int) -> None:
    runs = []
    for seed in range(seeds):
        scenario, _ = uniform(count, seed)
        with rig(**scenario) as bench:
            runs.append(time_fleet(bench, scenario["robots"]))
    with rig() as bench:
        floors = time_bare(bench, count, [rounds for rounds, _, _ in runs])
    print("| Seed | Rounds | Bare rounds | To the certificate | To the last goal |")
    print("|---|---|---|---|---|")
    ratios = []
    for seed, ((rounds, *times), floor) in enumerate(zip(runs, floors, strict=True)):
        ratios.append([seconds / floor for seconds in times])
        cells = " | ".join(f"{1e3 * seconds:.0f} ms ({seconds / floor:.2f}×)" for seconds in times)
        print(f"| {seed} | {rounds} | {1e3 * floor:.0f} ms | {cells} |")
    print("| Median | | | {:.2f}× | {:.2f}× |".format(*np.median(ratios, axis=0)))


def large_fleet(count: int) -> None:
    scenario, optimum = uniform(count, 0)
    with rig(**scenario) as bench:
        started = time.monotonic()
        result = json.loads(bench.run("--until", "assigned", "--json").communicate()[0])
    print(
        f"{count} robots: {result['status']}, total {result['objective']} against SciPy's "
        f"{optimum}, {result['rounds']} rounds, {time.monotonic() - started:.0f} s in all"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, default=20)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--large", type=int, default=50, help="0 leaves the large fleet out")
    args = parser.parse_args()
    keep_to_this_machine(args.robots)
    if args.seeds:
        against_bare(args.robots, args.seeds)
    if args.large:
        large_fleet(args.large)


if __name__ == "__main__":
    main()
