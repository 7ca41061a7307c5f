"""Follows the fleet's events from outside.

How it works: a leader announces events in order, and its successor first repeats the latest ones.
So it is enough to drop repeats, except at the start, when each robot that has led sends what it
has kept, in any order. Those are gathered and sorted. An event that a power cut held back, or that
a merged fleet brings, can still come after later ones. As the only copy, it is passed on late.
"""

import contextlib
import math
import time
from collections import deque
from collections.abc import Container, Iterator
from typing import Any

from etlp_ros.errors import NoAnswerError
from etlp_ros.fleet.ledger.change import remember
from etlp_ros.protocol import codec, topics
from etlp_ros.protocol.events import Event
from etlp_ros.ros.transport.background import BackgroundRuntime
from etlp_ros.ros.transport.inbox import Inbox

_QUIET = 0.5
"""After so many seconds with no event, all those that robots had kept are taken to have come."""
_LONGEST_START = 3.0
_REMEMBERED = 32_768


class EventFeed:
    def __init__(self, runtime: BackgroundRuntime) -> None:
        self._runtime = runtime
        self._node = runtime.client_node
        self._heard: deque[dict[str, Any]] = deque()
        inbox = Inbox(links=runtime.links)
        qos = runtime.qos("events")
        self._reader = runtime.call(
            lambda: inbox.json(self._node, topics.EVENTS, qos, self._on_event)
        )

    def close(self) -> None:
        self._runtime.soon(self._reader.close)

    def in_order(self, robots: int, timeout: float | None) -> Iterator[dict[str, Any]]:
        """`robots` is how many are running, and so may have kept events."""
        seen: dict[tuple[int, ...], None] = {}
        with contextlib.suppress(NoAnswerError):  # The client was closed.
            self._gather(robots)
            batch = sorted(self._take(), key=lambda event: event["seq"])
            while batch or self._wait(math.inf if timeout is None else timeout):
                for event in batch or self._take():
                    if (key := (event["fleet"], *event["seq"])) not in seen:
                        remember(seen, key, None, _REMEMBERED)
                        yield event
                batch = []

    def wait_for_news(self, tasks: Container[str], timeout: float) -> None:
        """Return when an event has named one of the tasks, or after `timeout` seconds."""
        deadline = time.monotonic() + timeout
        while (left := deadline - time.monotonic()) > 0 and self._wait(left):
            if any(str(event.get("task")) in tasks for event in self._take()):
                return

    def _gather(self, robots: int) -> None:
        runtime = self._runtime
        deadline = time.monotonic() + _LONGEST_START
        topic = topics.absolute(runtime.namespace, topics.EVENTS)
        runtime.spin_until(lambda: self._node.count_publishers(topic) >= robots, _LONGEST_START)
        while self._wait(_QUIET, len(self._heard)) and time.monotonic() < deadline:
            pass

    def _wait(self, timeout: float, more_than: int = 0) -> bool:
        return self._runtime.spin_until(lambda: len(self._heard) > more_than, timeout)

    def _take(self) -> list[dict[str, Any]]:
        return [self._heard.popleft() for _ in range(len(self._heard))]

    def _on_event(self, body: dict[str, Any]) -> None:
        """A `gathering` has no place in the order, and is dropped with the malformed ones."""
        codec.read_message(Event, body)
        self._heard.append(body)
