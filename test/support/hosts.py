"""Test hosts in network namespaces, joined by a bridge that reaches nothing else."""

import os
import shutil
import subprocess

import pytest


class Network:
    def __init__(self, hosts):
        if not (shutil.which("ip") and shutil.which("nft")):
            pytest.skip("network faults need the ip and nft commands")
        self._switch = f"etlp{os.getpid()}"
        if subprocess.run(["ip", "netns", "add", self._switch], capture_output=True).returncode:
            pytest.skip("making a network namespace needs root")
        self._hosts = {name: f"{self._switch}_{name}" for name in hosts}
        self._address = {name: f"10.77.0.{n}" for n, name in enumerate(hosts, 1)}

    def __enter__(self):
        _ip(self._switch, "link add lan type bridge mcast_snooping 0", "link set lan up")
        for n, (name, space) in enumerate(self._hosts.items(), 1):
            subprocess.run(["ip", "netns", "add", space], check=True)
            link = f"link add p{n} type veth peer name eth0 netns {space}"
            _ip(self._switch, link, f"link set p{n} master lan up")
            address = f"addr add {self._address[name]}/24 dev eth0"
            _ip(
                space,
                address,
                "link set lo up",
                "link set eth0 up",
                "route add 224.0.0.0/4 dev eth0",
            )
        return self

    def __exit__(self, *_):
        for space in (*self._hosts.values(), self._switch):
            subprocess.run(["ip", "netns", "delete", space], capture_output=True)

    def on(self, name):
        """The options with which a command runs on one host."""
        return {
            "before": ("ip", "netns", "exec", self._hosts[name]),
            "env": {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_DISTRO": ""},
        }

    def lose(self, percent):
        for name in self._hosts:
            self._drop(name, f"iifname eth0 numgen random mod 100 < {percent} drop")

    def split(self, side):
        for name in self._hosts:
            others = [self._address[o] for o in self._hosts if (o in side) != (name in side)]
            self._drop(name, f"ip saddr {{ {', '.join(others)} }} drop")

    def heal(self):
        for name in self._hosts:
            self._drop(name, "")

    def _drop(self, name, rule):
        chain = f"chain input {{ type filter hook input priority 0\n{rule}\n}}"
        script = f"flush ruleset\ntable ip faults {{\n{chain}\n}}\n"
        words = ["ip", "netns", "exec", self._hosts[name], "nft", "-f", "-"]
        subprocess.run(words, input=script, text=True, check=True)


def _ip(space, *commands):
    subprocess.run(
        ["ip", "-n", space, "-batch", "-"], input="\n".join(commands), text=True, check=True
    )
