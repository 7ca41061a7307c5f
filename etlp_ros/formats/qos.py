"""Reads QoS files."""

from dataclasses import dataclass
from pathlib import Path

import yaml

from etlp_ros.share import config_file


@dataclass(frozen=True)
class Qos:
    reliability: str
    durability: str
    depth: int


def read_qos(path: Path | None = None) -> dict[str, Qos]:
    """The entries of config/qos.yaml."""
    entries = yaml.safe_load((path or config_file("qos.yaml")).read_text(encoding="utf-8"))
    return {name: Qos(**entry) for name, entry in entries.items()}
