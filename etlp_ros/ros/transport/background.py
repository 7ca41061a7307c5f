"""A runtime inside somebody else's program: it spins in its own thread, and changes nothing."""

import contextlib
import os
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import TypeVar

from rclpy.node import Node

from etlp_ros.errors import NoAnswerError
from etlp_ros.ros.launch.dds import client_environment
from etlp_ros.ros.launch.plan import enclave
from etlp_ros.ros.transport.runtime import Runtime

T = TypeVar("T")
_PEERS = "ROS_STATIC_PEERS"
_environment_lock = threading.Lock()


class BackgroundRuntime(Runtime):
    """Only its own thread touches ROS. Other threads hand that work over, and wait for results."""

    def __init__(self, namespace: str) -> None:
        with _finding_local_fleets():
            super().__init__(
                namespace, ros_args=("--enclave", enclave(namespace, None)), guest=True
            )
        self.client_node = self.hidden_node("client")
        self.closed = False
        self._work: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._wake = self.client_node.create_guard_condition(self._do_work)
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._spin, name="etlp_client", daemon=True)
        self._thread.start()

    def hidden_node(self, purpose: str, *, spun: bool = True, apart: bool = False) -> Node:
        with _finding_local_fleets() if apart else contextlib.nullcontext():
            return super().hidden_node(purpose, spun=spun, apart=apart)

    def soon(self, work: Callable[[], object]) -> None:
        """Have the runtime's thread do the work, unless the runtime is closed. It does not wait."""
        with self._changed:
            if not self.closed:
                self._work.put(work)
                self._wake.trigger()

    def call(self, work: Callable[[], T]) -> T:
        future: Future[T] = Future()

        def run() -> None:
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)

        self.soon(run)
        self.spin_until(future.done, threading.TIMEOUT_MAX)
        return future.result()

    def spin_until(self, condition: Callable[[], object], timeout: float) -> bool:
        """Raises NoAnswerError if the runtime is closed first."""
        with self._changed:
            timeout = min(timeout, threading.TIMEOUT_MAX)
            self._changed.wait_for(lambda: self.closed or condition(), timeout)
            if self.closed:
                raise NoAnswerError("the client is closed")
            return bool(condition())

    def close(self) -> None:
        self.soon(self._stop)
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def _stop(self) -> None:
        with self._changed:
            self.closed = True
            self._changed.notify_all()

    def _do_work(self) -> None:
        while not self._work.empty():
            self._work.get()()

    def _spin(self) -> None:
        with self:
            try:
                while not self.closed:
                    self.spin_once()
                    with self._changed:
                        self._changed.notify_all()
            finally:
                self._stop()


@contextlib.contextmanager
def _finding_local_fleets() -> Iterator[None]:
    """Set ROS_STATIC_PEERS while a context starts, so that it finds fleets on this machine.

    Our Fast DDS profile is not set too, since the first to be loaded holds for the whole process.
    """
    with _environment_lock:
        before = os.environ.get(_PEERS)
        peers = client_environment(os.environ).get(_PEERS)
        if peers:
            os.environ[_PEERS] = peers
        try:
            yield
        finally:
            if before is not None:
                os.environ[_PEERS] = before
            elif peers:
                del os.environ[_PEERS]
