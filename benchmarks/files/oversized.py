"""Files just past each limit, and a reader in a process of its own that is capped and measured.

`python -m benchmarks.files.oversized FILE...` reads each file and prints a line of JSON about it.
"""

import json
import os
import resource
import struct
import subprocess
import sys
import time
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.formats.kinds import file_kind
from etlp_ros.formats.matrix.reader import read_matrix
from etlp_ros.formats.scenes.scenario import read_scenario
from etlp_ros.world.costs import cost_function

MEMORY_CAP = 2**30
CPU_CAP = 30
FLEET = "robots: [{name: r, x: 0, y: 0}]\n"


class Excess(NamedTuple):
    file: str
    write: Callable[[Path], object]
    limit: int
    """The number that the refusal must give."""


def _text(make: Callable[[], str]) -> Callable[[Path], object]:
    return lambda path: path.write_text(make())


def _sparse(size: int) -> Callable[[Path], object]:
    def write(path: Path) -> None:
        with path.open("wb") as file:
            file.truncate(size)

    return write


def _grid(rows: int, columns: int) -> Callable[[Path], object]:
    return _text(lambda: ("1," * (columns - 1) + "1\n") * rows)


def _entries(prefix: str, count: int) -> str:
    return f"[{', '.join(f'{{name: {prefix}{n}}}' for n in range(count))}]\n"


def _aliases() -> str:
    levels = (f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]\n" for n in range(1, 12))
    return "a0: &a0 [1]\n" + "".join(levels)


def _workbook(path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(limits.WORKBOOK_BYTES + 1))


def _array(path: Path) -> None:
    header = {"descr": "<f8", "fortran_order": False, "shape": (limits.ROBOTS, limits.TASKS)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)


def _png(side: int) -> bytes:
    chunks = (b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0), b"IDAT")
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def with_map(path: Path, suffix: str, content: bytes, scenario: str = FLEET) -> None:
    """Write a scenario, with a Moving AI map or with an image of 5 cm cells."""
    named = path.with_suffix(suffix)
    named.write_bytes(content)
    if suffix != ".map":
        image, named = named, path.with_suffix(".yml")
        named.write_text(f"image: {image.name}\nresolution: 0.05\norigin: [0, 0, 0]\n")
    path.write_text(f"{scenario}map: {named.name}\n")


def _map(suffix: str, content: bytes) -> Callable[[Path], object]:
    return lambda path: with_map(path, suffix, content)


EXCESSES = [
    Excess("file_size.csv", _sparse(limits.FILE_BYTES + 1), limits.FILE_BYTES),
    Excess("scenario_size.yaml", _sparse(limits.SCENARIO_BYTES + 1), limits.SCENARIO_BYTES),
    Excess("unpacked_size.xlsx", _workbook, limits.WORKBOOK_BYTES),
    Excess("nesting.yaml", _text(lambda: "robots: " + "[" * 10**6), limits.NESTING),
    Excess("nesting.json", _text(lambda: '{"a":' * 10**5), limits.NESTING),
    Excess("aliases.yaml", _text(_aliases), limits.YAML_ALIAS_NODES),
    Excess(
        "values.yaml",
        _text(lambda: f"{FLEET}costs: [[{'1, ' * limits.SCENARIO_VALUES}]]"),
        limits.SCENARIO_VALUES,
    ),
    Excess(
        "values_by_line.yaml",
        _text(lambda: "- 1\n" * limits.SCENARIO_VALUES),
        limits.SCENARIO_VALUES,
    ),
    Excess(
        "name_length.yaml",
        _text(lambda: f"robots: [{{name: {'r' * (limits.NAME_LENGTH + 1)}}}]"),
        limits.NAME_LENGTH,
    ),
    Excess(
        "robots.yaml", _text(lambda: "robots: " + _entries("r", limits.ROBOTS + 1)), limits.ROBOTS
    ),
    Excess("robots.csv", _grid(10**6, 2), limits.ROBOTS),
    Excess(
        "tasks.yaml",
        _text(lambda: f"{FLEET}tasks: " + _entries("t", limits.TASKS + 1)),
        limits.TASKS,
    ),
    Excess("tasks.csv", _grid(2, 10**6), limits.TASKS),
    Excess(
        "pairs.yaml",
        _text(lambda: f"robots: {_entries('r', 2000)}tasks: {_entries('t', 2001)}"),
        limits.PAIRS,
    ),
    Excess("pairs.csv", _grid(2000, 2500), limits.PAIRS),
    Excess("pairs.npy", _array, limits.PAIRS),
    Excess("cells_pgm.yaml", _map(".pgm", b"P5 5001 5000 255\n"), limits.MAP_CELLS),
    Excess("cells_png.yaml", _map(".png", _png(10**5)), limits.MAP_CELLS),
    Excess(
        "cells_moving_ai.yaml",
        _map(".map", b"type octile\nheight 5001\nwidth 5000\nmap\n"),
        limits.MAP_CELLS,
    ),
]


def read_capped(paths: Iterable[Path]) -> list[dict[str, Any]]:
    """For each file: its `refusal` or None, the CPU `seconds`, and the peak's growth in `bytes`."""
    reader = subprocess.run(
        [sys.executable, "-m", "benchmarks.files.oversized", *map(str, paths)],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        check=True,
    )
    return [json.loads(line) for line in reader.stdout.splitlines()]


def _read(path: Path) -> None:
    """Read a file, and on a map work out the first robot's costs."""
    if file_kind(path) == "matrix":
        read_matrix(path)
    elif (scenario := read_scenario(path)).floor:
        cost = cost_function(scenario)
        for task in scenario.tasks:
            cost(scenario.robots[0], task)


def _peak_bytes() -> int:
    """From /proc, since getrusage carries the parent's peak over."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024


def main() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_CAP, CPU_CAP))
    for name in sys.argv[1:]:
        refusal, start, peak = None, time.process_time(), _peak_bytes()
        try:
            _read(Path(name))
        except InputError as error:
            refusal = str(error)
        spent = {"seconds": time.process_time() - start, "bytes": _peak_bytes() - peak}
        print(json.dumps({"refusal": refusal, **spent}))


if __name__ == "__main__":
    main()
