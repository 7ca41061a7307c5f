"""The pictures of a whole run: the floor, the timeline and the broadcasts."""

import contextlib
import io
import itertools
import math
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from etlp_ros import limits
from etlp_ros.analysis.bags.holders import TaskKey, holdings, task_key
from etlp_ros.analysis.bags.recording import Recording
from etlp_ros.analysis.output.charts import PALETTE
from etlp_ros.analysis.solves.figures import Axes, new_figure
from etlp_ros.errors import require
from etlp_ros.world.floor import Floor

Figure: TypeAlias = Any

MOST_LABELS = 40
_MOST_BARS = 20
_MOST_EDGES = 600
_MAP_PIXELS = 1200
_LANES = "#e6e2d3"
_ENDINGS = {
    "done": "#2e9457",
    "held": "#2a6fbb",
    "released": "#e0a81a",
    "cancelled": "#8b939c",
    "failed": "#c93c3c",
}
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "etlp",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


@contextlib.contextmanager
def style() -> Iterator[None]:
    """Draw inside this. It sets the user's matplotlibrc aside, which could send names to TeX."""
    styles = require("matplotlib.style", "plot", "Drawing a run")
    with styles.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text, and has more fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def to_svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()


def label(name: str, longest: int = 24) -> str:
    """A name as Matplotlib draws it literally: printable, short, and never mathematics."""
    name = "".join(letter if letter.isprintable() else "?" for letter in name)
    return (name if len(name) <= longest else name[: longest - 1] + "…").replace("$", r"\$")


def colours(recording: Recording) -> dict[str, str]:
    return {robot: PALETTE[n % len(PALETTE)] for n, robot in enumerate(recording.robots)}


def places(recording: Recording) -> dict[tuple[str, float, float], str]:
    """The last state of each task that has a place, by its name, x and y."""
    listed = recording.scenario.tasks if recording.scenario else ()
    states = {(task.name, task.x, task.y): "open" for task in listed}
    states.update({(e.task, e.x, e.y): e.state for _, e in recording.task_events})
    return {
        (name, x, y): state
        for (name, x, y), state in states.items()
        if x is not None and y is not None and _is_on_floor(x, y)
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


def draw_lanes(axes: Axes, recording: Recording) -> None:
    """Draw the lanes, with an arrow on each that is one-way."""
    from matplotlib.collections import LineCollection

    lanes = recording.scenario.lanes if recording.scenario else ()
    if not (ends := {e for e in lanes if _is_on_floor(*e[:2]) and _is_on_floor(*e[2:])}):
        return
    lines = np.array(sorted(ends)).reshape(-1, 2, 2)
    axes.add_collection(
        LineCollection(list(lines), color=_LANES, linewidth=4, zorder=1, label="lane")
    )
    axes.autoscale_view()
    one_way = [each for each in sorted(ends) if (*each[2:], *each[:2]) not in ends]
    for x, y, to_x, to_y in one_way if len(one_way) <= _MOST_EDGES else ():
        arrow = 3, 0, math.degrees(math.atan2(to_y - y, to_x - x)) - 90
        axes.plot((x + to_x) / 2, (y + to_y) / 2, marker=arrow, color="#8b939c", zorder=2.2)


def draw_bars(
    axes: Axes,
    spans: Sequence[tuple[float, float, int]],
    colour: str,
    name: str,
    *,
    half: float = 0.4,
    edge: float = 0.0,
) -> None:
    """Each span is a start, an end and a row. A bar is twice `half` a row high."""
    from matplotlib.collections import PolyCollection

    boxes = [
        [(a, row - half), (b, row - half), (b, row + half), (a, row + half)]
        for a, b, row in spans
        if b > a
    ]
    if boxes:
        axes.add_collection(PolyCollection(boxes, fc=colour, ec="white", lw=edge, label=name))


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Label the rows from the top down, as many as there is room for."""
    named = range(0, len(names), math.ceil(len(names) / MOST_LABELS) or 1)
    axes.set_yticks(named, [label(names[row]) for row in named])
    axes.set_ylim(max(len(names), 1) - 0.4, -0.6)


def floor_picture(recording: Recording) -> Figure | None:
    tasks = places(recording)
    if not (recording.paths or tasks):
        return None
    figure = new_figure(10, 6)
    axes = figure.subplots()
    if recording.floor:
        draw_walls(axes, recording.floor)
    draw_lanes(axes, recording)
    colour = colours(recording)
    width = 1.5 if len(tasks) <= MOST_LABELS else 0.5
    for robot, path in recording.paths.items():
        axes.plot(*path[:, 1:].T, color=colour[robot], marker="o", markevery=[0], linewidth=width)
        if len(recording.paths) <= MOST_LABELS:
            _annotate(axes, robot, path[0, 1:], (-5, -12), colour[robot], weight="bold", ha="right")
    for state in dict.fromkeys(tasks.values()):
        points = np.array([key[1:] for key in tasks if tasks[key] == state], dtype=float)
        face = _ENDINGS.get("held" if state == "assigned" else state, "white")
        size = 6.5 if len(tasks) <= MOST_LABELS else 3.5
        name = f"task: {label(state)}"
        axes.plot(*points.T, "s", ms=size, mfc=face, mec="#222", mew=0.6, zorder=3, label=name)
    for name, (marker, spots) in _other_places(recording).items():
        if spots:
            style = {"mfc": "white", "mec": "#222", "mew": 0.8, "zorder": 2.5, "label": name}
            axes.plot(*zip(*spots, strict=True), marker, ms=4 if marker == "o" else 9, **style)
    if len(tasks) <= MOST_LABELS:
        for spot in dict.fromkeys(key[1:] for key in tasks):
            names = ", ".join(key[0] for key in tasks if key[1:] == spot)
            _annotate(axes, names, spot, (5, 5), "#222")
    if tasks:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=8)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", "box" if recording.floor else "datalim")
    return figure


def timeline_picture(recording: Recording) -> Figure | None:
    """A row per robot with a bar per task that it held, above the length of the queue."""
    if not recording.task_events:
        return None
    held = holdings(recording)
    robots = dict.fromkeys([*recording.robots, *(holding.robot for holding in held)])
    rows = {robot: row for row, robot in enumerate(robots)}
    height = 0.5 + 0.32 * min(len(rows), MOST_LABELS)
    figure = new_figure(10, height + 1.6)
    bars, queue = figure.subplots(2, sharex=True, gridspec_kw={"height_ratios": [height, 0.9]})
    for ending, colour in _ENDINGS.items():
        spans = [(h.start, h.end, rows[h.robot]) for h in held if h.ending == ending]
        name = "handed back" if ending == "released" else ending
        draw_bars(bars, spans, colour, name, edge=0.4 if len(held) <= _MOST_EDGES else 0)
    steps = [
        (time, rows[robot] + 0.4)
        for time, event in recording.step_events
        for robot in event.robots
        if event.state == "reached" and robot in rows
    ]
    if 0 < len(steps) <= _MOST_EDGES:
        bars.plot(*zip(*steps, strict=True), "^", color="#222", ms=3, label="step reached")
    first = min(time for time, _ in recording.task_events)
    span = max(recording.duration - first, 1e-3)
    for holding in held:
        if (room := int(130 * (holding.end - holding.start) / span)) >= min(len(holding.task), 5):
            middle = (holding.start + holding.end) / 2, rows[holding.robot]
            bars.text(*middle, label(holding.task, room), color="white", ha="center", va="center")
    name_rows(bars, list(rows))
    bars.set(xlim=(first - span / 100, first + span))
    if held:
        bars.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=6)
    queue.fill_between(*_queue_length(recording), step="post", color="#8b939c", linewidth=0)
    queue.set(xlabel="seconds into the bag", ylabel="open tasks", ylim=(0, None))
    queue.yaxis.get_major_locator().set_params(integer=True, nbins=3)
    return figure


def broadcasts_picture(agents: Counter[str], triggers: Counter[str]) -> Figure | None:
    if not triggers:
        return None
    rows = max(min(len(agents), _MOST_BARS), len(triggers))
    figure = new_figure(10, 0.5 + 0.2 * rows)
    left, right = figure.subplots(1, 2, gridspec_kw={"width_ratios": [3, 2]})
    busiest = f": the busiest {_MOST_BARS} of {len(agents):,}" if len(agents) > _MOST_BARS else ""
    for axes, counts, title in (
        (left, agents, f"by agent{busiest}"),
        (right, triggers, "by trigger"),
    ):
        top = counts.most_common(_MOST_BARS)
        drawn = axes.barh(range(len(top)), [count for _, count in top], color=PALETTE[0])
        axes.bar_label(drawn, [f"{count:,}" for _, count in top], padding=3)
        axes.set_yticks(range(len(top)), [label(name, 44) for name, _ in top])
        axes.set_ylim(rows - 0.4, -0.6)
        axes.margins(x=0.15)
        axes.set_title(title, loc="left")
        axes.set_xticks([])
        axes.spines["bottom"].set_visible(False)
    return figure


def _other_places(recording: Recording) -> dict[str, tuple[str, list[tuple[float, float]]]]:
    """For each kind of place, a marker and the points at which to draw it."""
    named = recording.scenario.places if recording.scenario else ()
    kinds: dict[str, tuple[str, list[Any]]] = {
        "later step": ("o", [event for _, event in recording.step_events if event.step]),
        "charger": ("D", [place for place in named if place.kind == "charger"]),
        "parking": ("h", [place for place in named if place.kind == "parking"]),
    }
    return {
        kind: (marker, sorted({(p.x, p.y) for p in found if _is_on_floor(p.x, p.y)}))
        for kind, (marker, found) in kinds.items()
    }


def _is_on_floor(x: float | None, y: float | None) -> bool:
    return x is not None and y is not None and max(abs(x), abs(y)) <= limits.COORDINATE


def _annotate(axes: Axes, name: str, point: Any, offset: Any, colour: str, **font: str) -> None:
    axes.annotate(label(name), point, offset, textcoords="offset points", color=colour, **font)


def _queue_length(recording: Recording) -> tuple[list[float], list[int]]:
    """Times, and the length of the queue from each. A task counts from its release."""
    since: dict[TaskKey, float] = {}
    changes = [(0.0, 0), (recording.duration, 0)]
    for time, event in recording.task_events:
        if (start := since.pop(task_key(event), math.inf)) < time:
            changes += [(start, 1), (time, -1)]
        if event.state == "open":
            since[task_key(event)] = time + max((event.released or 0) - (event.time or 0), 0)
    changes += [(start, 1) for start in since.values() if start <= recording.duration]
    times, steps = zip(*sorted(changes), strict=True)
    return list(times), list(itertools.accumulate(steps))
