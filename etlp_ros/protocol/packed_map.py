"""A site's map and lanes, in the form in which the ledger holds them.

`data` is JSON in zlib and base64. It has `floor`, which is null or as `Floor.to_json` writes it,
and `lanes`, which is null or has their `points`, their `edges` and any `rules`.
"""

import base64
import hashlib
import json
import zlib
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any

import numpy as np

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.protocol.codec import Name
from etlp_ros.world.floor import Floor
from etlp_ros.world.lanes import LaneRule, Lanes

_MAPS_KEPT = limits.LEVELS
"""The robots of one process share what is packed and unpacked, and so share their searches too."""


@dataclass(frozen=True)
class PackedMap:
    digest: Name
    """The version of the map and lanes. Two that are the same have the same, on any machine."""
    data: Annotated[str, lambda text: len(text) <= limits.PACKED_MAP_BYTES] = ""
    """Empty if they are too large for the ledger. Each robot must then have its own copy."""


@lru_cache(maxsize=_MAPS_KEPT)
def pack(floor: Floor | None, lanes: Lanes | None) -> PackedMap | None:
    """None if there is neither."""
    if floor is None and lanes is None:
        return None
    body = {"floor": floor and floor.to_json(), "lanes": lanes and _write_lanes(lanes)}
    data = base64.b64encode(zlib.compress(json.dumps(body).encode())).decode("ascii")
    return PackedMap(_digest(floor, lanes), data if len(data) <= limits.PACKED_MAP_BYTES else "")


@lru_cache(maxsize=_MAPS_KEPT)
def unpack(packed: PackedMap) -> tuple[Floor | None, Lanes | None]:
    """The inverse of `pack`. Raises InputError, with what is wrong with the map as its text."""
    if not packed.data:
        raise InputError("is too large to send")
    try:
        compressed = base64.b64decode(packed.data, validate=True)
        body = json.loads(zlib.decompressobj().decompress(compressed, limits.SCENARIO_BYTES))
        floor = None if body["floor"] is None else Floor.from_json(body["floor"])
        lanes = None if body["lanes"] is None else _read_lanes(body["lanes"], floor)
        if _digest(floor, lanes) != packed.digest:
            raise ValueError("it does not match its digest")
    except (
        ValueError,
        LookupError,
        TypeError,
        ArithmeticError,
        RecursionError,
        zlib.error,
    ) as error:
        raise InputError(f"cannot be read ({str(error)[:200]})") from error
    return floor, lanes


def _write_lanes(lanes: Lanes) -> dict[str, Any]:
    body = {"points": lanes.points.tolist(), "edges": lanes.edges.tolist()}
    return body if lanes.rules is None else {**body, "rules": lanes.rules.tolist()}


def _read_lanes(body: Any, floor: Floor | None) -> Lanes:
    points = np.array(body["points"], np.float64).reshape(-1, 2)
    edges = np.array(body["edges"], np.int64).reshape(-1, 2)
    are_few_enough = len(points) <= limits.LANE_POINTS and 0 < len(edges) <= limits.LANES
    if not (are_few_enough and (np.abs(points) <= limits.COORDINATE).all()):
        raise ValueError("its lanes are out of range")
    if edges.min() < 0 or edges.max() >= len(points):
        raise ValueError("a lane ends at no point")
    if "rules" not in body:
        return Lanes(points, edges, floor)
    rules = np.array(body["rules"], np.float64).reshape(len(edges), len(LaneRule._fields))
    speed_limits, shares, costs = rules.T
    are_speeds = (speed_limits >= limits.SLOWEST_SPEED) & (shares > 0) & (shares <= 1)
    if not are_speeds.all() or (costs < 0).any() or (costs > limits.COORDINATE).any():
        raise ValueError("a lane's speed limit or cost is out of range")
    return Lanes(points, edges, floor, rules)


def _digest(floor: Floor | None, lanes: Lanes | None) -> str:
    """Not of the compressed bytes, which depend on the machine's zlib. Lengths are to 1 µm."""
    digest = hashlib.sha256()
    if floor:
        origin = floor.origin
        digest.update(
            _rounded([*floor.blocked.shape, floor.resolution, origin.x, origin.y, origin.yaw])
        )
        digest.update(np.packbits(floor.blocked).tobytes())
    if lanes:
        digest.update(_rounded(lanes.points))
        digest.update(_rounded(lanes.edges))
    if lanes and lanes.rules is not None:
        digest.update(_rounded(np.nan_to_num(lanes.rules, nan=-1.0, posinf=-1.0)))
    return digest.hexdigest()[:16]


def _rounded(numbers: Any) -> bytes:
    return np.round(1e6 * np.asarray(numbers, np.float64)).astype("<i8").tobytes()
