"""Steps, actions, pauses and batteries, in real processes, seen by a node that is not ours."""

import json

import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from support.teleporter import Teleporter

pytestmark = pytest.mark.usefixtures("ros_domain")


def test_a_robot_that_is_killed_between_pick_and_drop_does_each_once(etlp, outsider, tmp_path):
    steps = [
        {"at": "shelf", "action": "pick", "args": {"SKU": "007", "count": 2}},
        {"x": 9, "y": 1, "action": "drop"},
    ]
    scenario = etlp.scenario(
        [{"name": "r1"}],
        [{"name": "order", "steps": steps}],
        places=[{"name": "shelf", "x": 4, "y": 6}],
        platform="topics",
        lease=1,
    )
    words = "run", scenario, "--state-dir", tmp_path / "state"
    base, run = Teleporter(outsider, "r1"), etlp.start(*words)
    requests = outsider.listen_json("/r1/action_request", latched=True)
    results = outsider.publisher(String, "/r1/action_result")

    def answer_until(request, condition):
        result = String(data=json.dumps({"id": request["id"], "ok": True}))
        outsider.wait(lambda: results.publish(result) or condition(), "the result to count")

    pick = outsider.wait(lambda: requests, "a request")[0]
    assert pick == {
        **{"version": 1, "id": pick["id"], "task": "order", "step": 0},
        **{"action": "pick", "args": {"SKU": "007", "count": 2}},
    }
    answer_until(pick, lambda: outsider.history(event="step", step=0, state="done"))
    drop = outsider.wait(lambda: [r for r in requests if r["action"] == "drop"], "a drop")[0]
    run.kill()
    results.publish(String(data=json.dumps({"id": drop["id"], "ok": True})))  # Nobody hears it.
    outsider.catch_up()
    requests.clear()
    base.goals.clear()

    etlp.start(*words)
    outsider.wait(lambda: len(requests) >= 2, "a request and its repeat")
    answer_until(drop, lambda: outsider.history(event="task", state="done"))
    assert drop["id"] != pick["id"]
    assert all(request == drop for request in requests)
    assert set(base.goals) <= {(9, 1)}

    late = outsider.listen_json("/r1/action_request", latched=True)
    outsider.wait_for_heartbeats(6)
    assert late == []


def test_a_pause_survives_a_restart(etlp, outsider, tmp_path):
    words = "run", etlp.scenario({"a": (0, 0)}, lease=1), "--state-dir", tmp_path / "state"
    run = etlp.start(*words)
    outsider.status()
    assert etlp("pause") == {"robot": None, "paused": True}
    outsider.submit("errand", 1, 0)
    run.kill()
    etlp.start(*words)
    outsider.status(lambda status: status["majority"] and status["robots"][0]["state"] == "paused")
    shown = etlp.start("status")
    assert shown.wait() == 0
    assert "the fleet is paused, until `etlp resume`" in shown.out
    outsider.catch_up()
    assert not outsider.history(task="errand", state="assigned")
    assert etlp("resume") == {"robot": None, "paused": False}
    outsider.event(task="errand", state="done")


def test_a_low_robot_takes_only_a_marked_task_and_says_when_it_charges(etlp, outsider):
    base = Teleporter(outsider, "r1")
    etlp.start("run", etlp.scenario([{"name": "r1"}], platform="topics", lease=1))
    battery, state = outsider.publisher(BatteryState, "/r1/battery_state"), BatteryState()
    state.percentage, state.power_supply_status = 0.15, state.POWER_SUPPLY_STATUS_DISCHARGING
    outsider.node.create_timer(0.1, lambda: battery.publish(state))
    outsider.status(lambda status: status["robots"][0]["state"] == "low_battery")
    outsider.submit("ordinary", 5, 5, priority=9)
    sent = etlp.start("submit", 2, 0, "--name", "plug", "--robot", "r1", "--even-if-low")
    outsider.event(task="plug", state="done")
    assert (sent.wait(), base.goals) == (0, [(2, 0)])
    state.power_supply_status = state.POWER_SUPPLY_STATUS_CHARGING
    outsider.status(lambda status: status["robots"][0]["state"] == "charging")


def test_of_packs_that_are_sent_at_one_go_the_emptiest_that_is_present_counts(etlp, outsider):
    Teleporter(outsider, "r1")
    etlp.start("run", etlp.scenario([{"name": "r1"}], platform="topics", lease=1))
    battery = outsider.publisher(BatteryState, "/r1/battery_state")
    packs = [
        BatteryState(location="left", present=True, percentage=0.3),
        BatteryState(location="right", present=True, percentage=0.9),
        BatteryState(location="spare", present=False, percentage=0.01),
    ]
    outsider.node.create_timer(0.1, lambda: [battery.publish(pack) for pack in packs])
    outsider.status(lambda status: status["robots"][0]["battery"] == 0.3)
