"""The client serves doors and lifts to a plain node that asks as robots do."""

import json
import threading

import pytest

import etlp_ros


@pytest.fixture
def client(ros_domain):
    with etlp_ros.Client() as client:
        yield client


def asker(outsider, topic):
    from std_msgs.msg import String

    publisher = outsider.publisher(String, topic)
    return lambda **keys: publisher.publish(String(data=json.dumps({"version": 1, **keys})))


def test_a_door_is_held_open_until_the_last_robot_lets_go(client, outsider):
    orders = []
    client.serve_door("ward", read=lambda: "closed", move=orders.append)
    states = outsider.listen_json("etlp/doors/states")
    outsider.wait(lambda: states)
    ask = asker(outsider, "etlp/doors/requests")
    outsider.wait(lambda: ask(door="ward", robot="a", open=True) or orders)
    ask(door="ward", robot="b", open=True, call="second")
    ask(door="ward", robot="b", open=False, call="first")
    ask(door="ward", robot="a", open=False)
    outsider.wait(lambda: len(orders) >= 2 and len(states) >= 2, "repeats")
    outsider.wait(lambda: states[-1]["calls"] == {"b": "second"})
    assert set(orders) == {True}
    ask(door="ward", robot="b", open=False)
    outsider.wait(lambda: orders[-1] is False)
    outsider.wait(lambda: states[-1]["calls"] == {})
    assert states[-1] == {"version": 1, "door": "ward", "state": "closed", "calls": {}}


def test_the_first_robot_has_the_lift_and_a_slow_order_does_not_silence_it(client, outsider):
    orders = []
    arrived = threading.Event()
    reading = {"level": "L1", "door": "closed"}

    def move(level):
        orders.append(level)
        arrived.wait()

    client.serve_lift("east", read=lambda: reading, move=move)
    states = outsider.listen_json("etlp/lifts/states")
    ask = asker(outsider, "etlp/lifts/requests")
    outsider.wait(lambda: ask(lift="east", robot="a", level="L2") or orders)
    ask(lift="east", robot="b", level="L1")
    ask(lift="east", robot="b", level=None)
    reading = {"level": "L2", "door": "open"}
    held = {"version": 1, "lift": "east", **reading, "robot": "a", "available": True, "calls": {}}
    outsider.wait(lambda: held in states)
    arrived.set()
    ask(lift="east", robot="a", level=None)
    outsider.wait(lambda: orders[-1] is None and states[-1]["robot"] is None)
    assert set(orders) == {"L2", None}


def test_a_device_that_cannot_be_read_is_offline_and_says_why(client, outsider, caplog):
    client.serve_door("unplugged", read=lambda: 1 / 0, move=print)
    client.serve_door("muddled", read=lambda: "ajar", move=print)
    client.serve_lift("east", read=lambda: "L1", move=print)
    doors = outsider.listen_json("etlp/doors/states")
    lifts = outsider.listen_json("etlp/lifts/states")
    outsider.wait(lambda: lifts and len({state["door"] for state in doors}) == 2)
    assert {state["state"] for state in doors} == {lifts[0]["door"]} == {"offline"}
    assert lifts[0]["available"] is False
    assert len(caplog.messages) == 3 and "must be one of open, moving" in caplog.text


def test_mistakes_are_refused_at_once(client):
    async def later():
        return "open"

    client.serve_door("ward", read=lambda: "open", move=print)
    for name, read, words in [
        ("ward", str, "already served"),
        ("", str, "not the name"),
        ("hall", "open", "must be functions"),
        ("hall", later, "cannot be async"),
    ]:
        with pytest.raises(etlp_ros.InputError, match=words):
            client.serve_door(name, read=read, move=print)
