"""Turns a request into the bytes that are published, if the robots would take it."""

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.fleet.operator import requests
from etlp_ros.formats.bags import cdr
from etlp_ros.protocol import codec
from etlp_ros.protocol.codec import Json

_LARGEST = limits.REQUEST_BYTES - 4
"""DDS may pad a message to a multiple of four bytes."""


def pack_request(request: Json) -> bytes:
    """Raises InputError for a request that the robots would refuse, or drop with no answer."""
    if not codec.is_name(request["id"]):
        raise InputError(f"an id must be 1 to {limits.NAME_LENGTH} characters, on one line")
    try:
        message = cdr.pack_json(request)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"the request cannot be written as JSON: {error}") from None
    if len(message) > _LARGEST:
        raise InputError(f"the request takes {len(message):,} bytes, and the limit is {_LARGEST:,}")
    requests.read_request(cdr.unpack_json(message))
    return message
