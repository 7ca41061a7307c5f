"""Real packet loss and a real partition, with each robot in a network namespace of its own."""

import pytest

from support.commands import CONFIG, wait_for
from support.hosts import Network

pytestmark = pytest.mark.usefixtures("ros_domain")

ROBOTS = ["r1", "r2", "r3", "r4", "r5"]


@pytest.fixture
def network():
    with Network(ROBOTS) as network:
        yield network


def test_a_loss_of_20_percent_gives_the_same_assignment(network, etlp):
    network.lose(20)
    path = CONFIG / "floor.yaml"
    runs = [etlp.start("run", path, "--robot", r, "--json", **network.on(r)) for r in ROBOTS]
    runs[0].says("of 5 tasks")
    runs[0].signal()
    ran, solved = runs[0].result(), etlp("solve", path)
    assert ran["assignment"] == solved["assignment"]
    assert ran["epochs"][0]["rounds"] == solved["rounds"]


def test_a_partition_of_three_and_two_that_heals_loses_and_repeats_nothing(network, etlp):
    robots = {name: (2 * n, 0) for n, name in enumerate(ROBOTS)}
    tasks = [{"name": f"t{n}", "x": 2 * n, "y": 2, "dwell": 4} for n in range(5)]
    path = etlp.scenario(robots, tasks, lease=2)
    runs = {r: etlp.start("run", path, "--robot", r, "--json", **network.on(r)) for r in ROBOTS}
    for robot in ("r4", "r5"):
        runs[robot].says("driving to t")
    network.split({"r4", "r5"})

    def status(robot):
        return etlp("status", **network.on(robot))

    wait_for(lambda: not status("r5")["majority"], "the small side to notice")
    etlp("submit", 0, 0, "--name", "during", "--wait", **network.on("r1"))
    wait_for(lambda: status("r1")["settled"], "the large side to finish")
    assert all(robot["task"] is None for robot in status("r1")["robots"])
    network.heal()
    etlp("submit", 8, 0, "--name", "after", "--robot", "r5", "--wait", **network.on("r1"))
    assert {task["state"] for task in status("r5")["tasks"]} == {"done"}

    runs["r1"].signal()
    completed = runs["r1"].result()["completed"]
    assert sorted(done["task"] for done in completed) == [
        "after",
        "during",
        *(t["name"] for t in tasks),
    ]
    assert {done["task"] for done in completed if done["robot"] in ("r4", "r5")} == {"after"}
