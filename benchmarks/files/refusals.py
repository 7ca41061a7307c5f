"""How soon a file past a limit is refused, and how reading grows with a file below them.

Each file is read in a fresh process, under caps on memory and CPU time. Imports are not counted,
except those of the extras.
"""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import openpyxl

from benchmarks.files.oversized import EXCESSES, read_capped, with_map


def _costs(pairs: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(0, 100, (math.isqrt(pairs),) * 2).round(2)


def _csv(path: Path, pairs: int) -> None:
    np.savetxt(path, _costs(pairs), "%g", ",")


def _workbook(path: Path, pairs: int) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in _costs(pairs).tolist():
        sheet.append(row)
    book.save(path)


def _scenario(path: Path, tasks: int) -> None:
    entries = "".join(f"- {{name: t{n}, x: {n}, y: 1}}\n" for n in range(tasks))
    path.write_text(f"robots: [{{name: r, x: 0, y: 0}}]\ntasks:\n{entries}")


def _hall(path: Path, cells: int) -> None:
    """Scattered shelves, and a task in the corner opposite the robot, so that all is searched."""
    side = math.isqrt(cells)
    image = np.full((side, side), 254, np.uint8)
    for row, column in np.random.default_rng(0).integers(20, side - 60, (cells // 8000, 2)):
        image[row : row + 10, column : column + 40] = 0
    far = side * 0.05 - 0.1
    scenario = (
        "cost: path\nrobots: [{name: r, x: 0.1, y: 0.1, radius: 0.3}]\n"
        f"tasks: [{{name: t, x: {far}, y: {far}}}]\n"
    )
    with_map(path, ".pgm", b"P5 %d %d 255\n" % image.shape + image.tobytes(), scenario)


JOBS: list[tuple[str, str, Callable[[Path, int], None], int]] = [
    ("CSV, pairs", ".csv", _csv, 90_000),
    ("Workbook, pairs", ".xlsx", _workbook, 10_000),
    ("Scenario, tasks", ".yaml", _scenario, 1_000),
    ("Map and one robot's costs, cells", ".yaml", _hall, 400_000),
]


def print_refusals(folder: Path) -> None:
    print("| File | Limit | Refused after (CPU ms) | Memory (MB) |\n|---|---|---|---|")
    for excess in EXCESSES:
        excess.write(folder / excess.file)
        [result] = read_capped([folder / excess.file])
        milliseconds = f"{result['seconds'] * 1e3:.0f}" if result["refusal"] else "not refused"
        print(
            f"| {excess.file} | {excess.limit:,} | {milliseconds} | {result['bytes'] / 1e6:.0f} |"
        )


def print_growth(folder: Path) -> None:
    print("| Job | Usual size | Time × | Memory × | Ten times: CPU s | MB |\n" + "|---" * 6 + "|")
    for title, suffix, write, size in JOBS:
        results = []
        for scale in (1, 10):
            write(folder / f"job{suffix}", size * scale)
            results += read_capped([folder / f"job{suffix}"])
            assert results[-1]["refusal"] is None, results[-1]
        usual, large = results
        slower, bigger = (large[key] / usual[key] for key in ("seconds", "bytes"))
        print(
            f"| {title} | {size:,} | {slower:.1f} | {bigger:.1f} "
            f"| {large['seconds']:.2f} | {large['bytes'] / 1e6:.0f} |"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_refusals(Path(scratch))
        print()
        print_growth(Path(scratch))
