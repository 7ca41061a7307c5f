"""Tells what a file holds from its name."""

from pathlib import Path
from typing import Literal

from etlp_ros.errors import InputError

Kind = Literal["scenario", "matrix", "program"]

_SUFFIXES: dict[Kind, tuple[str, ...]] = {
    "scenario": (".yaml", ".yml", ".json"),
    "matrix": (".csv", ".tsv", ".txt", ".xlsx", ".npy"),
    "program": (".mps", ".mps.gz", ".lp"),
}


def file_kind(path: Path) -> Kind:
    for kind, suffixes in _SUFFIXES.items():
        if path.name.lower().endswith(suffixes):
            return kind
    known = "; ".join(f"a {kind} in {', '.join(ends)}" for kind, ends in _SUFFIXES.items())
    raise InputError(f"{path}: its name does not say what it holds. Names end, for {known}")
