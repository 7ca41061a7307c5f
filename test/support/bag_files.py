"""Writes messages as the files that `ros2 bag record` leaves, with none of our own writing code."""

import contextlib
import sqlite3

from mcap.writer import CompressionType, Writer

from etlp_ros.formats.bags.reader import read_messages


def read_all(path):
    """Every message of a bag, and what was said of its damage."""
    damage = []
    return list(read_messages(path, lambda *_: True, damage.append)), damage


def write_mcap(path, messages, compression="none", **options):
    """With no message definitions."""
    with path.open("wb") as file:
        writer = Writer(file, compression=CompressionType[compression.upper()], **options)
        writer.start("ros2")
        channels = {}
        for topic, kind, nanoseconds, data in messages:
            if topic not in channels:
                schema = writer.register_schema(kind, "", b"")
                channels[topic] = writer.register_channel(topic, "cdr", schema)
            writer.add_message(channels[topic], nanoseconds, data, nanoseconds)
        writer.finish()
    return path


def write_sqlite(path, messages):
    """With Humble's tables, which have no message definitions."""
    with contextlib.closing(sqlite3.connect(path)) as database:
        fill_sqlite(database, messages)
    return path


def fill_sqlite(database, messages):
    database.executescript(
        """
        CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT, type TEXT,
                            serialization_format TEXT, offered_qos_profiles TEXT);
        CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER,
                              data BLOB);
        CREATE INDEX by_time ON messages (timestamp);
        """
    )
    topics = {key: n for n, key in enumerate(dict.fromkeys(m[:2] for m in messages), 1)}
    rows = [(number, *key) for key, number in topics.items()]
    database.executemany("INSERT INTO topics VALUES (?, ?, ?, 'cdr', '')", rows)
    rows = [(topics[message[:2]], *message[2:]) for message in messages]
    database.executemany("INSERT INTO messages VALUES (NULL, ?, ?, ?)", rows)
    database.commit()
