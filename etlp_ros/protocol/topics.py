"""The names of topics, relative to the fleet's namespace. Importing this needs no ROS."""

SUBMIT = "etlp/tasks/submit"
REQUESTS = "etlp/requests"
ANSWERS = "etlp/answers"
EVENTS = "etlp/events"
LEDGER = "etlp/ledger"
LIVELINESS = "etlp/liveliness"
REPLIES = "etlp/replies"
ROUNDS = "etlp/rounds"
EPOCHS = "etlp/epochs"
CONSTRAINTS = "etlp/constraints"
DOOR_REQUESTS = "etlp/doors/requests"
DOOR_STATES = "etlp/doors/states"
LIFT_REQUESTS = "etlp/lifts/requests"
LIFT_STATES = "etlp/lifts/states"
RECEIPTS = "etlp/_receipts"
SIGHTINGS = "etlp/_sightings"
MARKERS = "etlp/markers"
DIAGNOSTICS = "/diagnostics"
BUFFER = "/_buf_cpu"
"""From Lyrical on, the middleware has a second topic, with this ending, for arrays of bytes."""


def constraint(name: str) -> str:
    return f"{CONSTRAINTS}/{name}"


def receipts(topic: str) -> str:
    """Where a topic's messages are vouched for. Replies have their own, which followers skip."""
    return f"{RECEIPTS}/replies" if topic == REPLIES else RECEIPTS


def goal(robot: str) -> str:
    return f"{robot}/goal_pose"


def battery(robot: str) -> str:
    return f"{robot}/battery_state"


def absolute(namespace: str, topic: str) -> str:
    """A topic's name as the ROS graph shows it."""
    if topic.startswith("/"):
        return topic
    return f"/{namespace}/{topic}" if namespace else f"/{topic}"
