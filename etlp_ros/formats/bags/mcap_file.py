"""Reads the messages of an MCAP file from front to back.

The libraries need the index at the file's end, or at least whole chunks. A recorder that was
killed leaves neither, and a short run is a single chunk. So this walks the records itself: each
is an opcode, a length and a body, and a chunk's body holds more records. See mcap.dev/spec.
"""

import io
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

from etlp_ros import limits
from etlp_ros.formats.bags.unpack import DamageError, Unpacker

MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6
_RECORD = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<HIQQ")
_CHUNK_HEAD = struct.Struct("<QQQI")


class Message(NamedTuple):
    topic: str
    kind: str
    nanoseconds: int
    data: bytes


Wanted = Callable[[str, str], bool]
"""Whether to read a topic, given its name and its type."""


class McapFile:
    def __init__(self, file: BinaryIO, unpacker: Unpacker, wanted: Wanted) -> None:
        self._file, self._unpacker, self._wanted = file, unpacker, wanted
        self._schemas: dict[int, str] = {}
        self._channels: dict[int, tuple[str, str]] = {}

    def messages(self) -> Iterator[Message]:
        """Raises DamageError, after all that could be read, if anything could not."""
        self._file.seek(len(MAGIC))
        damage = None
        for opcode, body, whole in _records(self._file):
            if opcode == _FOOTER and whole:
                break
            try:
                if opcode == _CHUNK:
                    yield from self._chunk(body, whole)
                elif whole and (message := self._take(opcode, body)):
                    yield message
            except DamageError as error:
                damage = error
            except (struct.error, UnicodeDecodeError):
                damage = DamageError("a record is malformed")
        else:
            raise DamageError("it is cut short")
        if damage:
            raise damage

    def _chunk(self, body: bytes, whole: bool) -> Iterator[Message]:
        _, _, size, checksum = _CHUNK_HEAD.unpack_from(body)
        compression, end = _string(body, _CHUNK_HEAD.size)
        if size > limits.UNPACKED_BYTES:
            raise DamageError(f"a chunk is over the limit of {limits.UNPACKED_BYTES // 2**20} MiB")
        (packed,) = struct.unpack_from("<Q", body, end)
        records = self._unpacker.unpack(body[end + 8 : end + 8 + packed], compression, size)
        if whole and (len(records) != size or (checksum and checksum != zlib.crc32(records))):
            raise DamageError("a chunk is corrupt")
        for opcode, inner, complete in _records(io.BytesIO(records)):
            if not complete:
                raise DamageError("a chunk is corrupt")
            if message := self._take(opcode, inner):
                yield message

    def _take(self, opcode: int, body: bytes) -> Message | None:
        if opcode == _MESSAGE:
            channel, _, logged, _ = _MESSAGE_HEAD.unpack_from(body)
            if channel in self._channels:
                return Message(*self._channels[channel], logged, body[_MESSAGE_HEAD.size :])
        elif opcode == _SCHEMA:
            self._schemas[struct.unpack_from("<H", body)[0]] = _string(body, 2)[0]
        elif opcode == _CHANNEL:
            channel, schema = struct.unpack_from("<HH", body)
            topic, kind = _string(body, 4)[0], self._schemas.get(schema, "")
            if self._wanted(topic, kind):
                self._channels[channel] = (topic, kind)
        return None


def _records(file: BinaryIO) -> Iterator[tuple[int, bytes, bool]]:
    """Each record's opcode and body, and whether the body is whole."""
    start = file.tell()
    left = file.seek(0, io.SEEK_END) - file.seek(start)
    while left >= _RECORD.size:
        opcode, length = _RECORD.unpack(file.read(_RECORD.size))
        left -= _RECORD.size
        # A power cut leaves zeros, and no record has that opcode.
        if not opcode or min(length, left) > limits.UNPACKED_BYTES:
            yield opcode, b"", False
            return
        yield opcode, file.read(min(length, left)), length <= left
        left -= length


def _string(body: bytes, start: int) -> tuple[str, int]:
    """A string and where it ends."""
    (length,) = struct.unpack_from("<I", body, start)
    end = start + 4 + length
    return body[start + 4 : end].decode(), end
