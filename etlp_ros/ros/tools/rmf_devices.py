"""Translates between the fleet's topics for doors and lifts and Open-RMF's.

Requests go to Open-RMF's supervisors, which share each device among all who use it.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rmf_door_msgs import msg as rmf_door
from rmf_lift_msgs import msg as rmf_lift

from etlp_ros import limits
from etlp_ros.errors import WireError
from etlp_ros.protocol import rmf_topics
from etlp_ros.protocol.codec import as_text, is_name
from etlp_ros.protocol.devices import (
    REPEAT,
    Callers,
    DeviceRequest,
    DeviceState,
    DoorPosition,
    DoorRequest,
    DoorState,
    LiftRequest,
    LiftState,
    device_of,
)
from etlp_ros.ros.transport.device_topics import StateReporter, listen_to_requests
from etlp_ros.ros.transport.inbox import Inbox
from etlp_ros.ros.transport.runtime import Runtime

SILENCE = 5.0
"""Seconds after its last state at which a device counts as offline."""
_PERIOD = 0.25
_RELEASE_REPEATS = 3
"""Open-RMF's sessions never expire, so the one message that ends one must not be lost."""

_DOOR_REQUEST_QOS = QoSProfile(depth=100)
_LIFT_REQUEST_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""The lift supervisor hears only a transient-local publisher."""
_STATE_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
"""This hears every kind of publisher."""

_DOOR_POSITIONS: dict[int, DoorPosition] = {
    rmf_door.DoorMode.MODE_CLOSED: "closed",
    rmf_door.DoorMode.MODE_MOVING: "moving",
    rmf_door.DoorMode.MODE_OPEN: "open",
}
_LIFT_DOOR_POSITIONS: dict[int, DoorPosition] = {
    rmf_lift.LiftState.DOOR_CLOSED: "closed",
    rmf_lift.LiftState.DOOR_MOVING: "moving",
    rmf_lift.LiftState.DOOR_OPEN: "open",
}
_USABLE_MODES = (
    rmf_lift.LiftState.MODE_UNKNOWN,  # What an adapter sends if it never sets the mode.
    rmf_lift.LiftState.MODE_HUMAN,  # A lift's mode until a robot asks for it.
    rmf_lift.LiftState.MODE_AGV,
)
_TRAVELLING = (rmf_lift.LiftState.MOTION_UP, rmf_lift.LiftState.MOTION_DOWN)


class RmfDevices:
    def __init__(self, runtime: Runtime, node: Node, say: Callable[[str], None]) -> None:
        self._node = node
        self._say = say
        self._prefix = f"{runtime.namespace}/" if runtime.namespace else ""
        """Goes before a robot's name in a session, since two fleets may each have an r1."""
        self._heard: dict[tuple[type, str], tuple[DeviceState, float]] = {}
        self._silent: set[tuple[type, str]] = set()
        self._releases: dict[tuple[str, str], tuple[DeviceRequest, int]] = {}
        """By device and robot: a request that gives it back, and how many repeats are left."""
        self._callers: dict[str, Callers] = {}
        """By device. Open-RMF knows nothing of calls' ids, so the bridge repeats them."""
        self._reporter = StateReporter(runtime, node)
        self._door_requests = node.create_publisher(
            rmf_door.DoorRequest, rmf_topics.DOOR_REQUESTS, _DOOR_REQUEST_QOS
        )
        self._lift_requests = node.create_publisher(
            rmf_lift.LiftRequest, rmf_topics.LIFT_REQUESTS, _LIFT_REQUEST_QOS
        )
        inbox = Inbox(self._on_first_drop, links=runtime.links)
        inbox.messages(node, rmf_door.DoorState, rmf_topics.DOOR_STATES, _STATE_QOS, self._on_door)
        inbox.messages(node, rmf_lift.LiftState, rmf_topics.LIFT_STATES, _STATE_QOS, self._on_lift)
        listen_to_requests(runtime, node, inbox, self._on_request)
        node.create_timer(_PERIOD, self._repeat_states)
        node.create_timer(REPEAT, self._repeat_releases)

    def _on_first_drop(self, topic: str, reason: str) -> None:
        self._say(f"dropped a message on {topic}: {reason}")

    def _on_request(self, request: DeviceRequest) -> None:
        key = device_of(request), request.robot
        callers = self._callers.get(device_of(request))
        if callers and not callers.take(request):
            return
        if request.is_wanted:
            self._releases.pop(key, None)
        else:
            self._releases[key] = request, _RELEASE_REPEATS
        self._send(request)

    def _repeat_releases(self) -> None:
        releases = self._releases
        self._releases = {}
        for key, (request, left) in releases.items():
            self._send(request)
            if left > 1:
                self._releases[key] = request, left - 1

    def _send(self, request: DeviceRequest) -> None:
        if isinstance(request, DoorRequest):
            self._door_requests.publish(self._door_request(request))
        else:
            self._lift_requests.publish(self._lift_request(request))

    def _door_request(self, request: DoorRequest) -> Any:
        mode = rmf_door.DoorMode
        return rmf_door.DoorRequest(
            request_time=self._node.get_clock().now().to_msg(),
            requester_id=self._prefix + request.robot,
            door_name=request.door,
            requested_mode=mode(value=mode.MODE_OPEN if request.open else mode.MODE_CLOSED),
        )

    def _lift_request(self, request: LiftRequest) -> Any:
        kind = rmf_lift.LiftRequest
        return kind(
            lift_name=request.lift,
            request_time=self._node.get_clock().now().to_msg(),
            session_id=self._prefix + request.robot,
            request_type=kind.REQUEST_AGV_MODE if request.level else kind.REQUEST_END_SESSION,
            destination_floor=request.level or self._level_of(request.lift),
            door_state=kind.DOOR_OPEN if request.level else kind.DOOR_CLOSED,
        )

    def _level_of(self, lift: str) -> str:
        """The floor to name when a session ends, as Open-RMF's own supervisor does."""
        state, _ = self._heard.get((LiftState, lift), (None, 0.0))
        return (state.level or "") if isinstance(state, LiftState) else ""

    def _on_door(self, message: Any) -> None:
        position = _DOOR_POSITIONS.get(message.current_mode.value, "offline")
        self._on_state(DoorState(message.door_name, position))

    def _on_lift(self, message: Any) -> None:
        door = _LIFT_DOOR_POSITIONS.get(message.door_state, "offline")
        if message.current_mode == rmf_lift.LiftState.MODE_OFFLINE:
            door = "offline"
        elif door == "open" and message.motion_state in _TRAVELLING:
            door = "moving"
        level = as_text(message.current_floor) or None
        robot = self._holder(as_text(message.session_id))
        available = message.current_mode in _USABLE_MODES
        self._on_state(LiftState(message.lift_name, level, door, robot, available))

    def _holder(self, session: str) -> str | None:
        """One of our robots by its name. Another's session is never given such a name."""
        if not session:
            return None
        if session.startswith(self._prefix):
            return session.removeprefix(self._prefix)
        return session if "/" in session else f"/{session}"

    def _on_state(self, state: DeviceState) -> None:
        name = device_of(state)
        key = type(state), name
        if not is_name(name):
            raise WireError("its name is empty, too long, or not on one line")
        if key not in self._heard and len(self._heard) >= limits.DEVICES:
            raise WireError(f"there are more than {limits.DEVICES:,} doors and lifts")
        if key not in self._heard or key in self._silent:
            self._say(f"found the {'door' if isinstance(state, DoorState) else 'lift'} {name}")
        self._silent.discard(key)
        self._heard[key] = state, time.monotonic()
        self._callers.setdefault(name, Callers())
        self._report(state)

    def _report(self, state: DeviceState) -> None:
        self._reporter.report(replace(state, calls=self._callers[device_of(state)].calls))

    def _repeat_states(self) -> None:
        now = time.monotonic()
        for key, (state, heard_at) in self._heard.items():
            if now > heard_at + SILENCE and key not in self._silent:
                self._silent.add(key)
                self._say(f"{device_of(state)} has been silent for {SILENCE:g} s, so it is offline")
            self._report(_offline(state) if key in self._silent else state)


def _offline(state: DeviceState) -> DeviceState:
    if isinstance(state, DoorState):
        return replace(state, state="offline")
    return replace(state, door="offline", available=False)
