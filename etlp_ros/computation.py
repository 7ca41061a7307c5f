"""Work that may take seconds, such as a search of the map, and must not delay a heartbeat.

A part of a robot makes a `Computation`, hands it to the ROS node or the simulator, and looks at it
again once it is `done`. A ROS node runs it on another thread, and the simulator runs it at once
and may hold the result back. So the work must read nothing that the robot goes on changing.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Computation(Generic[T]):
    def __init__(self, work: Callable[[], T]) -> None:
        self._work = work
        self._error: Exception | None = None
        self._wanted = True
        self.done = False
        self.result: T
        """To be read only once it is `done`."""

    def drop(self) -> None:
        """Nobody needs the result any more, so the work need not be begun."""
        self._wanted = False

    def run(self) -> None:
        """Do the work, on any thread. Computations must be run one at a time."""
        try:
            if self._wanted:
                self.result = self._work()
        except Exception as error:
            self._error = error

    def deliver(self) -> None:
        """After `run`, on the robot's own thread. It raises whatever the work raised."""
        if self._error:
            raise self._error
        self.done = self._wanted


def compute_at_once(computation: Computation[Any]) -> None:
    computation.run()
    computation.deliver()
