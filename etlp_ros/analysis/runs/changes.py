"""A value that changes now and then."""

import bisect
import math
from collections.abc import Iterator
from typing import Generic, TypeVar

T = TypeVar("T")


class Changes(Generic[T]):
    """Each value that a thing had, and from when."""

    def __init__(self) -> None:
        self.times: list[float] = []
        self.values: list[T] = []

    def add(self, time: float, value: T) -> None:
        """A time that is before the last one counts as that one."""
        self.times.append(max([time, *self.times[-1:]]))
        self.values.append(value)

    def at(self, time: float = math.inf) -> T | None:
        index = bisect.bisect(self.times, time)
        return self.values[index - 1] if index else None

    def spans(self) -> Iterator[tuple[float, float, T]]:
        """The start and the end of each value, and that value. The last never ends."""
        return zip(self.times, [*self.times[1:], math.inf], self.values, strict=False)
