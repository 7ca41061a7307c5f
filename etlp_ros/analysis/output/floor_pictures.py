"""A picture of each level: its walls, lanes and places, and the robots' paths."""

import math
from typing import Any

import numpy as np

from etlp_ros import limits
from etlp_ros.analysis.bags.recording import Recording
from etlp_ros.analysis.output.building_pictures import draw_building
from etlp_ros.analysis.output.pictures import (
    ENDINGS,
    MOST_EDGES,
    MOST_LABELS,
    Figure,
    colours,
    label,
)
from etlp_ros.analysis.solves.figures import Axes, new_figure
from etlp_ros.protocol.scenario_record import LaneEnds, RecordedMap
from etlp_ros.world.floor import Floor

_MAP_PIXELS = 1200
_LANES = "#e6e2d3"


def floor_picture(recording: Recording, level: str | None = None) -> Figure | None:
    """`level` is None for a site that has only one."""
    if not (recording.paths or task_places(recording)):
        return None
    figure = new_figure(10, 6)
    axes = figure.subplots()
    draw_floor(axes, recording, level)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=8, columnspacing=1.2)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    return figure


def draw_floor(axes: Axes, recording: Recording, level: str | None) -> None:
    level_map = _map_of(recording, level)
    if level_map.floor:
        draw_walls(axes, level_map.floor)
    draw_lanes(axes, level_map.lanes)
    draw_building(axes, recording, level)
    tasks = task_places(recording, level)
    _draw_paths(axes, recording, level, width=1.5 if len(tasks) <= MOST_LABELS else 0.5)
    _draw_places(axes, recording, level, tasks)
    axes.autoscale_view()
    axes.set_aspect("equal", "box" if level_map.floor else "datalim")


def task_places(
    recording: Recording, level: str | None = None
) -> dict[tuple[str, float, float], str]:
    """The last state of each task that has a place, by its name, x and y. None is any level."""
    listed = recording.scenario.tasks if recording.scenario else ()
    states = {(t.name, t.x, t.y): "open" for t in listed if _is_on(recording, t, level)}
    for _, event in recording.task_events:
        if _is_on(recording, event, level):
            states[event.task, event.x, event.y] = event.state
    return {
        (name, x, y): state
        for (name, x, y), state in states.items()
        if x is not None and y is not None and _is_in_range(x, y)
    }


def draw_walls(axes: Axes, floor: Floor) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.transforms import Affine2D

    # A coarser cell is blocked if any of its parts is, so that thin walls stay.
    factor = math.ceil(max(floor.blocked.shape) / _MAP_PIXELS)
    cells = floor.blocked
    for axis in (0, 1):
        cells = np.logical_or.reduceat(cells, np.arange(0, cells.shape[axis], factor), axis)
    height, width = (side * factor * floor.resolution for side in cells.shape)
    placed = Affine2D().rotate(floor.origin.yaw).translate(floor.origin.x, floor.origin.y)
    axes.imshow(
        cells,
        cmap=ListedColormap(["#ffffff", "#c3c9d1"]),
        vmin=0,
        vmax=1,
        origin="lower",
        extent=(0, width, 0, height),
        interpolation="none",
        transform=placed + axes.transData,
    )
    corners = placed.transform([(0, 0), (width, 0), (0, height), (width, height)])
    axes.ignore_existing_data_limits = True
    axes.update_datalim(corners)
    axes.images[-1].sticky_edges.x.clear()
    axes.images[-1].sticky_edges.y.clear()
    axes.margins(0.01)
    axes.autoscale()


def draw_lanes(axes: Axes, lanes: LaneEnds) -> None:
    """Draw the lanes, with an arrow on each that is one-way."""
    from matplotlib.collections import LineCollection

    if not (ends := {e for e in lanes if _is_in_range(*e[:2]) and _is_in_range(*e[2:])}):
        return
    lines = np.array(sorted(ends)).reshape(-1, 2, 2)
    axes.add_collection(
        LineCollection(list(lines), color=_LANES, linewidth=4, zorder=1, label="lane")
    )
    axes.autoscale_view()
    one_way = [each for each in sorted(ends) if (*each[2:], *each[:2]) not in ends]
    for x, y, to_x, to_y in one_way if len(one_way) <= MOST_EDGES else ():
        arrow = 3, 0, math.degrees(math.atan2(to_y - y, to_x - x)) - 90
        axes.plot((x + to_x) / 2, (y + to_y) / 2, marker=arrow, color="#8b939c", zorder=2.2)


def _draw_paths(axes: Axes, recording: Recording, level: str | None, width: float) -> None:
    """A dot and a name show where each robot starts. The legend names those that come by lift."""
    colour = colours(recording)
    is_named = len(recording.paths) <= MOST_LABELS
    for robot, path in recording.paths_by_level.get(level, {}).items():
        starts_here = not math.isnan(path[0, 1])
        # Matplotlib hides a label that starts with an underscore.
        name = " " + label(robot, 12) if is_named and not starts_here else None
        axes.plot(*path[:, 1:].T, color=colour[robot], linewidth=width, label=name)
        if starts_here:
            axes.plot(*path[0, 1:], "o", color=colour[robot])
        if starts_here and is_named:
            _annotate(axes, robot, path[0, 1:], (-5, -12), colour[robot], weight="bold", ha="right")


def _draw_places(
    axes: Axes, recording: Recording, level: str | None, tasks: dict[tuple[str, float, float], str]
) -> None:
    for state in dict.fromkeys(tasks.values()):
        points = np.array([key[1:] for key in tasks if tasks[key] == state], dtype=float)
        face = ENDINGS.get("held" if state == "assigned" else state, "white")
        size = 6.5 if len(tasks) <= MOST_LABELS else 3.5
        name = f"task: {label(state)}"
        axes.plot(*points.T, "s", ms=size, mfc=face, mec="#222", mew=0.6, zorder=3, label=name)
    for name, (marker, spots) in _other_places(recording, level).items():
        if spots:
            style = {"mfc": "white", "mec": "#222", "mew": 0.8, "zorder": 2.5, "label": name}
            axes.plot(*zip(*spots, strict=True), marker, ms=4 if marker == "o" else 9, **style)
    if len(tasks) <= MOST_LABELS:
        for spot in dict.fromkeys(key[1:] for key in tasks):
            names = ", ".join(key[0] for key in tasks if key[1:] == spot)
            _annotate(axes, names, spot, (5, 5), "#222")


def _other_places(
    recording: Recording, level: str | None
) -> dict[str, tuple[str, list[tuple[float, float]]]]:
    """For each kind of place, a marker and the points at which to draw it."""
    places = recording.scenario.places if recording.scenario else ()
    named = [place for place in places if _is_on(recording, place, level)]
    steps = [event for _, event in recording.step_events if _is_on(recording, event, level)]
    kinds: dict[str, tuple[str, list[Any]]] = {
        "later step": ("o", [event for event in steps if event.step]),
        "charger": ("D", [place for place in named if place.kind == "charger"]),
        "parking": ("h", [place for place in named if place.kind == "parking"]),
    }
    return {
        kind: (marker, sorted({(p.x, p.y) for p in found if _is_in_range(p.x, p.y)}))
        for kind, (marker, found) in kinds.items()
    }


def _map_of(recording: Recording, level: str | None) -> RecordedMap:
    maps = recording.scenario.maps if recording.scenario else ()
    number = recording.building.level_number(level)
    return maps[number] if number < len(maps) else RecordedMap()


def _is_on(recording: Recording, thing: Any, level: str | None) -> bool:
    return level is None or recording.building.is_same_level(thing.level, level)


def _is_in_range(x: float | None, y: float | None) -> bool:
    return x is not None and y is not None and max(abs(x), abs(y)) <= limits.COORDINATE


def _annotate(axes: Axes, name: str, point: Any, offset: Any, colour: str, **font: str) -> None:
    axes.annotate(label(name), point, offset, textcoords="offset points", color=colour, **font)
