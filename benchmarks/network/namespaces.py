"""Test hosts in network namespaces, on networks that reach nothing else."""

import contextlib
import os
import secrets
import shutil
import subprocess
import tempfile
import time
import unittest
from collections.abc import Collection, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

_H = TypeVar("_H", bound="Hosts")


class Unavailable(unittest.SkipTest):
    """This machine cannot make the network. A test that needs it is skipped."""


class Hosts:
    def __init__(self, hosts: Sequence[str]) -> None:
        self.address = {name: f"10.77.0.{n}" for n, name in enumerate(hosts, 1)}
        self._prefix = f"etlp{os.getpid()}_{secrets.token_hex(2)}"
        self._undo = contextlib.ExitStack()

    def __enter__(self: _H) -> _H:
        if not (shutil.which("ip") and shutil.which("nft")):
            raise Unavailable("network faults need the ip and nft commands")
        try:
            for name in self.address:
                self._add(name)
            self._connect()
        except BaseException:
            self._undo.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    def on(self, name: str) -> dict[str, Any]:
        """The options with which a command runs on one host."""
        return {
            "before": self._enter(name),
            "env": {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_DISTRO": ""},
        }

    def run(self, name: str, *words: str, **options: Any) -> str:
        """What a command prints."""
        return str(subprocess.check_output([*self._enter(name), *words], text=True, **options))

    def lose(self, percent: float) -> None:
        """Each host drops so much of what reaches it, whether for itself or to be passed on."""
        for name in self.address:
            self.drop(name, f"iifname != lo numgen random mod 1000 < {round(10 * percent)}")

    def split(self, side: Collection[str]) -> None:
        for name in self.address:
            others = [self.address[o] for o in self.address if (o in side) != (name in side)]
            self.drop(name, f"ip saddr {{ {', '.join(others)} }}")

    def heal(self) -> None:
        for name in self.address:
            self.drop(name, None)

    def drop(self, name: str, match: str | None, table: str = "faults") -> None:
        """From now on a host drops the packets that an nft expression matches."""
        rule = f"{match} drop" if match else ""
        chain = f"chain arriving {{ type filter hook prerouting priority 0\n{rule}\n}}"
        named = f"table ip {table}"
        script = f"add {named}\nflush {named}\n{named} {{\n{chain}\n}}\n"
        self.run(name, "nft", "-f", "-", input=script)

    def _connect(self) -> None:
        raise NotImplementedError

    def _enter(self, name: str) -> tuple[str, ...]:
        return ("ip", "netns", "exec", self._space(name))

    def _space(self, name: str) -> str:
        return f"{self._prefix}_{name}"

    def _add(self, name: str) -> None:
        space = self._space(name)
        if subprocess.run(["ip", "netns", "add", space], capture_output=True).returncode:
            raise Unavailable("making a network namespace needs root")
        self._undo.callback(subprocess.run, ["ip", "netns", "delete", space])
        self._ip(name, "link set lo up")

    def _ip(self, name: str, *commands: str) -> None:
        self.run(name, "ip", "-batch", "-", input="\n".join(commands))

    def _plug(self, name: str, device: str, box: str, port: str, bridge: str) -> None:
        """Join a host to a bridge in another namespace."""
        link = f"link add {port} type veth peer name {device} netns {self._space(name)}"
        self._ip(box, link, f"link set {port} master {bridge} up")
        self._ip(name, f"link set {device} up")


class Bridge(Hosts):
    """All on one bridge, with multicast."""

    def _connect(self) -> None:
        self._add("switch")
        self._ip("switch", "link add lan up type bridge mcast_snooping 0")
        for n, (name, address) in enumerate(self.address.items()):
            self._plug(name, "eth0", "switch", f"p{n}", "lan")
            self._ip(name, f"addr add {address}/24 dev eth0", "route add 224.0.0.0/4 dev eth0")


class Chain(Hosts):
    """Each host reaches only its neighbours, which forward for it. No multicast gets through."""

    def __init__(self, hosts: Sequence[str], delay_ms: float) -> None:
        """The delay is that of each hop, in each direction."""
        super().__init__(hosts)
        self._delay_ms = delay_ms

    def on(self, name: str) -> dict[str, Any]:
        options = super().on(name)
        options["env"]["ROS_STATIC_PEERS"] = ";".join(self.address.values())
        return options

    def _connect(self) -> None:
        names = list(self.address)
        for n, (west, east) in enumerate(pairwise(names)):
            hop = f"hop{n}"
            self._add(hop)
            self._ip(hop, "link add west up type bridge", "link add east up type bridge")
            self._plug(west, "east", hop, "to_west", "west")
            self._plug(east, "west", hop, "to_east", "east")
            self._delay(hop)
            self._route(west, "east", names[n + 1 :])
            self._route(east, "west", names[n::-1])
        for name in names:
            self.run(name, "tee", "/proc/sys/net/ipv4/ip_forward", input="1")
            self.drop(name, "iifname != lo ip daddr 224.0.0.0/4", table="multicast")

    def _route(self, name: str, device: str, beyond: list[str]) -> None:
        """As a mesh protocol would: one address to a host, and a route to each by a neighbour."""
        way = f"via {self.address[beyond[0]]} dev {device} onlink"
        routes = [f"route add {self.address[other]} {way}" for other in beyond]
        self._ip(name, f"addr add {self.address[name]}/32 dev {device}", *routes)

    def _delay(self, hop: str) -> None:
        """Join a hop's two bridges by netem or, where the kernel has none, by VDE's wirefilter."""
        self._ip(hop, "link add near type veth peer name far")
        try:
            for end in ("near", "far"):
                netem = f"tc qdisc add dev {end} root netem delay {self._delay_ms}ms"
                self.run(hop, *netem.split(), stderr=subprocess.DEVNULL)
        except subprocess.CalledProcessError:
            if not (shutil.which("vde_switch") and shutil.which("wirefilter")):
                raise Unavailable("delay needs netem, or vde_switch and wirefilter") from None
            self._ip(hop, "link delete near", "tuntap add near mode tap", "tuntap add far mode tap")
            hub = Path(self._undo.enter_context(tempfile.TemporaryDirectory()), "hub")
            self._serve(hop, "vde_switch", "--hub", "--tap", "near", "--sock", str(hub))
            deadline = time.monotonic() + 30
            while not (hub / "ctl").exists() and time.monotonic() < deadline:
                time.sleep(0.01)
            self._serve(hop, "wirefilter", "-v", f"{hub}:tap://far", "-d", str(self._delay_ms))
        self._ip(hop, "link set near master west up", "link set far master east up")

    def _serve(self, name: str, *words: str) -> None:
        """Both of VDE's programs run for as long as their input is open."""
        command, quiet = [*self._enter(name), *words], subprocess.DEVNULL
        server = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
        )
        self._undo.enter_context(server)
        self._undo.callback(server.kill)
