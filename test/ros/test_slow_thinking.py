"""Robots whose costs take longer than a lease, as real processes on DDS."""

import pytest

from support.commands import wait_for

pytestmark = pytest.mark.usefixtures("ros_domain")

TRIO = {"a": (0, 0), "b": (4, 0), "c": (8, 0)}

# It keeps Python busy, as a search does, until the test lets it go.
BUSY = """
import math, pathlib

def cost(robot, task):
    pathlib.Path(f"thinking_{robot.name}").touch()
    while not pathlib.Path("enough").exists():
        sum(range(100_000))
    return math.dist((robot.x, robot.y), (task.x, task.y))
"""


@pytest.fixture
def thinking(etlp, outsider):
    """A run in which every robot is working out its cost for the task `t`."""
    (etlp.folder / "busy.py").write_text(BUSY)
    run = etlp.start("run", etlp.scenario(TRIO, cost="busy:cost", layout="compact"))
    outsider.status(lambda status: {robot["state"] for robot in status["robots"]} == {"idle"})
    outsider.submit("t", 4, 1)
    wait_for(lambda: all((etlp.folder / f"thinking_{name}").exists() for name in TRIO))
    return run


def test_heartbeats_and_answers_go_on_while_every_robot_thinks(etlp, outsider, thinking):
    outsider.wait_for_heartbeats(15)
    assert outsider.status()["tasks"][0]["state"] == "open"
    (etlp.folder / "enough").touch()
    outsider.event(task="t", state="done")


def test_ctrl_c_does_not_wait_for_a_robot_to_finish_thinking(thinking):
    thinking.signal()
    assert thinking.wait() == 0
    assert not thinking.survivors()
    assert "Traceback" not in thinking.err


def test_a_cost_function_can_use_a_database_that_its_module_opened(etlp):
    (etlp.folder / "prices.py").write_text(
        "import sqlite3\n"
        "database = sqlite3.connect(':memory:')\n"
        "def cost(robot, task):\n"
        "    return database.execute('SELECT 7').fetchone()[0]\n"
    )
    path = etlp.scenario({"a": (0, 0)}, {"t": (1, 0)}, cost="prices:cost")
    assert etlp("run", path, "--until", "assigned")["objective"] == 7
