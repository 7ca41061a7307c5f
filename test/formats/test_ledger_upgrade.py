"""Each way in which formats 2 and 3 stored where a robot had to go becomes the same stops."""

import pytest

from etlp_ros.fleet.ledger.itinerary import BayStop, TaskStop
from etlp_ros.fleet.ledger.records import RobotRecord
from etlp_ros.fleet.ledger.schema import STORED
from etlp_ros.formats.ledger_upgrade import upgrade_snapshot
from etlp_ros.world.model import Place

STORED_PLUG = {"name": "plug", "x": 1.0, "y": 2.0, "kind": "charger"}
PLUG = Place("plug", 1, 2, kind="charger")


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("stored", "stops"),
    [
        ({}, ()),
        ({"hold": {"stage": "arrived", "task": "t", "grant": 4}}, (TaskStop("t", "arrived", 4),)),
        (
            {"hold": {"stage": "recalled", "task": "t", "grant": 4, "next": "u"}},
            (TaskStop("t", "recalled", 4), TaskStop("u", "promised")),
        ),
        ({"berth": STORED_PLUG}, (BayStop(PLUG),)),
        ({"berth": STORED_PLUG, "docked": True, "claim": 0.3}, (BayStop(PLUG, True, 0.3),)),
        (
            {"berth": STORED_PLUG, "hold": {"stage": "promised", "next": "u"}},
            (BayStop(PLUG), TaskStop("u", "promised")),
        ),
    ],
)
def test_a_hold_and_a_berth_become_an_itinerary(version, stored, stops):
    robot = {"name": "r1", **stored}
    upgrade_snapshot({"state": {"robots": [["r1", robot]]}}, version)
    assert STORED.decode(RobotRecord, robot).itinerary.stops == stops
