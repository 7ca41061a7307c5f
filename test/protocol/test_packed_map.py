"""A map comes out of the ledger as it went in, and nothing else passes for one."""

import base64
import json
import zlib
from dataclasses import replace

import numpy as np
import pytest

from etlp_ros.errors import InputError
from etlp_ros.protocol.packed_map import PackedMap, pack, unpack
from etlp_ros.world.floor import Floor
from etlp_ros.world.geometry import Pose
from etlp_ros.world.lanes import Lanes

FLOOR = Floor(np.eye(5, 7, dtype=bool), 0.05, Pose(-1.5, 2, 0.3))
LANES = Lanes(np.array([(0.1, 0.2), (3.0, 1 / 3)]), np.array([(0, 1)]), FLOOR)


def test_a_map_and_its_lanes_are_unpacked_exactly():
    floor, lanes = unpack(pack(FLOOR, LANES))
    assert floor.to_json() == FLOOR.to_json()
    assert (lanes.points.tolist(), lanes.edges.tolist()) == (LANES.points.tolist(), [[0, 1]])
    assert lanes.floor is floor


def test_every_difference_gives_another_digest():
    sites = [
        (FLOOR, LANES),
        (FLOOR, None),
        (None, LANES),
        (replace(FLOOR, blocked=np.eye(5, 7, 1, dtype=bool)), LANES),
        (replace(FLOOR, blocked=FLOOR.blocked.reshape(7, 5)), LANES),
        (replace(FLOOR, resolution=0.1), LANES),
        (replace(FLOOR, origin=Pose(-1.5, 2, 0)), LANES),
        (FLOOR, replace(LANES, edges=np.array([(1, 0)]))),
        (FLOOR, replace(LANES, points=LANES.points + 0.001)),
    ]
    assert len({pack(*site).digest for site in sites}) == len(sites)


def packed(body):
    return base64.b64encode(zlib.compress(json.dumps(body).encode())).decode()


@pytest.mark.parametrize(
    "data",
    [
        "not base64",
        base64.b64encode(b"not zlib").decode(),
        packed([]),
        packed({"floor": {"version": 1}, "lanes": None}),
        packed({"floor": None, "lanes": {"points": [[0, 0]], "edges": [[0, 1]]}}),
        packed({"floor": None, "lanes": {"points": [[0, 0], [1, 1]], "edges": []}}),
        packed({"floor": None, "lanes": {"points": [[0, 0], [1, None]], "edges": [[0, 1]]}}),
        packed({"floor": None, "lanes": {"points": [[0, 0], [1, 1]], "edges": [[0, 10**30]]}}),
        pack(FLOOR, None).data,
    ],
)
def test_what_is_not_the_map_of_its_digest_is_refused(data):
    with pytest.raises(InputError, match="cannot be read"):
        unpack(PackedMap(pack(FLOOR, LANES).digest, data))
