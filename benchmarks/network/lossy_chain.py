"""A fleet on a chain of hosts that forward for each other, with delay and loss on each hop.

python -m benchmarks.network.lossy_chain [--robots 5] [--tasks 50] [--delay 20] [--loss 5]

Run it as root.
"""

import argparse
import contextlib
import json
import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from benchmarks.network.namespaces import Chain, Unavailable
from etlp_ros.fleet.operator.requests import submit_request
from etlp_ros.protocol import topics
from etlp_ros.ros.launch.plan import ETLP

_PATIENCE = 600.0
_REST = 10.0


@contextlib.contextmanager
def fleet(chain: Chain, folder: Path) -> Iterator[None]:
    """A robot on each host, started as docs/networks.md says. Its log goes to `folder`."""
    robots = [{"name": n, "x": 2 * i, "y": 0, "speed": 2} for i, n in enumerate(chain.address)]
    scenario = folder / "scenario.yaml"
    scenario.write_text(yaml.safe_dump({"robots": robots, "tasks": []}))
    with contextlib.ExitStack() as stack:
        for name in chain.address:
            host, log = chain.on(name), stack.enter_context((folder / f"{name}.log").open("w"))
            words = [*host["before"], *ETLP, "run", str(scenario), "--robot", name]
            environment = {**os.environ, **host["env"]}
            run = subprocess.Popen(
                words, env=environment, stdout=log, stderr=log, start_new_session=True
            )
            stack.enter_context(run)
            stack.callback(run.send_signal, signal.SIGINT)
        yield


def work(chain: Chain, tasks: int, patience: float = 90.0) -> dict[str, Any]:
    """Have an operator at the end of the chain submit tasks, and tally the events that it hears."""
    end = list(chain.address)[-1]
    words = (
        sys.executable,
        "-m",
        "benchmarks.network.lossy_chain",
        "--operate",
        f"--tasks={tasks}",
    )
    environment = {**os.environ, **chain.on(end)["env"]}
    heard = json.loads(chain.run(end, *words, env=environment, timeout=patience))
    events = [event for _, event in sorted({tuple(e["seq"]): e for e in heard["events"]}.items())]
    changes = [event for event in events if event["event"] == "task"]
    return {
        "seconds": heard["seconds"],
        "done": Counter(event["task"] for event in changes if event["state"] == "done"),
        "robots": Counter(event["robot"] for event in changes if event["state"] == "done"),
        "expiries": sum(e["event"] == "robot" and e["state"] == "absent" for e in events),
        "epochs": sum(event["event"] == "epoch" for event in events),
    }


def operate(tasks: int) -> None:
    from etlp_ros.ros.launch.dds import client_environment
    from etlp_ros.ros.tools.requester import Requester
    from etlp_ros.ros.transport.inbox import Inbox
    from etlp_ros.ros.transport.runtime import Runtime

    os.environ.update(client_environment(os.environ))
    events: list[dict[str, Any]] = []
    with Runtime() as runtime:
        node, rng = runtime.hidden_node("operator"), random.Random(0)
        Inbox(links=runtime.links).json(node, topics.EVENTS, runtime.qos("events"), events.append)
        requester = Requester(runtime, node)
        runtime.spin_until(lambda: any("seq" in event for event in events), _PATIENCE)
        started = time.monotonic()
        for n in range(tasks):
            task = {"name": f"t{n}", "x": rng.uniform(0, 8), "y": rng.uniform(-2, 2)}
            requester.ask(submit_request(task), _PATIENCE)
        runtime.spin_until(
            lambda: len({e["task"] for e in events if e.get("state") == "done"}) == tasks, _PATIENCE
        )
        seconds = time.monotonic() - started
    print(json.dumps({"seconds": seconds, "events": [e for e in events if "seq" in e]}))


def _sent(chain: Chain, name: str) -> int:
    """Bytes that a host has sent to its eastern neighbour, its own and those that it passed on."""
    return int(chain.run(name, "cat", "/sys/class/net/east/statistics/tx_bytes"))


def _measure(chain: Chain, tasks: int, folder: Path) -> bool:
    names = list(chain.address)
    middle = names[(len(names) - 1) // 2]
    ping = [*chain.on(names[0])["before"], "ping", "-qi0.1", chain.address[names[-1]]]
    with fleet(chain, folder):
        with subprocess.Popen(ping, stdout=subprocess.PIPE, text=True) as pinging:
            try:
                result = work(chain, tasks, 3 * _PATIENCE)
            finally:
                pinging.send_signal(signal.SIGINT)
            pings = pinging.communicate()[0]
        before = _sent(chain, middle)
        time.sleep(_REST)
        resting = (_sent(chain, middle) - before) / _REST
    log = "".join(path.read_text() for path in folder.glob("*.log"))
    loss, mean, worst = re.findall(r"([\d.]+)% packet loss.*= .*?/(.*?)/(.*?)/", pings, re.S)[0]
    once = sum(count == 1 for count in result["done"].values())
    rows = {
        "Tasks done once": f"{once} of {tasks}, in {result['seconds']:.0f} s",
        "By robot": ", ".join(str(result["robots"][name]) for name in names),
        "Epochs": result["epochs"],
        "Leases that expired": result["expiries"],
        "Leaders": log.count("leading the fleet"),
        "Repairs of deaf links": log.count("joins DDS anew"),
        "Round trip from end to end": f"{float(mean):.0f} ms, at worst {float(worst):.0f}",
        "Round trips lost": f"{float(loss):.0f}%",
        "At rest, one way on a middle hop": f"{resting / 1e3:.0f} kB/s",
    }
    print("\n".join(f"| {what} | {value} |" for what, value in rows.items()))
    return once == tasks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, default=5)
    parser.add_argument("--tasks", type=int, default=50)
    parser.add_argument("--delay", type=float, default=20, help="ms on each hop, each way")
    parser.add_argument("--loss", type=float, default=5, help="percent on each hop, each way")
    parser.add_argument("--logs", type=Path, help="a folder in which to keep the robots' logs")
    parser.add_argument("--operate", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.operate:
        return operate(args.tasks)
    names = [f"r{n + 1}" for n in range(args.robots)]
    try:
        with tempfile.TemporaryDirectory() as scratch, Chain(names, args.delay) as chain:
            chain.lose(args.loss)
            sys.exit(not _measure(chain, args.tasks, args.logs or Path(scratch)))
    except Unavailable as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
