"""What a bag keeps of its linear program: the way back from standard form to the user's terms.

Its JSON has `version`, `maximize`, `origin` (each column where the standard form's x is zero) and
`parts` (`column` and `sign` for each of that form's first columns).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from etlp_ros.arrays import Floats
from etlp_ros.errors import WireError
from etlp_ros.lp.standard_form import Conversion
from etlp_ros.protocol import codec
from etlp_ros.protocol.codec import Json

TOPIC = "etlp/program"


@dataclass(frozen=True)
class _Part(codec.Public):
    column: str
    sign: float


@dataclass(frozen=True)
class ProgramRecord(codec.Public):
    maximize: bool
    origin: Mapping[str, float]
    """The user's columns where the standard form's x is zero."""
    parts: list[_Part]
    """For each of the standard form's first columns, the user's column that it moves, and how."""

    def columns(self, x: Floats) -> dict[str, float]:
        """The user's columns at the standard form's x."""
        values = dict(self.origin)
        for part, value in zip(self.parts, x.tolist(), strict=False):
            values[part.column] += part.sign * value
        return values


def encode(conversion: Conversion) -> Json:
    names, parts = conversion.program.columns, conversion.parts.tocsc()
    moves = zip(parts.indices.tolist(), np.asarray(parts.data, float).tolist(), strict=True)
    origin = dict(zip(names, conversion.origin.tolist(), strict=True))
    named = [_Part(names[column], sign) for column, sign in moves]
    return codec.write_message(ProgramRecord(conversion.program.maximize, origin, named))


def decode(body: Json) -> ProgramRecord:
    """Raises WireError for a record that `encode` could not have made."""
    record = codec.read_message(ProgramRecord, body)
    if any(part.column not in record.origin for part in record.parts):
        raise WireError("malformed")
    return record
