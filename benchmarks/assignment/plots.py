"""Rounds and values against the size of the fleet, with a panel for each family of costs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.assignment.measure import series
from benchmarks.assignment.problems import MAIN

_LINES = {
    "fast": ("fast", "#0072b2", "o-"),
    "auction": ("auction", "#d55e00", "s-"),
    "CBAA": ("CBAA (not optimal)", "#009e73", "^--"),
    "all costs": ("all costs (not local)", "#666666", "x:"),
}


def draw(path: Path, sizes: Sequence[int], seeds: int) -> None:
    """Lines are medians, and bands span the seeds."""
    figure = Figure(figsize=(11, 5.6), constrained_layout=True)
    panels = figure.subplots(2, len(MAIN), sharex=True, sharey="row")
    for row, count in zip(panels, ("rounds", "values"), strict=True):
        row[0].set_ylabel(count.capitalize())
        for axes, family in zip(row, MAIN, strict=True):
            for method, (label, colour, style) in _LINES.items():
                runs = np.array([getattr(series(method, family, n, seeds), count) for n in sizes])
                axes.loglog(sizes, np.median(runs, axis=1), style, color=colour, label=label)
                axes.fill_between(sizes, runs.min(1), runs.max(1), color=colour, alpha=0.15, lw=0)
            axes.set_xticks(sizes, [str(n) for n in sizes])
            axes.set_xticks([], minor=True)
            axes.grid(alpha=0.3)
    for top, bottom, family in zip(*panels, MAIN, strict=True):
        top.set_title(family)
        bottom.set_xlabel("Robots")
    panels[1][1].legend(frameon=False, fontsize="small", loc="lower right")
    figure.savefig(path, dpi=100)
