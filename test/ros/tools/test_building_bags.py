"""What `run --record` keeps of a building."""

import pytest

from etlp_ros.analysis.bags.closures import closure_spans
from etlp_ros.analysis.bags.recording import read_recording
from support.two_levels import two_levels

pytestmark = pytest.mark.usefixtures("ros_domain")


def test_a_bag_has_the_ride_and_the_new_site_and_so_has_that_of_the_next_run(etlp, outsider):
    robots = {"a": (4.5, 1.5, "L1")}
    path = two_levels(etlp, robots)
    words = "run", path, "--state-dir", "state", "--record"
    run = etlp.start(*words, "first")
    outsider.status()
    places = [{"name": name, "x": 4, "y": y, "level": "L2"} for name, y in (("up", 4), ("on", 1))]
    etlp("site", "apply", two_levels(etlp, robots, places=places, name="new.yaml"))
    etlp("close", "north")
    outsider.ask("submit", task={"name": "ride", "at": "up"})
    outsider.event(task="ride", state="done")
    run.signal()
    run.wait()
    first = read_recording(etlp.folder / "first")
    assert [len(record["places"]) for record in first.sites.values] == [0, 2]
    assert first.levels["a"].values == ["L1", "L2"]
    result = etlp("analyze", "first")
    assert [(each["name"], each["level"]) for each in result["openings"]] == [
        ("east", "L1"),
        ("east", "L2"),
    ]
    assert {each["name"]: each["rides"] for each in result["device_waits"]}["east"] == 1

    run = etlp.start(*words, "second")
    outsider.status()
    outsider.ask("submit", task={"name": "stay", "at": "on"})
    outsider.event(task="stay", state="done")
    run.signal()
    run.wait()
    second = read_recording(etlp.folder / "second")
    # A simulated body then starts anew, on its scenario's level.
    assert second.levels["a"].values == ["L2", "L1", "L2"]
    assert [place.name for place in second.scenario.places] == ["up", "on"]
    assert [span.area.name for span in closure_spans(second)] == ["north"]
