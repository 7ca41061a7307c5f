"""Small line charts, written straight as SVG.

A report has four or five for each epoch, and a run may have a thousand epochs. Matplotlib would
take minutes over them, and these take a millisecond each.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from html import escape

import numpy as np

from etlp_ros.arrays import Floats

PALETTE = (
    *("#2a6fbb", "#e07b1a", "#2e9457", "#c93c3c", "#8a5fc0"),
    *("#8c5a45", "#d264ad", "#1a9fae", "#97971c", "#5f6b78"),
)

_WIDTH = 320
_HEIGHT = 190
_LEFT = 52
_RIGHT = 300
_TOP = 8
_BOTTOM = 156
_MOST_LINES = 60
_DECADES = 12
"""How far a logarithmic axis reaches. What lies below, zero included, is drawn on its floor."""


@dataclass(frozen=True, eq=False)
class Line:
    name: str
    steps: Floats
    values: Floats
    colour: int = 0
    faint: bool = False


def chart(title: str, unit: str, steps: Floats, lines: Sequence[Line], *, log: bool = False) -> str:
    """A figure element that spans `steps`, in which a line shows its name under the pointer."""
    lines = [line for line in map(_finite, lines) if len(line.steps)]
    if not lines:
        return ""
    if len(lines) > _MOST_LINES:
        title += f" ({_MOST_LINES} of {len(lines):,})"
        lines = sorted(lines, key=lambda line: line.faint)[:_MOST_LINES]
    across = _Axis(np.concatenate([steps, *(line.steps for line in lines)]), whole=unit != "time")
    values = [line.values for line in lines]
    up = _Axis(np.concatenate(values if log else [*values, np.zeros(1)]), log=log)
    parts = []
    for value, label in up.ticks():
        y = round(_BOTTOM + (_TOP - _BOTTOM) * value)
        parts.append(f'<path class="grid" d="M{_LEFT} {y}H{_RIGHT}"/>')
        parts.append(f'<text class="up" x="{_LEFT - 5}" y="{y + 4}">{label}</text>')
    for value, label in across.ticks():
        x = round(_LEFT + (_RIGHT - _LEFT) * value)
        parts.append(f'<text x="{x}" y="{_BOTTOM + 15}">{label}</text>')
    parts.append(f'<text x="{(_LEFT + _RIGHT) // 2}" y="{_HEIGHT - 4}">{unit}</text>')
    parts += [_polyline(line, across, up) for line in sorted(lines, key=lambda one: not one.faint)]
    return (
        f"<figure><figcaption>{escape(title)}</figcaption>"
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img">{"".join(parts)}</svg></figure>'
    )


class _Axis:
    """Maps values onto 0 to 1, with ticks at round numbers."""

    def __init__(self, values: Floats, *, log: bool = False, whole: bool = False) -> None:
        self._log = log = log and bool((values > 0).any())
        self._floored = False
        low = float(values.min())
        high = float(values.max())
        if log:
            powers = np.log10(values[values > 0])
            high = math.ceil(powers.max())
            low = max(math.floor(powers.min()), high - _DECADES)
            self._floored = bool((values < 10.0**low).any())
            low -= self._floored
        if high - low <= 1e-9 * max(abs(low), abs(high), 1e-200):
            high = low + max(abs(low), 1.0)
        self._low = low
        self._span = high - low
        rough = max(self._span / 5, 1.0 if log or whole else 0.0)
        decade = 10.0 ** math.floor(math.log10(rough))
        self._step = next(n * decade for n in (1, 2, 5, 10) if n * decade >= rough)

    def scale(self, values: Floats) -> Floats:
        if self._log:
            values = np.log10(np.maximum(values, 1e-300))
        return np.clip((values - self._low) / self._span, 0.0, 1.0)

    def ticks(self) -> list[tuple[float, str]]:
        """Where each tick is, from 0 to 1, and its label."""
        first = math.ceil(self._low / self._step - 0.01)
        last = math.floor((self._low + self._span) / self._step + 0.01)
        ticks = [(0.0, "≈0")] if self._floored else []
        for value in (n * self._step for n in range(first, last + 1)):
            place = (value - self._low) / self._span
            if place > 0.1 or not self._floored:
                ticks.append((place, f"1e{value:.0f}" if self._log else f"{value:.4g}"))
        return ticks


def _finite(line: Line) -> Line:
    kept = np.isfinite(line.steps) & (np.abs(line.values) < 1e100)
    return replace(line, steps=line.steps[kept], values=line.values[kept])


def _polyline(line: Line, across: _Axis, up: _Axis) -> str:
    xs = (_LEFT + (_RIGHT - _LEFT) * across.scale(line.steps)).round().astype(int)
    ys = (_BOTTOM + (_TOP - _BOTTOM) * up.scale(line.values)).round().astype(int)
    # The points inside a level stretch are left out.
    corner = np.ones(len(ys), dtype=bool)
    corner[1:-1] = (ys[1:-1] != ys[:-2]) | (ys[1:-1] != ys[2:])
    points = [f"{x},{y}" for x, y in zip(xs[corner].tolist(), ys[corner].tolist(), strict=True)]
    style = "faint" if line.faint else "dot" if len(points) == 1 else "line"
    return (
        f'<polyline class="{style}" stroke="{PALETTE[line.colour % len(PALETTE)]}" '
        f'points="{" ".join(points * 2 if len(points) == 1 else points)}">'
        f"<title>{escape(line.name)}</title></polyline>"
    )
