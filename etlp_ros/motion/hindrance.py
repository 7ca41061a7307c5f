"""Why a robot that somebody else drives does not move, though it has been told to."""

from typing import Literal, NamedTuple


class Hindrance(NamedTuple):
    kind: Literal["no_navigation", "blocked"]
    """`no_navigation` if its navigator takes no goals, `blocked` if that cannot follow the path."""
    cause: str
    """For a person."""
