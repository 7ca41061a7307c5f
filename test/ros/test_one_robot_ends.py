"""Once a fleet has gathered, whatever ends one robot leaves the others working."""

import json
import resource

import pytest

from etlp_ros.fleet.operator.requests import submit_request

pytestmark = pytest.mark.usefixtures("ros_domain")

TRIO = {"a": (0, 0), "b": (4, 0), "c": (8, 0)}

# A cost function that harms a robot when it is asked about a task named `<harm>_<robot>`.
HARM = """
import functools, gc, math, os
from etlp_ros.fleet.member import Member
from etlp_ros.formats.ledger_db import LedgerDb

def find(kind):
    return (thing for thing in gc.get_objects() if type(thing) is kind)

def update_read_only(ledger, *arguments, **options):
    ledger._db.execute("PRAGMA query_only = 1")
    LedgerDb.update(ledger, *arguments, **options)

def cost(robot, task):
    if task.name == f"exit_{robot.name}":
        os._exit(2)
    if task.name == f"disk_{robot.name}":
        for ledger in find(LedgerDb):
            if ledger.path.stem == robot.name:
                ledger.update = functools.partial(update_read_only, ledger)
    if task.name == f"bug_{robot.name}":
        for member in find(Member):
            if member.membership._robot.name == robot.name:
                member.receive = lambda *_: 1 / 0
    return math.dist((robot.x, robot.y), (task.x, task.y))
"""


@pytest.fixture
def start(etlp):
    (etlp.folder / "harm.py").write_text(HARM)

    def start(*options, robots=TRIO, verb="run"):
        path = etlp.scenario(robots, cost="harm:cost", lease=2, layout="compact")
        return etlp.start(verb, path, "--state-dir", etlp.folder / "state", *options)

    return start


def test_a_robot_whose_disk_is_full_leaves_and_the_rest_go_on(etlp, outsider, start):
    run = start()
    outsider.event(event="settled")
    full = (etlp.folder / "state/c.sqlite3-wal").stat().st_size
    run.robot("c").rlimit(resource.RLIMIT_FSIZE, (full, full))
    outsider.submit("job", 6, 1)
    run.says("the process of c exited with status 1")
    assert "c has stopped" in run.err and "c.sqlite3" in run.err
    assert outsider.event(task="job", state="done")["robot"] == "b"
    assert len(run.survivors()) == 3


def test_exit_status_2_ends_one_robot(outsider, start):
    run = start()
    outsider.event(event="settled")
    run.says("waiting for new tasks")
    outsider.submit("exit_c", 6, 1)
    assert outsider.event(task="exit_c", state="done")["robot"] == "b"
    assert "the process of c exited with status 2" in run.err and run.process.poll() is None


def test_robots_of_one_process_end_one_by_one(outsider, start):
    process = start(robots={**TRIO, "d": (12, 0), "e": (16, 0)}, verb="robot")
    for harm, cause in (("disk_e", "e.sqlite3"), ("bug_d", "division by zero")):
        outsider.submit(harm, 8, 1)
        process.says(f"{harm[-1]} has stopped")
        assert cause in process.err
        assert outsider.event(task=harm, state="done")["robot"] == "c"
        outsider.wait(lambda harm=harm: f"etlp_{harm[-1]}" not in outsider.nodes())


def test_a_process_whose_last_robot_has_a_fault_exits_with_1_and_the_cause(outsider, start):
    from std_msgs.msg import String

    process = start(robots={"a": (0, 0)}, verb="robot")
    outsider.event(event="settled")
    ask = outsider.publisher(String, "etlp/requests").publish
    request = json.dumps(submit_request({"name": "disk_a", "x": 1, "y": 1}))
    outsider.wait(lambda: ask(String(data=request)) or process.process.poll() is not None)
    assert process.wait() == 1
    assert "a has stopped" in process.err and "a.sqlite3" in process.err
