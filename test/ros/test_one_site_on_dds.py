"""Robots that are started from scenarios with different maps, as real processes on DDS."""

import pytest

pytestmark = pytest.mark.usefixtures("ros_domain")

ROBOTS = {"a": (1, 1), "b": (2, 1)}


def hall(etlp, name, middle):
    rows = ["...@...", middle, "...@..."]
    (etlp.folder / f"{name}.map").write_text(
        "type octile\nheight 3\nwidth 7\nmap\n" + "\n".join(rows)
    )
    return etlp.scenario(ROBOTS, name=f"{name}.yaml", map=f"{name}.map", cost="path")


def test_a_robot_whose_own_map_has_no_door_is_told_and_drives_through_the_fleets(etlp, outsider):
    etlp.start("run", hall(etlp, "open", "......."), "--robot", "a")
    odd_one = etlp.start("run", hall(etlp, "closed", "...@..."), "--robot", "b")
    odd_one.says("the scenario of b has another map")
    outsider.status(lambda status: "the scenario of b has another map" in str(status["problems"]))
    outsider.submit("beyond", 6, 0, robot="b")
    assert outsider.event(task="beyond", state="done")["robot"] == "b"
