"""Reads QoS files."""

from dataclasses import dataclass
from pathlib import Path

from etlp_ros.formats.document import read_document
from etlp_ros.formats.schema import read_fields
from etlp_ros.share import config_file

_ENTRY = {
    "type": "object",
    "properties": {
        "reliability": {"enum": ["reliable", "best_effort"]},
        "durability": {"enum": ["volatile", "transient_local"]},
        "depth": {"type": "integer", "minimum": 1, "maximum": 5_000},
    },
}


@dataclass(frozen=True)
class Qos:
    reliability: str
    durability: str
    depth: int


def read_qos(path: str | Path | None = None) -> dict[str, Qos]:
    """The entries of config/qos.yaml, with the settings of a user's file laid over them."""
    shipped = config_file("qos.yaml")
    defaults = read_document(shipped)
    assert isinstance(defaults.value, dict)
    schema = {"properties": dict.fromkeys(defaults.value, _ENTRY)}
    layers = [read_fields(defaults, schema, shipped, "the QoS file")]
    if path is not None:
        layers.append(read_fields(read_document(path), schema, path, "the QoS file"))
    settings: dict[str, dict] = {name: {} for name in defaults.value}
    for layer in layers:
        for name, entry in layer.values.items():
            settings[name].update(entry.values)
    return {name: Qos(**entry) for name, entry in settings.items()}
