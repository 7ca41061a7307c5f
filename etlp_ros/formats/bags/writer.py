"""Writes a rosbag2 folder in MCAP, a short chunk at a time, so that a crash loses little."""

import contextlib
from pathlib import Path
from typing import Any

from etlp_ros import __version__
from etlp_ros.errors import InputError, require
from etlp_ros.formats.qos import Qos

_METADATA_VERSION = 8
"""The last in which QoS is written as Humble reads it. Later distributions read it too."""
_FOREVER = divmod(2**63 - 1, 10**9)


class BagWriter:
    """Makes the folder, and never writes into one that exists. Its methods may raise OSError."""

    def __init__(self, directory: Path) -> None:
        rosbag2 = require("rosbags.rosbag2", "bags", "Recording")
        from rosbags.typesys import Stores, get_typestore

        self._types = get_typestore(Stores.LATEST)
        self._connections: dict[str, Any] = {}
        self._unflushed = False
        try:
            self._writer = rosbag2.Writer(
                directory, version=_METADATA_VERSION, storage_plugin=rosbag2.StoragePlugin.MCAP
            )
            self._writer.set_compression(
                rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD
            )
            self._writer.set_custom_data("etlp_ros", __version__)
            self._writer.open()
        except rosbag2.WriterError:
            raise InputError(
                f"{directory}: already exists, and a recording never overwrites anything. "
                "Give a new folder"
            ) from None
        except OSError as error:
            raise InputError(f"{directory}: cannot record there: {error.strerror}") from None

    def knows(self, kind: str) -> bool:
        """Whether there is a definition of this message type to write."""
        return kind in self._types.types

    def add_topic(self, topic: str, kind: str, offered: Qos) -> None:
        from rosbags import interfaces

        forever = interfaces.QosTime(*_FOREVER)
        profile = interfaces.Qos(
            history=interfaces.QosHistory.KEEP_LAST,
            depth=offered.depth,
            reliability=interfaces.QosReliability[offered.reliability.upper()],
            durability=interfaces.QosDurability[offered.durability.upper()],
            deadline=forever,
            lifespan=forever,
            liveliness=interfaces.QosLiveliness.AUTOMATIC,
            liveliness_lease_duration=forever,
            avoid_ros_namespace_conventions=False,
        )
        self._connections[topic] = self._writer.add_connection(
            topic, kind, typestore=self._types, offered_qos_profiles=[profile]
        )

    def write(self, topic: str, nanoseconds: int, data: bytes) -> None:
        """Add a message, serialised as CDR."""
        self._writer.write(self._connections[topic], nanoseconds, data)
        self._unflushed = True

    def flush(self) -> None:
        """Hand all that was written to the system. rosbags alone would wait for a megabyte."""
        if self._unflushed:
            storage = self._writer.storage
            if storage.chunk.msgs:
                storage.close_chunk()
            storage.bio.flush()
            self._unflushed = False

    def close(self) -> None:
        """Write the index and metadata.yaml."""
        self._writer.close()

    def abandon(self) -> None:
        """Give up after an error. The chunks that reached the disk stay readable."""
        with contextlib.suppress(OSError):
            self._writer.abort()
