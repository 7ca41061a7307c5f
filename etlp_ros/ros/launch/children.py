"""Starts a plan's processes, and leaves none behind."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable

from etlp_ros.ros.launch.plan import ETLP, PlannedProcess

PARENT = "ETLP_PARENT"
_PR_SET_PDEATHSIG = 1


class Children:
    """Running processes. Leaving the `with` block kills whichever are still running."""

    def __init__(self) -> None:
        self._running: dict[PlannedProcess, subprocess.Popen[bytes]] = {}
        self._relay: threading.Thread | None = None

    def __enter__(self) -> "Children":
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._running.values():
            child.kill()
        for child in self._running.values():
            child.wait()
        if self._relay:
            self._relay.join(timeout=1.0)

    def __len__(self) -> int:
        return len(self._running)

    def start(
        self,
        processes: Iterable[PlannedProcess],
        *,
        bound: bool,
        show: Callable[[str], None] | None,
    ) -> None:
        """With `bound`, they die if this process is killed. Their lines go to `show`, or stderr."""
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        environment.setdefault("RCUTILS_CONSOLE_OUTPUT_FORMAT", "[{severity}] [{name}] {message}")
        if bound:
            environment[PARENT] = str(os.getpid())
        output = sys.stderr.fileno()
        if show:
            lines, output = os.pipe()
            self._relay = threading.Thread(target=_relay, args=(lines, show), daemon=True)
            self._relay.start()
        for process in processes:
            self._running[process] = subprocess.Popen(
                [*ETLP, *process.arguments, "--ros-args", *process.ros_args],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=bound and process.outlives,
            )
        if show:
            os.close(output)

    def ended(self) -> dict[PlannedProcess, int]:
        """The exit status of each that has ended since the last call."""
        codes = {process: child.poll() for process, child in self._running.items()}
        ended = {process: code for process, code in codes.items() if code is not None}
        for process in ended:
            del self._running[process]
        return ended

    def have_ended(self) -> bool:
        self.ended()
        return not self._running

    def ask_to_stop(self) -> None:
        for child in self._running.values():
            child.terminate()


def follow_parent(how: int = signal.SIGKILL) -> None:
    """In a bound child: get this signal, and so die, when the parent does."""
    parent = os.environ.pop(PARENT, None)
    if parent and sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, how)
        if os.getppid() != int(parent):
            sys.exit(1)


def describe_exit(code: int) -> str:
    return f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"


def _relay(descriptor: int, show: Callable[[str], None]) -> None:
    with os.fdopen(descriptor, errors="replace") as lines:
        for line in lines:
            show(line.rstrip())
