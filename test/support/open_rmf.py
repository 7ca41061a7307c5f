"""Open-RMF's side of the bridge: its real message types, on its topics and with its QoS."""

import importlib


class OpenRmf:
    """Numbers are written out, so that the tests do not share a mistake with the bridge."""

    def __init__(self, outsider, use_package):
        use_package("rmf_door_msgs")
        use_package("rmf_lift_msgs")
        self._doors = doors = importlib.import_module("rmf_door_msgs.msg")
        self._lifts = lifts = importlib.import_module("rmf_lift_msgs.msg")
        self.door_requests = outsider.listen(doors.DoorRequest, "/adapter_door_requests")
        self.lift_requests = outsider.listen(
            lifts.LiftRequest, "/adapter_lift_requests", latched=True
        )
        self._door_states = outsider.publisher(doors.DoorState, "/door_states", readers=0)
        self._lift_states = outsider.publisher(lifts.LiftState, "/lift_states", readers=0)

    def door(self, name, mode):
        mode = self._doors.DoorMode(value=mode)
        self._door_states.publish(self._doors.DoorState(door_name=name, current_mode=mode))

    def lift(self, name, **fields):
        self._lift_states.publish(self._lifts.LiftState(lift_name=name, **fields))
