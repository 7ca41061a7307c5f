"""Reads the image of a map. PGM, which ROS's map savers write, needs no extra."""

import io
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from etlp_ros import limits
from etlp_ros.arrays import Bools, Ints
from etlp_ros.errors import InputError, require
from etlp_ros.formats.text import read_bytes

_GAP = rb"(?:\s|#[^\r\n]*[\r\n]){1,1000}"
_PGM_HEADER = re.compile(rb"P([25])" + (_GAP + rb"(\d{1,12})") * 3 + rb"\s")


class Picture(NamedTuple):
    """Pixels from the top row down, each from 0 for black to `white`."""

    levels: Ints
    white: int
    translucent: Bools | None = None


def read_image(path: Path) -> Picture:
    raw = read_bytes(path)
    return _pgm(raw, path) if raw.startswith((b"P2", b"P5")) else _by_pillow(raw, path)


def check_map_size(width: int, height: int, path: str | Path) -> None:
    if not 0 < width * height <= limits.MAP_CELLS:
        raise InputError(
            f"{path}: has {width} × {height} cells, and the limit is 1 to {limits.MAP_CELLS:,}"
        )


def _pgm(raw: bytes, path: Path) -> Picture:
    header = _PGM_HEADER.match(raw)
    if header is None or not 0 < int(header[4]) < 2**16:
        raise InputError(f"{path}: its PGM header lacks a width, a height or a valid white level")
    width, height, white = int(header[2]), int(header[3]), int(header[4])
    check_map_size(width, height, path)
    body = raw[header.end() :]
    if header[1] == b"5":
        kind = np.dtype("u1" if white < 256 else ">u2")
        if header[0].endswith(b"\r") and len(body) > width * height * kind.itemsize:
            body = body.removeprefix(b"\n")
        levels = np.frombuffer(body, kind, min(len(body) // kind.itemsize, width * height))
    else:
        body = re.sub(rb"#[^\r\n]*", b"", body).strip()
        if re.search(rb"[^\d\s]|\d{6}", body):
            raise InputError(f"{path}: has a pixel that is no whole number from 0 to {white}")
        levels = np.fromstring(body, np.int32, sep=" ")
    if levels.size != width * height:
        raise InputError(f"{path}: has {levels.size:,} pixels, not {width} × {height}")
    if levels.max() > white:
        raise InputError(f"{path}: has a pixel of {levels.max()}, above its white level of {white}")
    return Picture(levels.reshape(height, width), white)


def _by_pillow(raw: bytes, path: Path) -> Picture:
    pillow = require("PIL.Image", "files", f"Reading {path.name}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pillow.DecompressionBombWarning)
            image = pillow.open(io.BytesIO(raw), formats=("PNG", "BMP", "PPM", "JPEG"))
        check_map_size(image.width, image.height, path)
        if image.mode.startswith("I"):
            return Picture(np.asarray(image).clip(0, 2**16 - 1), 2**16 - 1)
        if image.mode in ("1", "L", "RGB") and "transparency" not in image.info:
            return Picture(np.asarray(image.convert("L")), 255)
        pixels = np.asarray(image.convert("RGBA").convert("LA"))
    except InputError:
        raise
    except pillow.DecompressionBombError:
        raise InputError(f"{path}: has more cells than the limit of {limits.MAP_CELLS:,}") from None
    except pillow.UnidentifiedImageError:
        raise InputError(f"{path}: is not a PGM, PNG, BMP or JPEG image") from None
    except Exception as error:  # Each of Pillow's decoders has errors of its own.
        raise InputError(f"{path}: the image is damaged: {error}") from error
    return Picture(pixels[..., 0], 255, pixels[..., 1] < 255)
