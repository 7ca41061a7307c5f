"""A small building for tests of what people see: two levels of two rooms, and a lift."""

MARKUP = "<img src=x onerror=alert(1)>$\\x$"
ROOMS = "type octile\nheight 6\nwidth 12\nmap\n" + 2 * (
    "......@.....\n" + "............\n" + "......@.....\n"
)
"""A wall at x = 6 has gaps at y = 1 and y = 4."""


def two_levels(etlp, robots, tasks=(), upper="L2", **settings):
    """The scenario's file. On the upper level, each gap in the wall has a door."""
    (etlp.folder / "rooms.map").write_text(ROOMS)
    door = {"level": upper, "opening_time": settings.pop("door_time", 0.3)}
    lift = {"name": "east", "x": 1.5, "y": 1.5, "size": [2, 2], "levels": ["L1", upper]}
    lift_time = settings.pop("lift_time", 0.3)
    building = {
        "levels": [{"name": name, "map": "rooms.map"} for name in ("L1", upper)],
        "doors": [
            {"name": "south", "ends": [[6, 0.5], [6, 1.5]], **door},
            {"name": "north", "ends": [[6, 3.5], [6, 4.5]], **door},
        ],
        "lifts": [{**lift, "opening_time": lift_time, "travel_time": lift_time}],
    }
    robots = [
        {"name": name, "x": x, "y": y, "level": level, "radius": 0.2, "speed": 2}
        for name, (x, y, level) in robots.items()
    ]
    return etlp.scenario(robots, tasks, **{**building, **settings})
