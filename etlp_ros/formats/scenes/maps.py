"""Reads maps: map_server's YAML with its image, and Moving AI's .map."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from etlp_ros import limits
from etlp_ros.arrays import Bools, Floats
from etlp_ros.errors import InputError
from etlp_ros.formats.document import read_document
from etlp_ros.formats.scenes.images import check_map_size, read_image
from etlp_ros.formats.schema import read_fields
from etlp_ros.formats.text import at, at_offset, beside, read_text
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Pose

_COORDINATE = {"type": "number", "minimum": -limits.COORDINATE, "maximum": limits.COORDINATE}
_FRACTION = {"type": "number", "minimum": 0, "maximum": 1}
_MAP_SERVER = {
    "additionalProperties": True,  # map_server ignores them, so other tools add their own.
    "required": ["image", "resolution", "origin"],
    "properties": {
        "image": {"type": "string", "minLength": 1, "maxLength": 4096},
        "resolution": _COORDINATE | {"minimum": limits.FINEST_RESOLUTION},
        "origin": {"type": "array", "minItems": 3, "maxItems": 3, "items": _COORDINATE},
        "negate": {"type": "boolean"},
        "occupied_thresh": _FRACTION,
        "free_thresh": _FRACTION,
        "mode": {"enum": ["trinary", "scale", "raw"]},
    },
}
_DEFAULTS = {"negate": False, "occupied_thresh": 0.65, "free_thresh": 0.196, "mode": "trinary"}

_MOVING_AI_HEADER = re.compile(
    r"\s*type\s+octile\s+(height|width)\s+(\d{1,12})\s+(?!\1)(?:height|width)\s+(\d{1,12})\s+map\s",
    re.IGNORECASE,
)
_GROUND, _OBSTACLES = ".GS", "@OTW"


def read_map(path: str | Path) -> Floor:
    """Read a map of either kind. Unknown space counts as blocked."""
    suffix = Path(path).suffix.lower()
    if suffix == ".map":
        return _moving_ai(path)
    if suffix in (".yaml", ".yml"):
        return _map_server(path)
    raise InputError(f"{path}: a map is map_server's .yaml (not its image) or a Moving AI .map")


def _map_server(path: str | Path) -> Floor:
    fields = read_fields(read_document(path), _MAP_SERVER, path, "the map")
    settings: dict[str, Any] = _DEFAULTS | fields.values
    if settings["free_thresh"] > settings["occupied_thresh"]:
        raise fields.refuse("free_thresh", "free_thresh must not be above occupied_thresh")
    picture = read_image(beside(path, settings["image"]))
    blocked = _blocks(np.arange(picture.white + 1) / picture.white, settings)[picture.levels]
    if picture.translucent is not None and settings["mode"] != "raw":
        blocked |= picture.translucent
    return Floor(blocked[::-1].copy(), settings["resolution"], Pose(*settings["origin"]))


def _blocks(shades: Floats, settings: dict[str, Any]) -> Bools:
    """Which shades map_server publishes as 100 (occupied) or -1 (unknown)."""
    if settings["mode"] == "raw":
        return np.round(shades * 255) >= 100
    occupancy = shades if settings["negate"] else 1 - shades
    free, occupied = settings["free_thresh"], settings["occupied_thresh"]
    if settings["mode"] == "scale":  # Between the thresholds is a rounded percentage.
        return occupancy > free + 0.995 * (occupied - free)
    return occupancy > free


def _moving_ai(path: str | Path) -> Floor:
    text = read_text(path)
    header = _MOVING_AI_HEADER.match(text)
    if header is None:
        raise InputError(
            f"{at(path, 1)}: a Moving AI map begins with the lines "
            "'type octile', 'height H', 'width W' and 'map'"
        )
    height, width = int(header[2]), int(header[3])
    if header[1].lower() == "width":
        height, width = width, height
    check_map_size(width, height, path)
    cells = bytearray()
    for row in re.compile(r"\S+").finditer(text, header.end()):
        if strange := row[0].strip(_GROUND + _OBSTACLES):
            cause = f"has {strange[0]!r}, which is none of {_GROUND}{_OBSTACLES}"
            raise InputError(f"{at_offset(path, text, row.start())}: {cause}")
        if len(row[0]) != width:
            cause = f"has {len(row[0])} cells, and the width is {width}"
            raise InputError(f"{at_offset(path, text, row.start())}: {cause}")
        cells += row[0].encode("ascii")
    if len(cells) != height * width:
        raise InputError(f"{path}: has {len(cells) // width} rows, and its height is {height}")
    is_obstacle = np.array([chr(code) in _OBSTACLES for code in range(128)])
    blocked = is_obstacle[np.frombuffer(cells, np.uint8)].reshape(height, width)
    # Whole coordinates are the centres of cells, and y is the row as the file counts it.
    return Floor(blocked, 1.0, Pose(-0.5, -0.5))
