"""The small warehouse of Ma, Li, Kumar and Koenig (AAMAS 2017), with 500 deliveries.

python -m benchmarks.traffic.kiva                 the five settings
python -m benchmarks.traffic.kiva 20,1 50,10      some, as robots and tasks a second

ETLP_DATA must name a folder with the benchmark's maps and task files in kiva/.
"""

from itertools import count

from benchmarks.traffic import runs

PEERS = {
    "10,0.2": (29.77, 27.25),
    "20,1": (75.13, 60.96),
    "50,1": (27.38, 23.72),
    "30,2": (85.89, 69.36),
    "50,10": (106.70, 82.38),
}
"""The published mean service times of CENTRAL, and the least that any planner is known to reach."""


def instance(robots: str, rate: str, most_tasks: int | None = None) -> dict[str, dict]:
    """A cell is 1 m, a step is 1 s, and lanes join each free cell to its four neighbours."""
    folder = runs.data_folder("kiva")
    grid = (folder / f"kiva-{robots}-500-5.map").read_text().split()[4:]
    spots: dict[str, list[dict]] = {"e": [], "r": [], ".": []}
    ids: dict[tuple[int, int], int] = {}
    for y, line in enumerate(grid):
        for x, letter in enumerate(line):
            if letter in spots:
                spots[letter].append({"x": x, "y": y})
                ids[x, y] = len(ids)
    orders = (folder / f"kiva-{rate}.task").read_text().strip().splitlines()[1:][:most_tasks]
    tasks = []
    for number, order in enumerate(orders):
        release, *ends = map(int, order.split()[:3])
        steps = [spots["e"][end] for end in ends]
        tasks.append({"name": f"t{number}", "not_before": release, "steps": steps})
    body, homes = {"speed": 1, "radius": 0.3, "drive": "omni"}, list(enumerate(spots["r"]))
    scenario = {
        "lanes": "lanes.geojson",
        "cost": "time",
        "arrival_radius": 0.01,
        "places": [{"name": f"home_{n}", "kind": "parking"} | home for n, home in homes],
        "robots": [{"name": f"r{n}"} | body | home for n, home in homes],
        "tasks": tasks,
    }
    return {"scenario.json": scenario, "lanes.geojson": route_graph(ids)}


def route_graph(ids: dict[tuple[int, int], int]) -> dict:
    parts = [("Point", cell, {"id": node}) for cell, node in ids.items()]
    edge_ids = count(len(ids))
    for (x, y), node in ids.items():
        for beside in ids.keys() & [(x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)]:
            ends = {"id": next(edge_ids), "startid": node, "endid": ids[beside]}
            parts.append(("LineString", [(x, y), beside], ends))
    features = [
        {"type": "Feature", "properties": notes, "geometry": {"type": kind, "coordinates": where}}
        for kind, where, notes in parts
    ]
    return {"type": "FeatureCollection", "features": features}


def main() -> None:
    parser = runs.parser(__doc__)
    parser.add_argument("settings", nargs="*", default=list(PEERS), metavar="ROBOTS,RATE")
    parser.add_argument("--tasks", type=int, metavar="N", help="only the first N")
    options = parser.parse_args()
    runs.heading(
        "Robots, tasks a second", "Ours", "CENTRAL", "Best known", "Makespan", "Clearance", "CPU"
    )
    for setting in options.settings:
        robots, rate = setting.split(",")
        files = instance(robots, rate, options.tasks)
        result = runs.simulate(f"kiva_{robots}_{rate}", files, options)
        peers = PEERS.get(setting, ()) if options.tasks is None else ()
        runs.row(
            f"{robots}, {rate}",
            f"{result['service_time']:.2f}",
            *([f"{each:.2f}" for each in peers] or "--"),
            f"{result['makespan']:.0f} s",
            f"{result['clearance']:.2f} m",
            f"{result['cpu']:.0f} s",
        )


if __name__ == "__main__":
    main()
