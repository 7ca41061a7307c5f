"""Runs the computations of a process's robots, away from the thread that serves ROS."""

import queue
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from etlp_ros.computation import Computation

_SWITCH_INTERVAL = 0.001
"""Seconds. After each call into DDS, the ROS thread may wait this long to get the GIL back."""

T = TypeVar("T")
_Callback = Callable[[], None]


class Computer:
    """One thread for all, since the robots of a process share the searches of their map.

    `call_soon` has the executor make a call, and must be safe on any thread.
    """

    def __init__(self, call_soon: Callable[[_Callback], object]) -> None:
        self._call_soon = call_soon
        self._waiting: queue.SimpleQueue[tuple[Computation[Any], _Callback]] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._closed = False
        # A daemon, so that the end of the process does not wait for a search.
        self._thread = threading.Thread(target=self._work, name="etlp_computer", daemon=True)

    def start(self, computation: Computation[Any], then: _Callback) -> None:
        """Once it has run, the executor calls `then`, which should `deliver` it."""
        if self._thread.ident is None:
            sys.setswitchinterval(_SWITCH_INTERVAL)
            self._thread.start()
        self._waiting.put((computation, then))

    def wait_for(self, work: Callable[[], T]) -> T:
        """Do some work on that thread, and wait for it. This is for the start of a process."""
        computation = Computation(work)
        over = threading.Event()
        self.start(computation, lambda: None)
        self.start(Computation(over.set), lambda: None)
        over.wait()
        computation.deliver()
        return computation.result

    def close(self) -> None:
        """From now on the executor is left alone."""
        with self._lock:
            self._closed = True

    def _work(self) -> None:
        while not self._closed:
            computation, then = self._waiting.get()
            computation.run()
            with self._lock:
                if not self._closed:
                    self._call_soon(then)
