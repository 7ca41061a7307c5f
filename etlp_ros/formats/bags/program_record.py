"""What a bag keeps of its linear program: the way back from standard form to the user's terms."""

from dataclasses import dataclass

import numpy as np

from etlp_ros.arrays import Floats
from etlp_ros.errors import WireError
from etlp_ros.lp.standard_form import Conversion
from etlp_ros.protocol.codec import Json
from etlp_ros.protocol.shapes import check_shape

TOPIC = "etlp/program"
VERSION = 1

_REAL = (int, float)
_SHAPE = {"maximize": bool, "origin": {str: _REAL}, "parts": [{"column": str, "sign": _REAL}]}


@dataclass(frozen=True)
class ProgramRecord:
    maximize: bool
    origin: dict[str, float]
    """The user's columns where the standard form's x is zero."""
    parts: list[tuple[str, float]]
    """For each of the standard form's first columns, the user's column that it moves, and how."""

    def columns(self, x: Floats) -> dict[str, float]:
        """The user's columns at the standard form's x."""
        values = dict(self.origin)
        for (column, sign), part in zip(self.parts, x.tolist(), strict=False):
            values[column] += sign * part
        return values


def encode(conversion: Conversion) -> Json:
    names, parts = conversion.program.columns, conversion.parts.tocsc()
    moves = zip(parts.indices.tolist(), np.asarray(parts.data, float).tolist(), strict=True)
    return {
        "version": VERSION,
        "maximize": conversion.program.maximize,
        "origin": dict(zip(names, conversion.origin.tolist(), strict=True)),
        "parts": [{"column": names[column], "sign": sign} for column, sign in moves],
    }


def decode(body: Json) -> ProgramRecord:
    """Raises WireError for a record that `encode` could not have made."""
    check_shape(body, _SHAPE)
    parts = [(part["column"], part["sign"]) for part in body["parts"]]
    if any(column not in body["origin"] for column, _ in parts):
        raise WireError("malformed")
    return ProgramRecord(body["maximize"], body["origin"], parts)
