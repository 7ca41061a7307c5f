"""What the benchmarks on real DDS share: a fleet in real processes, and a listener beside it."""

import contextlib
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil
import yaml
from std_msgs.msg import String

from etlp_ros import Client
from etlp_ros.formats.bags import cdr
from etlp_ros.protocol import topics
from etlp_ros.ros.launch.dds import dds_environment
from etlp_ros.ros.launch.plan import ETLP
from etlp_ros.ros.transport.runtime import Runtime

PATIENCE = 90.0


def keep_to_this_machine(robots: int) -> None:
    """Every process of the benchmark gets the DDS settings of a fleet of this size."""
    os.environ.setdefault("ROS_DOMAIN_ID", "101")
    os.environ.update(dds_environment(os.environ, "localhost", robots=robots))


@dataclass(frozen=True)
class Heard:
    sent_at: float
    """The writer's own timestamp, so that a slow listener adds nothing."""
    body: dict[str, Any]


class Rig:
    def __init__(self, runtime: Runtime, client: Client, scenario: Path) -> None:
        self.runtime, self.client, self.scenario = runtime, client, scenario
        self.node = runtime.node("benchmark")
        self._listener = runtime.node("listener", spun=False)
        self._readers: list[tuple[Any, list[Heard]]] = []
        self._started: list[subprocess.Popen[bytes]] = []

    def start(self, *words: str, checkout: Path | None = None) -> subprocess.Popen[bytes]:
        """With a `checkout`, Python finds the package there first."""
        paths = filter(None, [checkout and str(checkout), os.environ.get("PYTHONPATH")])
        self._started.append(
            subprocess.Popen(
                words,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                cwd=checkout,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(paths)},
                start_new_session=True,
            )
        )
        return self._started[-1]

    def run(self, *options: str, checkout: Path | None = None) -> subprocess.Popen[bytes]:
        return self.start(*ETLP, "run", str(self.scenario), *options, checkout=checkout)

    def robots(self) -> list[psutil.Process]:
        alive = (psutil.Process(run.pid) for run in self._started if run.poll() is None)
        return [child for run in alive for child in run.children()]

    def listen(self, topic: str = topics.EPOCHS, qos: str = "epochs") -> list[Heard]:
        heard: list[Heard] = []

        profile = self.runtime.qos(qos)
        profile.depth = 4096
        reader = self._listener.create_subscription(String, topic, print, profile)
        self._readers.append((reader, heard))
        return heard

    def wait(self, condition: Callable[[], object], period: float = 0.02) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError("the fleet did not get there")
            self.pause(period)

    def pause(self, seconds: float) -> None:
        """Leave the cores to the fleet, and then take what has come."""
        self.runtime.spin_until(lambda: False, seconds)
        for reader, heard in self._readers:
            with reader.handle:
                while taken := reader.handle.take_message(String, True):
                    heard.append(
                        Heard(taken[1]["source_timestamp"] / 1e9, cdr.unpack_json(taken[0]))
                    )

    def wait_until_quiet(self, processes: list[psutil.Process]) -> None:
        """Discovery is over when the processes have stopped using the machine."""
        while True:
            before = cpu_seconds(processes)
            self.pause(2.0)
            if cpu_seconds(processes) - before < 1.0:
                return

    def stop(self) -> None:
        for run in self._started:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGINT)
        for run in self._started:
            run.wait()
        self._started.clear()


@contextlib.contextmanager
def rig(**scenario: object) -> Iterator[Rig]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Runtime() as runtime,
        Client(timeout=PATIENCE) as client,
    ):
        path = Path(folder, "scenario.yaml")
        path.write_text(yaml.safe_dump(scenario))
        made = Rig(runtime, client, path)
        try:
            yield made
        finally:
            made.stop()


def cpu_seconds(processes: list[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)
