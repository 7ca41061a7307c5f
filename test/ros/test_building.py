"""Fleets in a building, as real processes on DDS."""

import pytest

import etlp_ros
from support.bag_files import read_all
from support.commands import wait_for
from support.dashboard import Dashboard
from support.open_rmf import OpenRmf

pytestmark = pytest.mark.usefixtures("ros_domain")

ROOMS = "type octile\nheight 5\nwidth 7\nmap\n...@...\n...@...\n.......\n...@...\n...@...\n"
"""Two rooms, joined at (3, 2)."""
DOOR = {"name": "ward_door", "ends": [[3.5, 2], [3.5, 3]], "opening_time": 0.3}
ROBOT = {"name": "r1", "x": 1.5, "y": 2.5, "speed": 3, "radius": 0.2}
WARD = {"name": "ward", "x": 5.5, "y": 2.5}


def two_rooms(etlp, **settings):
    (etlp.folder / "rooms.map").write_text(ROOMS)
    settings = {"map": "rooms.map", "doors": [DOOR], "places": [WARD], **settings}
    return etlp.scenario([ROBOT], **settings)


def waits_at_the_door(status):
    return status["robots"][0].get("waiting_at") == "ward_door"


def test_a_robot_rides_a_simulated_lift_and_passes_a_simulated_door(etlp):
    (etlp.folder / "rooms.map").write_text(ROOMS)
    lift = {"name": "east", "x": 1.5, "y": 1, "size": [1.5, 1.5], "levels": ["L1", "L2"]}
    path = etlp.scenario(
        [{**ROBOT, "y": 3.5, "level": "L1"}],
        [{**WARD, "level": "L2"}],
        levels=[{"name": name, "map": "rooms.map"} for name in ("L1", "L2")],
        doors=[{**DOOR, "level": "L2"}],
        lifts=[{**lift, "opening_time": 0.3, "travel_time": 0.5}],
    )
    result = etlp("run", path, "--until", "done", "--record", "bag")
    assert result["completed"] == [{"task": "ward", "robot": "r1"}]
    openings = result["openings"]
    opened = [(each["name"], each["level"]) for each in openings]
    assert opened == [("east", "L1"), ("east", "L2"), ("ward_door", "L2")]
    assert openings[-1]["opened"] < result["makespan"]
    recorded = {message.topic for message in read_all(etlp.folder / "bag")[0]}
    assert {"/etlp/doors/requests", "/etlp/lifts/states"} <= recorded


def test_a_robot_waits_for_a_door_that_a_client_serves(etlp, outsider):
    orders = []
    position = "closed"
    with etlp_ros.Client() as client:
        client.serve_door("ward_door", read=lambda: position, move=orders.append)
        etlp.start("run", two_rooms(etlp))
        outsider.status()
        task = client.submit({"at": "ward"})
        assert outsider.status(waits_at_the_door)["robots"][0]["x"] < 3.5
        position = "open"
        assert client.wait(task)[0]["state"] == "done"
        wait_for(lambda: orders[0] and not orders[-1], "the door to be given back")


def test_a_fleet_uses_open_rmfs_door_and_heeds_its_latched_alarm(etlp, outsider, use_package):
    from std_msgs.msg import Bool

    rmf = OpenRmf(outsider, use_package)
    alarm = outsider.publisher(Bool, "/fire_alarm_trigger", readers=0, latched=True)
    alarm.publish(Bool(data=True))

    def mode():
        return rmf.door_requests[-1].requested_mode.value if rmf.door_requests else 0

    outsider.node.create_timer(0.1, lambda: rmf.door("ward_door", mode()))
    etlp.start("bridge", "open-rmf")
    etlp.start("run", two_rooms(etlp))
    outsider.status(lambda status: status.get("alarm"))
    outsider.submit("round", WARD["x"], WARD["y"])
    alarm.publish(Bool(data=False))
    outsider.event(task="round", state="done")
    outsider.wait(lambda: rmf.door_requests and mode() == 0, "the door to be given back")
    assert {request.requester_id for request in rmf.door_requests} == {"r1"}


def test_an_operators_changes_survive_a_restart(etlp, outsider):
    path = two_rooms(etlp)
    words = "run", path, "--state-dir", "state"
    run = etlp.start(*words)
    xray = {"name": "xray", "x": 5.5, "y": 0.5}
    new = two_rooms(etlp, name="new.yaml", places=[WARD, xray])
    outsider.status()
    assert etlp("site", "apply", new)["applied"]
    assert etlp("close", "ward_door")["closed"]
    assert etlp("close", "--area", 0, 0, 1, 1, "--name", "spill")["closed"]
    assert etlp("alarm")["alarm"]
    assert outsider.ask("submit", task={"name": "scan", "at": "xray"})["ok"]
    run.kill()

    server = Dashboard(etlp.start(*words, "--dashboard", "--port", 0))
    status = outsider.status()
    assert status["alarm"] and {each["name"] for each in status["closed"]} == {"ward_door", "spill"}
    wait_for(lambda: server("GET", "/api/status")[0] == 200, "the fleet")
    assert server("POST", "/api/alarm", {"on": False})[1]["alarm"] is False
    outsider.status(lambda status: "ward_door" in (status["tasks"][0]["reason"] or ""))
    assert server("POST", "/api/open", {"name": "ward_door"})[1]["closed"] is False
    outsider.event(task="scan", state="done")
    assert server("POST", "/api/site", etlp("site", "pack", path))[1]["applied"]
    assert [place["name"] for place in outsider.status()["places"]] == ["ward"]
    assert server("POST", "/api/close", {"name": "attic"})[0] == 404


def test_a_robot_that_brings_new_places_is_told_how_to_add_them(etlp, outsider):
    etlp.start("run", etlp.scenario({"r1": (0, 0)}))
    outsider.status()
    new = etlp.scenario({"r4": (0, -2)}, name="new.yaml", places=[WARD])
    etlp.start("run", new, "--robot", "r4").says("etlp site apply")
    with etlp_ros.Client() as client:
        client.apply_site(new)
        assert client.wait(client.submit({"at": "ward"}))[0]["state"] == "done"
