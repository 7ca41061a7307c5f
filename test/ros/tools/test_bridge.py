"""`etlp bridge open-rmf`, between plain nodes on either side."""

import json
import sys

from support.open_rmf import OpenRmf


def test_a_missing_message_package_is_named_with_its_command(etlp, ros_domain):
    code = "import sys; sys.modules['rmf_lift_msgs'] = None; import etlp_ros.__main__"
    program = sys.executable, "-c", code
    bridge = etlp.start("bridge", "open-rmf", program=program, env={"ROS_DISTRO": "jazzy"})
    assert bridge.wait() == 2
    assert "sudo apt install" in bridge.err and "ros-jazzy-rmf-lift-msgs" in bridge.err


def test_requests_states_and_the_alarm_are_translated(etlp, outsider, use_package):
    from std_msgs.msg import Bool, String

    rmf = OpenRmf(outsider, use_package)
    bridge = etlp.start("bridge", "open-rmf", "--namespace", "lab")
    doors = outsider.listen_json("lab/etlp/doors/states")
    lifts = outsider.listen_json("lab/etlp/lifts/states")
    requests = outsider.listen_json("lab/etlp/requests")

    def send(publisher, **keys):
        publisher.publish(String(data=json.dumps({"version": 1, **keys})))

    def becomes(states, publish, **wanted):
        def is_shown():
            publish()
            return states and wanted.items() <= states[-1].items()

        outsider.wait(is_shown, f"a state with {wanted}")

    for mode, state in [(0, "closed"), (3, "offline"), (1, "moving"), (4, "offline"), (2, "open")]:
        becomes(doors, lambda mode=mode: rmf.door("ward", mode), door="ward", state=state)
    for fields, wanted in [
        ({"current_mode": 3}, {"available": False, "door": "open"}),
        ({"current_mode": 1}, {"available": True, "robot": None, "level": "L2"}),
        ({"current_mode": 5}, {"available": False, "door": "open"}),
        ({"current_mode": 4}, {"available": False, "door": "offline"}),
        ({"current_mode": 2, "motion_state": 1}, {"available": True, "door": "moving"}),
        ({"current_mode": 2, "session_id": "r1"}, {"robot": "/r1"}),
        ({"current_mode": 2, "session_id": "lab/r1"}, {"robot": "r1", "door": "open"}),
    ]:
        sent = {"current_floor": "L2", "door_state": 2, **fields}
        becomes(lifts, lambda sent=sent: rmf.lift("east", **sent), lift="east", **wanted)

    door = outsider.publisher(String, "lab/etlp/doors/requests")
    lift = outsider.publisher(String, "lab/etlp/lifts/requests")
    outsider.wait(lambda: send(door, door="ward", robot="r1", open=True) or rmf.door_requests)
    outsider.wait(lambda: send(lift, lift="east", robot="r1", level="L1") or rmf.lift_requests)
    opened, called = rmf.door_requests[0], rmf.lift_requests[0]
    assert (opened.door_name, opened.requester_id) == ("ward", "lab/r1")
    assert (called.lift_name, called.session_id, called.destination_floor) == (
        "east",
        "lab/r1",
        "L1",
    )
    assert (opened.requested_mode.value, called.request_type, called.door_state) == (2, 1, 2)
    send(door, door="ward", robot="r1", open=False)
    send(lift, lift="east", robot="r1", level=None)
    outsider.wait(lambda: [r.requested_mode.value for r in rmf.door_requests[-2:]] == [0, 0])
    outsider.wait(lambda: [r.request_type for r in rmf.lift_requests[-2:]] == [0, 0])
    assert rmf.lift_requests[-1].session_id == "lab/r1"

    alarm = outsider.publisher(Bool, "/fire_alarm_trigger")
    alarm.publish(Bool(data=False))
    becomes(requests, lambda: alarm.publish(Bool(data=True)), op="alarm", on=True)
    assert all(request["on"] for request in requests)
    alarm.publish(Bool(data=False))
    outsider.wait(lambda: [request["on"] for request in requests[-2:]] == [False, False], "repeats")

    outsider.wait(lambda: doors[-1]["state"] == lifts[-1]["door"] == "offline", "silence")
    assert lifts[-1]["available"] is False and "ward has been silent" in bridge.err
    bridge.signal()
    assert bridge.wait() == 0 and "incompatible" not in bridge.err
