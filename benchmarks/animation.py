"""Draws a recorded run as a GIF. This makes the README's picture:

etlp run config/warehouse.yaml --until done --record warehouse_run
python -m benchmarks.animation warehouse_run docs/images/warehouse.gif
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from etlp_ros.analysis import pictures
from etlp_ros.analysis.figures import new_figure
from etlp_ros.analysis.holders import holdings
from etlp_ros.analysis.summary import Analysis, analyze
from etlp_ros.errors import InputError

_MOST_FRAMES = 150
_FRAME_MILLISECONDS = 70
_LAST_FRAME_MILLISECONDS = 2000
_LEAD_IN = 0.5
"""The seconds shown before the first task is given out."""


class Scene:
    """The floor, on which `show` moves the robots and colours the tasks."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, recording = analysis, analysis.recording
        self._holdings = holdings(recording)
        if not (self._holdings and recording.paths):
            raise InputError(f"{recording.path}: the bag shows no robot on its way to a task")
        self.start = self._holdings[0].start - _LEAD_IN
        self.end = max(holding.end for holding in self._holdings)
        self._colours = pictures.colours(recording)
        self._places = {name: (x, y) for name, x, y in pictures.places(recording)}
        figure = new_figure(8.4, 5.3)
        self._canvas = FigureCanvasAgg(figure)
        self._axes = axes = figure.subplots()
        if recording.floor:
            pictures.draw_walls(axes, recording.floor)
        for points in (*(path[:, 1:] for path in recording.paths.values()), self._places.values()):
            axes.update_datalim(list(points))
        axes.set_aspect("equal")
        axes.autoscale_view()
        axes.set_autoscale_on(False)
        axes.set_axis_off()
        axes.set_title(" ", loc="left")
        self._canvas.draw()
        figure.set_layout_engine("none")

    def show(self, time: float) -> Image.Image:
        axes = self._axes
        for artist in (*axes.lines, *axes.texts):
            artist.remove()
        held = {h.robot: h.task for h in self._holdings if h.start <= time < h.end}
        done = {h.task: h.robot for h in self._holdings if h.end <= time and h.ending == "done"}
        self._draw_tasks(held, done)
        for robot, path in self._analysis.recording.paths.items():
            self._draw_robot(robot, path, time, held.get(robot))
        axes.set_title(self._caption(time, len(done)), loc="left", fontsize=10, family="monospace")
        self._canvas.draw()
        return Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")

    def _draw_tasks(self, held: dict[str, str], done: dict[str, str]) -> None:
        holders = {task: robot for robot, task in held.items()}
        for task, place in self._places.items():
            colour = self._colours.get(done.get(task) or holders.get(task, ""), "#444444")
            face = colour if task in done else "white"
            self._axes.plot(*place, "s", markersize=9, mec=colour, mfc=face, mew=1.8, zorder=3)
            self._name(task, place, 8, "#444444", "normal")

    def _draw_robot(self, robot: str, path: np.ndarray, time: float, task: str | None) -> None:
        colour = self._colours[robot]
        here = [np.interp(time, path[:, 0], path[:, axis]) for axis in (1, 2)]
        trail = np.vstack([path[path[:, 0] <= time, 1:], here])
        self._axes.plot(*trail.T, color=colour, linewidth=2, alpha=0.45)
        if task in self._places:
            self._axes.plot(*np.array([here, self._places[task]]).T, ":", color=colour, lw=1.3)
        self._axes.plot(*here, "o", markersize=13, color=colour, mec="white", zorder=4)
        self._name(robot, here, -17, colour, "bold")

    def _name(self, name: str, point: object, rise: int, colour: str, weight: str) -> None:
        font = {"color": colour, "weight": weight, "size": 8, "ha": "center"}
        self._axes.annotate(
            pictures.label(name), point, (0, rise), textcoords="offset points", zorder=5, **font
        )

    def _caption(self, time: float, done: int) -> str:
        analysis = self._analysis
        ended = [view.result for view in analysis.epochs if view.epoch.time <= time]
        tasks = len({event.id for _, event in analysis.recording.task_events})
        rounds = sum(result["rounds"] or 0 for result in ended)
        values = sum(result["broadcasts"] for result in ended)
        return (
            f"{time - self.start:4.1f} s   {done:2} of {tasks} tasks done   "
            f"epochs {len(ended):2}   rounds {rounds:3}   values broadcast {values:5,}"
        )


def animate(bag: Path, file: Path, most_frames: int = _MOST_FRAMES) -> None:
    with pictures.style():
        scene = Scene(analyze(bag))
        count = min(most_frames, round((scene.end - scene.start) * 1000 / _FRAME_MILLISECONDS))
        frames = [scene.show(time) for time in np.linspace(scene.start, scene.end, count)]
    # With one palette and no dithering, a frame stores only what has moved.
    palette = frames[-1].quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=1)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [_FRAME_MILLISECONDS] * len(rest) + [_LAST_FRAME_MILLISECONDS]
    file.parent.mkdir(parents=True, exist_ok=True)
    first.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("bag", type=Path)
    parser.add_argument("file", type=Path)
    args = parser.parse_args()
    try:
        animate(args.bag, args.file)
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
