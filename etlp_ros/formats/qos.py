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
    settings: dict[str, dict] = {name: {} for name in defaults.value}
    for file in [shipped] if path is None else [shipped, path]:
        document = defaults if file is shipped else read_document(file)
        for name, entry in read_fields(document, schema, file, "the QoS file").values.items():
            settings[name].update(entry.values)
    return {name: Qos(**entry) for name, entry in settings.items()}
