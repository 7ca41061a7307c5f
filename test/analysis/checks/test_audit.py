"""Each test alters a true bag in one way, and the check that is meant for that must fail."""

import pytest

from etlp_ros.agents import wire
from etlp_ros.analysis.summary import analyze
from etlp_ros.formats.bags import cdr
from support.bag_files import write_mcap
from support.bags import Run, edited, scattered


@pytest.fixture(scope="module")
def run():
    return Run(scattered(5, 5, seed=3, layout="agents"))


@pytest.fixture
def failures(tmp_path):
    def find(messages):
        audit = analyze(write_mcap(tmp_path / "run.mcap", messages)).result["audit"]
        found = {name: " ".join(check["failures"]) for name, check in audit["checks"].items()}
        assert audit["ok"] == (not any(found.values()))
        return found

    return find


def where(**wanted):
    """Makes an edit apply only to the bodies that have these fields."""
    return lambda edit: lambda body: wanted.items() <= body.items() and edit(body)


@where(event="epoch")
def give_a_task_twice(event):
    event["assignment"]["r0"] = event["assignment"]["r1"]


@where(event="epoch")
def swap_two_tasks(event):
    tasks = event["assignment"]
    tasks["r0"], tasks["r1"] = tasks["r1"], tasks["r0"]


@where(event="epoch")
def leave_a_task_out(event):
    event["assignment"]["r0"] = None


@where(event="epoch")
def lower_the_total(event):
    event["objective"] -= 0.001


@where(event="epoch")
def claim_fewer_rounds(event):
    event["rounds"] -= 1


@where(report="closed", robot="r2")
def claim_fewer_broadcasts(report):
    report["sent"]["broadcasts"] -= 1


@where(report="closed", robot="r2")
def claim_more_broadcasts(report):
    report["sent"]["broadcasts"] += 1


@where(report="closed")
def change_a_price(report):
    report["outcome"]["prices"][0] += 100


@where(event="task", task="t0", state="assigned")
def add_a_holder(event):
    event["robots"].append("r0" if event["robot"] != "r0" else "r1")


@where(event="task", task="t0", state="done")
def finish_by_another(event):
    event["robots"] = ["r0" if event["robot"] != "r0" else "r1"]


@where(event="task", task="t0", state="done")
def hand_over_with_no_release(event):
    event.update(state="assigned", robots=["spare"], robot="spare")


@where(event="task", task="t0", state="open")
def do_it_twice(event):
    event.update(state="done", robots=["r0"], robot="r0")


def test_the_true_bag_passes(run, failures):
    assert not any(failures(run.messages).values())


@pytest.mark.parametrize(
    ("edit", "check", "words"),
    [
        (give_a_task_twice, "one_to_one", "went to r0, r1"),
        (leave_a_task_out, "one_to_one", "serves fewer tasks"),
        (swap_two_tasks, "certificate", "its pairs cost"),
        (swap_two_tasks, "replay", "another assignment"),
        (swap_two_tasks, "holders", "its epoch did not give it"),
        (lower_the_total, "certificate", "its pairs cost"),
        (change_a_price, "certificate", "its prices prove a gap of"),
        (change_a_price, "replay", "other prices"),
        (claim_fewer_rounds, "replay", "agreed on rounds ="),
        (claim_fewer_broadcasts, "traffic", "broadcasts, but"),
        (claim_more_broadcasts, "traffic", "broadcasts, but"),
        (add_a_holder, "holders", "t0"),
        (finish_by_another, "holders", "held it"),
        (hand_over_with_no_release, "holders", "t0 went to spare while"),
        (do_it_twice, "holders", "after it had been done"),
    ],
)
def test_a_false_claim_fails(run, failures, edit, check, words):
    assert words in failures(edited(run.messages, edit))[check]


def test_a_cheaper_assignment_than_the_one_certified_fails(run, failures):
    @where(report="opened", robot="r0")
    def cheapen_the_others(report):
        own = int(run.result["assignment"]["r0"][1:])
        report["costs"] = [cost - 50 * (n != own) for n, cost in enumerate(report["costs"])]
        report["costs"][own - 1] -= 50

    assert "prove a gap of" in failures(edited(run.messages, cheapen_the_others))["certificate"]


def test_goals_that_went_to_the_wrong_robots_fail(run, failures):
    swap = {"/r0/goal_pose": "/r1/goal_pose", "/r1/goal_pose": "/r0/goal_pose"}
    messages = [m._replace(topic=swap.get(m.topic, m.topic)) for m in run.messages]
    assert "which it never held" in failures(messages)["holders"]


def test_a_changed_broadcast_fails(run, failures):
    def changed(message):
        *head, value = cdr.unpack_floats(message.data)
        return message._replace(data=cdr.pack_floats([*head, value + 0.3]))

    messages = [changed(m) if m.topic.endswith("/task_0") else m for m in run.messages]
    assert failures(messages)["replay"]


def test_a_round_taken_from_our_bag_fails_but_another_recorder_may_drop_it(run, failures):
    def is_taken(message):
        if message.topic != "/etlp/rounds":
            return False
        _, packet = wire.decode_packet(cdr.unpack_bytes(message.data))
        return (packet.sender, packet.step) == (0, 2)

    messages = [message for message in run.messages if not is_taken(message)]
    assert "missing from the middle" in failures(messages)["traffic"]
    assert not any(failures(messages[1:]).values())
