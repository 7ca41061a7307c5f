"""Deliveries in Open-RMF's hotel and airport, with every track checked against the building.

python -m benchmarks.buildings.deliveries                  all
python -m benchmarks.buildings.deliveries alone airport    some

ETLP_DATA must name a folder with hotel.building.yaml and airport_nav_2.yaml, in buildings/. The
first is in Open-RMF's rmf_demos, and the second is made from its airport_terminal.building.yaml.
"""

import argparse
import math
from collections.abc import Iterator
from random import Random

import numpy as np

from benchmarks.buildings import checks
from benchmarks.traffic import runs
from etlp_ros.formats.scenes.graphs.reader import read_lanes
from etlp_ros.motion.handling import Handling
from etlp_ros.sim.devices import Opening
from etlp_ros.world.building import Building, Door

_SPEED = 1.0
_DWELL = 2.0
_PERIOD = 30.0
_HOTEL_GRAPHS = 0, 2


def deliveries(file: str, graph: int | None, robots: int, count: int, period: float) -> dict:
    """Between named places, from which the robots start too."""
    path = runs.data_folder("buildings") / file
    rng = Random(1)
    places = [
        {"level": level, "x": vertex.point[0], "y": vertex.point[1]}
        for level, lanes in read_lanes(path, graph=graph).graphs.items()
        for vertex in lanes.vertices
        if vertex.is_place
    ]
    starts = enumerate(rng.sample(places, robots))
    return {
        "lanes": str(path),
        **({} if graph is None else {"graph": graph}),
        "cost": "time",
        "robots": [{"name": f"r{n}", "speed": _SPEED, "radius": 0.3} | at for n, at in starts],
        "tasks": [
            {
                "name": f"t{n}",
                "not_before": n * period,
                "steps": [place | {"dwell": _DWELL} for place in rng.sample(places, 2)],
            }
            for n in range(count)
        ],
    }


def run(name: str, document: dict, options: argparse.Namespace) -> tuple[dict, list[checks.Stay]]:
    """The result, with the checked `clearance`, or a Violation."""
    result, scenario, paths = runs.run_command(name, {"scenario.json": document}, options)
    stays = checks.stays_of(scenario, paths)
    openings = [Opening(**each) for each in result["openings"]]
    clearance = checks.check_building(scenario, stays, openings)
    device_time = sum(_device_times(scenario.building, openings))
    return result | {"clearance": clearance, "device_time": device_time}, stays


def _device_times(building: Building, openings: list[Opening]) -> Iterator[float]:
    """For each opening, how long the device needed for it."""
    devices = {device.name: device for device in building.devices}
    levels = {lift.name: lift.levels[0] for lift in building.lifts}
    has_robot_inside = dict.fromkeys(levels, False)
    for opening in openings:
        device = devices[opening.name]
        yield device.opening_time
        if not isinstance(device, Door):
            yield device.travel(levels[device.name], opening.level)
            # A lift that comes to fetch the robot has had time to shut.
            yield device.opening_time * has_robot_inside[device.name]
            levels[device.name] = opening.level
            has_robot_inside[device.name] ^= True


def _turning_time(stays: list[checks.Stay]) -> float:
    """At the body's top rate, with no time to brake or to gather speed."""
    steps = np.concatenate([np.diff(stay.rows[:, 1] + 1j * stay.rows[:, 2]) for stay in stays])
    steps = steps[np.abs(steps) > 0.05]
    return float(np.abs(np.angle(steps[1:] / steps[:-1])).sum()) / Handling.turn_rate


def fleets(
    file: str, graph: int | None, sizes: tuple[int, ...], options: argparse.Namespace
) -> None:
    for robots in sizes:
        name = file.split(".")[0] + ("" if graph is None else f", graph {graph}")
        document = deliveries(file, graph, robots, options.deliveries, _PERIOD)
        result, stays = run(f"{name}, {robots}", document, options)
        times = f"{result['service_time']:.0f} s", f"{result['makespan']:.0f} s"
        rides = len(stays) - robots
        runs.row(
            name, robots, *times, rides, f"{result['clearance']:.2f} m", f"{result['cpu']:.0f} s"
        )


def alone(options: argparse.Namespace) -> None:
    """All tasks are released at once, so that the robot is never idle."""
    runs.heading("One robot", "Took", "Driving", "Turning", "Devices", "Dwelling", "Ratio")
    for graph in _HOTEL_GRAPHS:
        count = math.ceil(options.deliveries / 5)
        document = deliveries("hotel.building.yaml", graph, 1, count, period=0)
        result, stays = run(f"alone on graph {graph}", document, options)
        dwelling = 2 * _DWELL * count
        parts = result["distance"] / _SPEED, _turning_time(stays), result["device_time"]
        ratio = (result["makespan"] - dwelling) / sum(parts)
        seconds = (f"{each:.0f} s" for each in (result["makespan"], *parts, dwelling))
        runs.row(f"hotel, graph {graph}", *seconds, f"{ratio:.3f}")


def main() -> None:
    parser = runs.parser(__doc__)
    parser.add_argument("parts", nargs="*", default=["hotel", "airport", "alone"])
    parser.add_argument("--deliveries", type=int, default=100)
    options = parser.parse_args()
    if unknown := set(options.parts) - {"hotel", "airport", "alone"}:
        parser.error(f"there is no part named {unknown.pop()}")
    if {"hotel", "airport"}.intersection(options.parts):
        runs.heading("Building", "Robots", "Service time", "Makespan", "Rides", "Clearance", "CPU")
    for graph in _HOTEL_GRAPHS if "hotel" in options.parts else ():
        fleets("hotel.building.yaml", graph, (2, 4, 6), options)
    if "airport" in options.parts:
        fleets("airport_nav_2.yaml", None, (12,), options)
    if "alone" in options.parts:
        alone(options)


if __name__ == "__main__":
    main()
