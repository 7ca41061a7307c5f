"""Decompresses the parts of a bag, within a budget for the whole file."""

import sys
from pathlib import Path
from typing import Any

from etlp_ros import limits
from etlp_ros.errors import InputError, require

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


class DamageError(Exception):
    """Part of a bag cannot be read. What came before it stands."""


def zstd() -> Any:
    module = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    return require(module, "bags", "Reading a bag")


class Unpacker:
    """Counts what one file unpacks to, and refuses a file that is built to exhaust the reader."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._left = limits.UNPACKED_BYTES

    def account(self, packed: int, unpacked: int) -> None:
        self._left += limits.BAG_EXPANSION * packed - unpacked
        if self._left < 0:
            raise InputError(
                f"{self._path}: unpacks to more than the limit, which is "
                f"{limits.UNPACKED_BYTES // 2**20} MiB plus {limits.BAG_EXPANSION:,} times its size"
            )

    def unpack(self, data: bytes, compression: str, most: int) -> bytes:
        """Up to `most` bytes. Data that is cut short gives its beginning."""
        if not compression:
            return data
        if compression == "zstd":
            decompressor, error = zstd().ZstdDecompressor(), zstd().ZstdError
        elif compression == "lz4":
            lz4 = require("lz4.frame", "bags", "Reading a bag")
            decompressor, error = lz4.LZ4FrameDecompressor(), RuntimeError
        else:
            raise DamageError(f"a chunk has the unknown compression {compression[:20]!r}")
        try:
            unpacked = decompressor.decompress(data, max_length=most)
        except error:
            raise DamageError("some compressed data is corrupt") from None
        self.account(len(data), len(unpacked))
        return unpacked
