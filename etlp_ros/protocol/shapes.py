"""Checks that a JSON object from the network has the fields that its reader will use."""

import math
from collections.abc import Mapping
from typing import Any

from etlp_ros.errors import WireError

NUMBER = (int, float, type(None))


def check_shape(body: Mapping[str, Any], fields: Mapping[str, Any]) -> None:
    """Raises WireError unless the body is of version 1 and has these fields.

    A field's shape is a type or a tuple of types, `[shape]` for a list, `{str: shape}` for an
    object with any keys, or an object of further fields.
    """
    if body.get("version") != 1:
        raise WireError("wrong version")
    if not _fits(body, dict(fields)):
        raise WireError("malformed")


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(item, shape[0]) for item in value)
    if not isinstance(shape, dict):
        return isinstance(value, shape) and (not isinstance(value, float) or math.isfinite(value))
    if not isinstance(value, Mapping):
        return False
    if str in shape:
        return all(_fits(item, shape[str]) for item in value.values())
    return all(key in value and _fits(value[key], inner) for key, inner in shape.items())
