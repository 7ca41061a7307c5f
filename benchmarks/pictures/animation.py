"""Draws a recorded run as a GIF.

etlp run config/demo.yaml --until done --record demo_run
python -m benchmarks.pictures.animation demo_run warehouse.gif

A square is a task that no robot has reached yet, and a robot with a white one is part-way through.
"""

import argparse
import math
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.patches import Circle
from PIL import Image

from etlp_ros.analysis.bags.holders import holdings
from etlp_ros.analysis.bags.recording import Recording, read_recording
from etlp_ros.analysis.output import floor_pictures, pictures
from etlp_ros.analysis.runs.work import waits
from etlp_ros.analysis.solves.figures import new_figure
from etlp_ros.errors import InputError

_MOST_FRAMES = 220
_FRAME_MILLISECONDS = 70
_LAST_FRAME_MILLISECONDS = 2000
_LEAD_IN = 0.5
"""The seconds shown before the first task is given out."""
_TRAIL_SECONDS, _POINT_RADIUS, _GREY = 3.0, 0.2, "#8b939c"


class Scene:
    """The floor, on which `show` moves the robots and colours the tasks."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._waits = recording, waits(recording.events, recording.duration)
        self._holdings = holdings(recording)
        if not (self._holdings and recording.paths):
            raise InputError(f"{recording.path}: the bag shows no robot on its way to a task")
        self.start = self._holdings[0].start - _LEAD_IN
        self.end = max(holding.end for holding in self._holdings)
        self._colours = pictures.colours(recording)
        self._places = {name: (x, y) for name, x, y in floor_pictures.task_places(recording)}
        self._releases = {
            event.task: time + max((event.released or 0) - (event.time or 0), 0)
            for time, event in reversed(recording.task_events)
        }
        figure = new_figure(8.4, 5.3)
        self._canvas = FigureCanvasAgg(figure)
        self._axes = axes = figure.subplots()
        if recording.floor:
            floor_pictures.draw_walls(axes, recording.floor)
        floor_pictures.draw_lanes(axes, recording.scenario.lanes if recording.scenario else ())
        self._draw_bays()
        for points in (*(path[:, 1:] for path in recording.paths.values()), self._places.values()):
            axes.update_datalim(list(points))
        axes.set_aspect("equal")
        axes.autoscale_view()
        axes.set_autoscale_on(False)
        axes.set_axis_off()
        axes.set_title(" ", loc="left")
        self._canvas.draw()
        self._scenery = set(axes.lines)
        if hasattr(figure, "set_layout_engine"):
            figure.set_layout_engine("none")
        else:  # Humble has Matplotlib 3.5.
            figure.set_constrained_layout(False)

    def show(self, time: float) -> Image.Image:
        axes = self._axes
        for artist in {*axes.lines, *axes.texts, *axes.patches} - self._scenery:
            artist.remove()
        held = {h.robot: h.task for h in self._holdings if h.start <= time < h.end}
        done = {h.task for h in self._holdings if h.end <= time and h.ending == "done"}
        begun = {e.task for when, e in self._recording.step_events if when <= time}
        holders = {task: robot for robot, task in held.items()}
        for task, place in self._places.items():
            if self._releases.get(task, math.inf) <= time and task not in done | begun:
                colour = self._colours.get(holders.get(task, ""), _GREY)
                axes.plot(*place, "s", markersize=8, color=colour, mec="white", zorder=3)
        waiting = {wait.robot for wait in self._waits if wait.start <= time < wait.end}
        for robot in self._recording.paths:
            here = self._draw_robot(robot, time, " waits" * (robot in waiting))
            if robot in held:
                self._draw_goal(robot, here, time)
            if held.get(robot) in begun:
                axes.plot(*here, "s", markersize=5, color="white", zorder=5)
        axes.set_title(self._caption(time, len(done)), loc="left", fontsize=10, family="monospace")
        self._canvas.draw()
        return Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")

    def _draw_bays(self) -> None:
        for place in self._recording.scenario.places if self._recording.scenario else ():
            if place.kind:
                self._axes.plot(place.x, place.y, "h", ms=17, mfc="none", mec="#c3c9d1", zorder=1)

    def _draw_robot(self, robot: str, time: float, note: str) -> np.ndarray:
        """At its true size, with where it has just been. Returns where it is."""
        colour, path = self._colours[robot], self._recording.paths[robot]
        times = np.linspace(time - _TRAIL_SECONDS, time, 40)
        trail = np.column_stack([np.interp(times, path[:, 0], path[:, axis]) for axis in (1, 2)])
        self._axes.plot(*trail.T, color=colour, linewidth=2, alpha=0.45)
        radius = self._recording.radii.get(robot) or _POINT_RADIUS
        self._axes.add_patch(Circle(trail[-1], radius, color=colour, linewidth=0, zorder=4))
        font = {"color": colour, "weight": "bold", "size": 8, "ha": "center", "va": "top"}
        self._axes.text(*(trail[-1] - (0, 1.2 * radius)), pictures.label(robot) + note, **font)
        return trail[-1]

    def _draw_goal(self, robot: str, here: np.ndarray, time: float) -> None:
        goals = self._recording.goals.get(robot, np.zeros((0, 3)))
        for goal in goals[goals[:, 0] <= time][-1:, 1:]:
            line = np.array([here, goal]).T
            self._axes.plot(*line, ":", color=self._colours[robot], linewidth=1)

    def _caption(self, time: float, done: int) -> str:
        caption = f"{time - self.start:4.1f} s   {done:2} of {len(self._releases)} tasks done"
        gap = self._recording.clearances(np.array([time]))[0]
        return caption + f"   nearest two robots {gap:.2f} m apart" * bool(gap < math.inf)


def animate(bag: Path, file: Path, most_frames: int = _MOST_FRAMES) -> None:
    with pictures.style():
        scene = Scene(read_recording(bag))
        count = min(most_frames, round((scene.end - scene.start) * 1000 / _FRAME_MILLISECONDS))
        frames = [scene.show(time) for time in np.linspace(scene.start, scene.end, count)]
    # With one palette and no dithering, a frame stores only what has moved.
    # Humble has Pillow 9.0, where the constants are still in the module itself.
    method = getattr(Image, "Quantize", Image).MAXCOVERAGE
    no_dither = getattr(Image, "Dither", Image).NONE
    palette = frames[-1].quantize(128, method, kmeans=1)
    first, *rest = (frame.quantize(palette=palette, dither=no_dither) for frame in frames)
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
