"""Nav2's error codes in words. The numbers are those of nav2_msgs, from Jazzy on."""

_CAUSES = {
    100: "its controller failed. With several goal or progress checkers, name them under `nav2`",
    101: "it has no controller of that name",
    102: "its controller has no transform to the robot",
    103: "its controller found the path invalid",
    104: "something is in the way",
    105: "the robot made no progress",
    106: "something is in the way",
    107: "its controller timed out",
    201: "it has no planner of that name",
    202: "its planner has no transform to the robot",
    203: "the robot is off its map",
    204: "the goal is off its map",
    205: "the robot is inside an obstacle",
    206: "the goal is inside an obstacle",
    207: "its planner timed out",
    208: "it found no path",
}
_TRANSIENT_CODES = (0, 1, 2, 102, 107, 202, 9002, 9003)
"""No code (0), a part of Nav2 that refused or was slow to answer another (1, 2, 107, 9003), or a
late transform (102, 202, 9002)."""


def with_cause(text: str, code: int | None) -> str:
    """The text, and what the code says."""
    if not code:
        return text
    return (
        f"{text}: {_CAUSES[code]} (error {code})" if code in _CAUSES else f"{text} (error {code})"
    )


def is_transient(code: int | None) -> bool:
    """Whether the code blames neither the goal nor the way, so that a second go may well work."""
    return code in _TRANSIENT_CODES
