"""The public client, on real DDS and beside a node of the user's own."""

import json
import os
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

pytest.importorskip("rclpy")

from std_msgs.msg import String

import etlp_ros
from support.commands import ROOT
from support.teleporter import Teleporter

pytestmark = pytest.mark.usefixtures("ros_domain")


def test_the_documented_example_runs_and_threads_share_a_client(etlp, outsider):
    manual = (ROOT / "docs" / "commands.md").read_text()
    (example,) = re.findall(r"```python\n(# client.*?)```", manual, re.S)
    places = [{"name": "shelf_3", "x": 4, "y": 6}]
    Teleporter(outsider, "r1")
    etlp.start("run", etlp.scenario([{"name": "r1"}], platform="topics", places=places, lease=1))
    outsider.status()
    user = etlp.start("-c", example, program=[sys.executable])
    outsider.wait(lambda: user.process.poll() is not None, "the example to end")
    assert user.wait() == 0
    assert sorted(user.out.splitlines()) == ["assigned", "done", "open", "picking A17"]

    with etlp_ros.Client(timeout=60) as fleet, ThreadPoolExecutor(4) as threads:
        fleet.pause("r1")
        submits = [{"x": n % 3, "y": 0, "name": f"t{n % 3}"} for n in range(6)]
        names = list(threads.map(lambda task: fleet.submit(task, id=task["name"]), submits))
        assert names == ["t0", "t1", "t2"] * 2
        fleet.cancel("t1")
        with pytest.raises(etlp_ros.NoAnswerError, match=r"t0 is not done after 0\.1 s"):
            fleet.wait("t1", "t0", timeout=0.1)
        with pytest.raises(etlp_ros.InputError, match="knows no task 't9'"):
            fleet.wait("t9")
        with pytest.raises(etlp_ros.InputError, match="shelf_4"):
            fleet.submit({"at": "shelf_4"})
        fleet.serve("r1", {"pick": lambda request: request["args"]["sku"]})
        jammed = fleet.submit({"at": "shelf_3", "action": "pick"})
        fleet.resume("r1")
        waiting = threads.submit(fleet.wait, "t0", "t1", jammed)
        outsider.wait(waiting.done, "the tasks")
    assert [entry["state"] for entry in waiting.result()] == ["done", "cancelled", "failed"]
    assert "KeyError: 'sku'" in waiting.result()[-1]["reason"]


def test_an_action_runs_once_is_answered_each_time_and_blocks_no_other(outsider):
    release, calls = threading.Event(), []

    def slow(request):
        calls.append(request["id"])
        release.wait()

    async def jam(request):
        raise OSError(f"gripper\n{request['args']['n']} jammed")

    def results_of(id, action, count=1):
        request = {"version": 1, "id": id, "task": "t", "step": 0, "action": action}
        message = String(data=json.dumps({**request, "args": {"n": 2}}))
        requests.publish(message)
        outsider.wait(
            lambda: sum(r["id"] == id for r in results) >= count or requests.publish(message)
        )
        return [result for result in results if result["id"] == id]

    results = outsider.listen_json("/r1/action_result")
    with etlp_ros.Client() as fleet:
        fleet.serve("r1", {"slow": slow, "jam": jam})
        requests = outsider.publisher(String, "/r1/action_request", latched=True)
        requests.publish(String(data="{"))
        results_of("a", "slow", count=0)
        outsider.wait(lambda: calls, "the slow action to begin")
        failure = {"id": "b", "ok": False, "error": "OSError: gripper 2 jammed"}
        assert results_of("b", "jam")[0] == failure
        assert "only: slow, jam" in results_of("c", "fly")[0]["error"]
        assert results_of("a", "slow", count=0) == []
        release.set()
        assert results_of("a", "slow", count=3)[:3] == [{"id": "a", "ok": True}] * 3
    assert calls == ["a"]


def test_events_come_once_and_in_order_whichever_leader_kept_them(outsider, monkeypatch):
    def announce(leader, *indices, fleet=7):
        for index in indices:
            event = {"version": 1, "event": "settled", "fleet": fleet, "seq": [0, index, 0]}
            leader.publish(String(data=json.dumps(event)))

    new, old = (outsider.publisher(String, "etlp/events", latched=True) for _ in range(2))
    announce(new, 9, 10, 11)
    announce(old, 2, 8, 9)
    old.publish(String(data='{"version": 1, "event": "gathering"}'))
    with etlp_ros.Client() as fleet:
        monkeypatch.setattr(fleet, "status", lambda: {"robots": [{"state": "idle"}] * 2})
        indices = (event["seq"][1] for event in fleet.events(timeout=60))
        assert [next(indices) for _ in range(5)] == [2, 8, 9, 10, 11]
        announce(new, 11, 12, 5, 8)
        announce(new, 1, fleet=8)
        assert [next(indices) for _ in range(3)] == [12, 5, 1]
    assert list(indices) == []


def test_a_client_leaves_the_process_as_it_was_and_refuses_bad_input(monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "OFF")
    environment, threads = dict(os.environ), set(threading.enumerate())
    with etlp_ros.Client("/lab/", timeout=0.1) as fleet:
        assert os.environ == environment
        for task in ({"x": 1}, {"x": 1, "y": {2}}, [], {"x": 0, "y": 0, "name": "n" * 20_000}):
            with pytest.raises(etlp_ros.InputError):
                fleet.submit(task)
        with pytest.raises(etlp_ros.NoAnswerError, match=r"/lab/etlp/requests.*give id="):
            fleet.submit({"x": 0, "y": 0})
    assert set(threading.enumerate()) <= threads
    with pytest.raises(etlp_ros.NoAnswerError, match="closed"):
        fleet.status()
