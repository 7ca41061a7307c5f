"""Real packet loss, partitions and routing, with each robot in a network namespace of its own."""

import pytest

from benchmarks.network import lossy_chain
from benchmarks.network.namespaces import Bridge, Chain
from support.commands import CONFIG, ROOT, wait_for

pytestmark = pytest.mark.usefixtures("ros_domain")

ROBOTS = ["r1", "r2", "r3", "r4", "r5"]


@pytest.fixture
def network():
    with Bridge(ROBOTS) as network:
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


def test_robots_that_forward_for_each_other_do_each_task_once(etlp, monkeypatch):
    monkeypatch.chdir(ROOT)
    with Chain(ROBOTS[:3], delay_ms=20) as hosts, lossy_chain.fleet(hosts, etlp.folder):
        hosts.lose(5)
        assert lossy_chain.work(hosts, tasks=4)["done"] == {f"t{n}": 1 for n in range(4)}
        status = etlp("status", **hosts.on("r1"))
    assert sorted(robot["name"] for robot in status["robots"]) == ROBOTS[:3]


def test_a_demo_hears_no_other_machine_and_a_command_with_no_static_peers_finds_it(etlp):
    with Bridge(["desk", "robot"]) as network:

        def on(host, reach, peer=None):
            options = network.on(host)
            peers = network.address.get(peer, "")
            options["env"].update(ROS_AUTOMATIC_DISCOVERY_RANGE=reach, ROS_STATIC_PEERS=peers)
            return options

        demo = etlp.start("run", etlp.scenario({"a": (0, 0)}), **on("desk", "LOCALHOST", "robot"))
        demo.says("waiting for new tasks")
        assert "ignore ROS_STATIC_PEERS" in demo.err
        remote = etlp.start("status", "--json", **on("robot", "SUBNET", "desk"))
        # With this range ROS 2 leaves discovery to DDS and ignores static peers, as Humble does.
        assert etlp("status", "--timeout", 60, **on("desk", "SYSTEM_DEFAULT"))["gathered"]
        assert "no fleet is running" in remote.result(1)["error"]
