"""Deliveries on other people's lanes, and twelve robots that swap sides of a circle.

python -m benchmarks.traffic.floors                 all
python -m benchmarks.traffic.floors circle office   some

For depot and office, ETLP_DATA must name a folder with Nav2's depot_graph.geojson and its map,
and Open-RMF's office_nav.yaml, in lanes/.
"""

import argparse
import cmath
import math
from random import Random

from benchmarks.traffic import runs
from etlp_ros.formats.scenes.graphs.reader import read_lanes

_CIRCLE_RADIUS, _SPEED = 5.0, 1.0
STRAIGHT_SECONDS = 2 * _CIRCLE_RADIUS / _SPEED


def depot(options: argparse.Namespace) -> dict:
    """Between any of its nodes. It has no parking, so idle robots stand in the way."""
    folder = runs.data_folder("lanes")
    graph = folder / "depot_graph.geojson"
    (level,) = read_lanes(graph).graphs.values()
    spots = [{"x": each.point[0], "y": each.point[1]} for each in level.vertices]
    floor = {"lanes": str(graph), "map": str(folder / "depot.yaml")}
    return floor | _deliveries(spots, 8, 0.22, options)


def office(options: argparse.Namespace) -> dict:
    """Between its named places, most of which are parking places too."""
    graph = runs.data_folder("lanes") / "office_nav.yaml"
    (level,) = read_lanes(graph).graphs.values()
    spots = [{"x": each.point[0], "y": each.point[1]} for each in level.vertices if each.is_place]
    return {"lanes": str(graph)} | _deliveries(spots, 4, 0.3, options)


def _deliveries(spots: list[dict], robots: int, radius: float, options: argparse.Namespace) -> dict:
    """All are released at once. Each has a pick and a drop, of a second each."""
    rng, starts = Random(options.seed), []
    for spot in rng.sample(spots, len(spots)):
        if all(math.dist(spot.values(), other.values()) > 4 * radius for other in starts):
            starts.append(spot)
    body = {"speed": _SPEED, "radius": radius}
    return {
        "robots": [{"name": f"r{n}"} | body | start for n, start in enumerate(starts[:robots])],
        "tasks": [
            {"name": f"t{n}", "steps": [spot | {"dwell": 1} for spot in rng.sample(spots, 2)]}
            for n in range(options.deliveries)
        ],
    }


def circle(drive: str) -> dict:
    """Each robot faces the place of the one opposite, which is its goal."""
    robots, tasks = [], []
    for n in range(12):
        spot = cmath.rect(_CIRCLE_RADIUS, math.tau * n / 12)
        body = {"speed": _SPEED, "radius": 0.3, "drive": drive}
        yaw = {"yaw": cmath.phase(-spot)}
        robots.append({"name": f"r{n}", "x": spot.real, "y": spot.imag} | yaw | body)
        tasks.append({"name": f"t{n}", "x": -spot.real, "y": -spot.imag, "robot": f"r{n}"} | yaw)
    return {"robots": robots, "tasks": tasks}


FLOORS = {
    "circle": lambda _: circle("differential"),
    "omni_circle": lambda _: circle("omni"),
    "office": office,
    "depot": depot,
}


def main() -> None:
    parser = runs.parser(__doc__)
    parser.add_argument("floors", nargs="*", default=list(FLOORS), help=", ".join(FLOORS))
    parser.add_argument("--deliveries", type=int, default=200)
    options = parser.parse_args()
    if unknown := set(options.floors) - set(FLOORS):
        parser.error(f"there is no floor named {unknown.pop()}")
    runs.heading("Floor", "Robots", "Tasks done", "Makespan", "Clearance", "From walls", "CPU")
    for name in options.floors:
        scenario = FLOORS[name](options)
        result = runs.simulate(name, {"scenario.json": scenario}, options)
        straight = result["makespan"] / STRAIGHT_SECONDS
        runs.row(
            name,
            len(scenario["robots"]),
            len(scenario["tasks"]),
            f"{result['makespan']:.1f} s" + f", {straight:.2f} × straight" * ("circle" in name),
            f"{result['clearance']:.2f} m",
            f"{result['from_walls']:.2f} m" if "map" in scenario else "-",
            f"{result['cpu']:.0f} s",
        )


if __name__ == "__main__":
    main()
