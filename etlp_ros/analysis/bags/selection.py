"""Picks one fleet's messages, and every pose, out of all that a bag holds."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from etlp_ros import limits
from etlp_ros.analysis.runs.tracks import POSE_TYPES, Tracks
from etlp_ros.errors import InputError, WireError
from etlp_ros.formats.bags import cdr, program_record
from etlp_ros.formats.bags.mcap_file import Message
from etlp_ros.formats.bags.reader import read_messages
from etlp_ros.protocol import scenario_record, topics
from etlp_ros.protocol.devices import (
    DeviceState,
    DoorState,
    LiftState,
    device_of,
    read_device_message,
)

DEVICE_STATES = (topics.DOOR_STATES, topics.LIFT_STATES)
_JSON = (topics.EVENTS, topics.EPOCHS, scenario_record.TOPIC, program_record.TOPIC, *DEVICE_STATES)
_READ = (topics.ROUNDS, topics.constraint("[^/]+"), *_JSON)
_OURS = re.compile(f"/?(?:(?P<namespace>.+)/)?(?P<topic>{'|'.join(_READ)})")
_LONGEST_TOPIC = 1024


@dataclass
class Selection:
    namespace: str = ""
    messages: list[Message] = field(default_factory=list)
    """In the order of their stamps, with topics relative to the namespace. Never empty."""
    tracks: Tracks = field(default_factory=Tracks)
    damage: list[str] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    """Unreadable messages, by topic and cause."""

    def drop(self, message: Message, error: WireError) -> None:
        self.dropped[f"{message.topic} ({error})"] += 1


def select_fleet(path: Path, namespace: str | None) -> Selection:
    """Raises InputError unless the bag holds the named fleet or, with no name, exactly one."""
    wanted = None if namespace is None else namespace.strip("/")
    selection = Selection()
    room = limits.BAG_TRAFFIC_BYTES
    fleets: dict[str, list[Message]] = defaultdict(list)
    states: dict[tuple[str, str], DeviceState] = {}
    for message in read_messages(path, _is_read, selection.damage.append):
        if message.kind in POSE_TYPES:
            try:
                selection.tracks.add(message)
            except WireError as error:
                selection.drop(message, error)
        elif match := _OURS.fullmatch(message.topic):
            if match["topic"] in DEVICE_STATES and _is_repeat(message, states):
                continue
            fleet = fleets[match["namespace"] or ""]
            if wanted in (None, match["namespace"] or ""):
                fleet.append(message._replace(topic=match["topic"]))
                room -= _memory(fleet[-1])
        if room < 0:
            raise InputError(
                f"{path}: the fleet's messages would take more than the limit of "
                f"{limits.BAG_TRAFFIC_BYTES // 2**20:,} MiB of memory. Split the bag with "
                "`ros2 bag convert`, and analyse one file at a time"
            )
    selection.namespace = _choose(path, sorted(fleets), wanted, selection.damage)
    selection.messages = sorted(
        fleets[selection.namespace], key=lambda message: message.nanoseconds
    )
    return selection


def device_state(message: Message) -> DeviceState:
    """Of a message on one of DEVICE_STATES. Raises WireError."""
    body = cdr.unpack_json(message.data, limits.REQUEST_BYTES)
    if message.topic.endswith(topics.DOOR_STATES):
        return read_device_message(DoorState, body)
    return read_device_message(LiftState, body)


def _is_repeat(message: Message, states: dict[tuple[str, str], DeviceState]) -> bool:
    """Devices say their state every second, which would fill the memory in a long bag."""
    try:
        state = device_state(message)
    except WireError:
        return False  # It is dropped and counted later, with the other unreadable messages.
    key = message.topic, device_of(state)
    is_repeat = states.get(key) == state
    states[key] = state
    return is_repeat


def _is_read(topic: str, kind: str) -> bool:
    return len(topic) <= _LONGEST_TOPIC and (kind in POSE_TYPES or bool(_OURS.fullmatch(topic)))


def _memory(message: Message) -> int:
    """About how many bytes it takes once decoded, where each value is a Python object."""
    data = message.data
    decoded = 0
    if message.topic in _JSON:
        decoded = 64 * sum(map(data.count, (b",", b"[", b"{")))
    elif message.topic == topics.ROUNDS:
        decoded = 16 * len(data)
    return 512 + len(data) + decoded


def _choose(path: Path, names: list[str], wanted: str | None, damage: list[str]) -> str:
    found = ", ".join(f"/{name}" for name in names[:10])
    if not names:
        advice = "Record the topics under /etlp/, or use `etlp run --record`"
        why = damage[0] if damage else advice
        raise InputError(f"{path}: the bag has no messages of a fleet. {why}")
    if wanted is None and len(names) > 1:
        raise InputError(f"{path}: holds several fleets. Give --namespace one of {found}")
    if wanted is not None and wanted not in names:
        raise InputError(f"{path}: has no fleet under /{wanted}, but one under {found}")
    return names[0] if wanted is None else wanted
