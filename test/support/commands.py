"""Runs the `etlp` command in real processes, and ends every one that a test started."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import yaml

ROOT = Path(__file__).resolve().parents[2]
CONFIG = ROOT / "config"
PATIENCE = 90


def wait_for(condition, what="a condition", timeout=PATIENCE, pause=time.sleep):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        pause(0.02)
    return value


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


class Command:
    """One command and its children, in a process group of their own."""

    def __init__(self, words, stem, cwd, env):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                words, stdout=out, stderr=err, cwd=cwd, env=env, start_new_session=True
            )

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text(errors="replace")

    def says(self, text):
        wait_for(lambda: text in self.err or self.process.poll() is not None, repr(text))
        assert text in self.err, self.err

    def wait(self, timeout=PATIENCE):
        code = self.process.wait(timeout)
        assert "Traceback" not in self.err, self.err
        return code

    def result(self, code=0, timeout=PATIENCE):
        assert self.wait(timeout) == code, self.err
        return json.loads(self.out)

    def survivors(self):
        found = []
        for process in psutil.process_iter(["status"]):
            with contextlib.suppress(ProcessLookupError):
                ours = os.getpgid(process.pid) == self.process.pid
                if ours and process.info["status"] != psutil.STATUS_ZOMBIE:
                    found.append(process)
        return found

    def robot(self, name):
        """The child process that runs a robot."""

        def find():
            children = (p for p in self.survivors() if p.pid != self.process.pid)
            return next((p for p in children if {"robot", name} <= set(p.cmdline())), None)

        return wait_for(find, f"the process of {name}")

    def child(self, verb):
        """The running child process with this verb, in whichever process group."""
        return next(p for p in psutil.Process(self.process.pid).children() if verb in p.cmdline())

    def signal(self, number=signal.SIGINT):
        """As a terminal does: to every process of the group."""
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, number)

    def kill(self):
        self.signal(signal.SIGKILL)
        self.process.wait()
        wait_for(lambda: not self.survivors(), "the processes to die")


class Commands:
    def __init__(self, folder):
        self.folder = folder
        self.started = []

    def start(self, *words, before=(), env=None, program=(sys.executable, "-m", "etlp_ros")):
        stem = self.folder / f"command_{len(self.started)}"
        words = [*before, *program, *map(str, words)]
        self.started.append(Command(words, stem, self.folder, {**os.environ, **(env or {})}))
        return self.started[-1]

    def __call__(self, *words, code=0, **options):
        """The JSON that a command prints."""
        return self.start(*words, "--json", **options).result(code)

    def scenario(self, robots, tasks=(), name="scenario.yaml", **settings):
        """A scenario file. Robots given as {name: (x, y)} are quick ones."""
        if isinstance(robots, dict):
            robots = [{"name": n, "x": x, "y": y, "speed": 4} for n, (x, y) in robots.items()]
        if isinstance(tasks, dict):
            tasks = [{"name": n, "x": x, "y": y} for n, (x, y) in tasks.items()]
        path = self.folder / name
        path.write_text(yaml.safe_dump({"robots": robots, "tasks": list(tasks), **settings}))
        return path

    def close(self):
        for command in self.started:
            if command.process.poll() is None:
                command.signal()
        for command in self.started:
            with contextlib.suppress(subprocess.TimeoutExpired):
                command.process.wait(10)
            command.kill()
            print(f"$ {' '.join(command.process.args[2:])}\n{command.err[-6000:]}")
