"""Draws a level's doors, lifts and zones, and what was closed there."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from etlp_ros.analysis.bags.closures import closure_spans
from etlp_ros.analysis.bags.recording import Recording
from etlp_ros.analysis.output.pictures import MOST_LABELS, label
from etlp_ros.analysis.solves.figures import Axes
from etlp_ros.world.outlines import Outline, closed_outlines, outlines

_STYLES: dict[str, dict[str, Any]] = {
    "zone": {"facecolor": "#f3edfb", "edgecolor": "#8a5fc0", "linewidth": 0.8, "zorder": 0.5},
    "lift": {"facecolor": "#e0f3f5", "edgecolor": "#0f7f8a", "linewidth": 1.2, "zorder": 0.6},
    "door": {"facecolor": "none", "edgecolor": "#9a5b13", "linewidth": 3.5, "zorder": 1.5},
    "closed for a time": {
        "facecolor": "none",
        "edgecolor": "#c93c3c",
        "linewidth": 1.5,
        "hatch": "//",
        "zorder": 1.6,
    },
}
_BACKING = {"boxstyle": "square,pad=0.1", "facecolor": "white", "alpha": 0.7, "linewidth": 0}


def draw_building(axes: Axes, recording: Recording, level: str | None) -> None:
    building = recording.building
    areas = {span.area for span in closure_spans(recording) if span.area}
    fitted = outlines(building, level)
    closed = closed_outlines(building, level, sorted(areas, key=repr))
    for kind in ("zone", "lift", "door"):
        _draw(axes, [each for each in fitted if each.kind == kind], kind)
    _draw(axes, closed, "closed for a time")
    # A zone of several parts is named once.
    named = {each.name: each for each in (*fitted, *closed)}
    for outline in named.values() if len(named) <= MOST_LABELS else ():
        _name(axes, outline, "closed for a time" if outline in closed else outline.kind)


def _draw(axes: Axes, found: Sequence[Outline], style: str) -> None:
    from matplotlib.patches import Polygon

    for number, outline in enumerate(found):
        name = None if number else style
        axes.add_patch(Polygon(outline.corners, label=name, **_STYLES[style]))


def _name(axes: Axes, outline: Outline, style: str) -> None:
    """An area is named inside its upper edge, and a door or a lift just above itself."""
    corners = np.array(outline.corners)
    is_area = outline.kind in ("zone", "area")
    axes.annotate(
        "\n".join(filter(None, [label(outline.name), outline.limits])),
        (corners[:, 0].mean(), corners[:, 1].max()),
        (0, -4 if is_area else 4),
        textcoords="offset points",
        ha="center",
        va="top" if is_area else "bottom",
        size=8,
        color=_STYLES[style]["edgecolor"],
        bbox=_BACKING,
    )
