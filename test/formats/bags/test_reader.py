import contextlib
import random
import shutil
import sqlite3
import struct
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.formats.bags.mcap_file import MAGIC, Message
from etlp_ros.formats.bags.reader import read_messages
from etlp_ros.formats.bags.unpack import zstd
from support.bag_files import fill_sqlite, read_all, write_mcap, write_sqlite

_RANDOM = random.Random(1)
MESSAGES = [
    Message(
        f"/topic_{n % 3}", "std_msgs/msg/String", 1000 + n, b"\0\1\0\0" + _RANDOM.randbytes(600)
    )
    for n in range(1000)
]
WRITERS = {
    "one_chunk.mcap": write_mcap,
    "chunks.mcap": partial(write_mcap, chunk_size=20_000),
    "no_chunks.mcap": partial(write_mcap, use_chunking=False),
    "zstd.mcap": partial(write_mcap, compression="zstd"),
    "lz4.mcap": partial(write_mcap, compression="lz4"),
    "humble.db3": write_sqlite,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_is_read_alone_or_in_its_folder_with_no_metadata(tmp_path, name):
    file = WRITERS[name](tmp_path / name, MESSAGES)
    assert read_all(file) == read_all(tmp_path) == (MESSAGES, [])


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_in_half_gives_its_beginning_and_says_so(tmp_path, name):
    file = WRITERS[name](tmp_path / name, MESSAGES)
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    messages, damage = read_all(file)
    assert len(messages) > 350
    assert messages == MESSAGES[: len(messages)]
    assert len(damage) == 1
    assert f"{name} is truncated" in damage[0]


@pytest.mark.parametrize("name", ["one_chunk.mcap", "humble.db3"])
def test_only_wanted_topics_are_read(tmp_path, name):
    file = WRITERS[name](tmp_path / name, MESSAGES)
    assert list(read_messages(file, lambda topic, _: topic == "/topic_1", print)) == MESSAGES[1::3]


def test_a_split_bag_is_read_in_the_order_of_its_numbers(tmp_path):
    for part in range(12):
        write_mcap(tmp_path / f"run_{part}.mcap", MESSAGES[part * 10 : part * 10 + 10])
    assert read_all(tmp_path) == (MESSAGES[:120], [])


def test_files_and_messages_may_be_compressed(tmp_path):
    plain = write_sqlite(tmp_path / "run_0.db3", MESSAGES)
    packed = tmp_path / "run_0.db3.zstd"
    packed.write_bytes(zstd().compress(plain.read_bytes()))
    assert read_all(packed) == read_all(tmp_path) == (MESSAGES, [])
    each = [message._replace(data=zstd().compress(message.data)) for message in MESSAGES]
    assert read_all(write_sqlite(tmp_path / "each.db3", each)) == (MESSAGES, [])


def test_a_corrupt_chunk_is_passed_over(tmp_path):
    file = WRITERS["chunks.mcap"](tmp_path / "run.mcap", MESSAGES)
    file.write_bytes(file.read_bytes().replace(MESSAGES[500].data, bytes(604)))
    messages, damage = read_all(file)
    assert damage == ["run.mcap is truncated or damaged: a chunk is corrupt"]
    assert MESSAGES[-1] in messages
    assert set(messages) < set(MESSAGES)


def test_what_a_killed_recorder_left_in_the_write_ahead_log_is_read(tmp_path):
    (tmp_path / "live").mkdir()
    with contextlib.closing(sqlite3.connect(tmp_path / "live" / "run #1?.db3")) as database:
        database.execute("PRAGMA journal_mode = WAL")
        fill_sqlite(database, MESSAGES)
        shutil.copytree(tmp_path / "live", tmp_path / "left")
    assert read_all(tmp_path / "left") == (MESSAGES, [])


def test_a_view_in_place_of_a_table_is_never_run(tmp_path):
    file = write_sqlite(tmp_path / "run.db3", MESSAGES)
    with contextlib.closing(sqlite3.connect(file)) as database:
        database.executescript(
            "DROP TABLE messages; CREATE VIEW messages AS WITH RECURSIVE n(topic_id, timestamp, "
            "data) AS (SELECT 0, 0, 0 UNION ALL SELECT 0, 0, 0 FROM n) SELECT * FROM n"
        )
    messages, damage = read_all(file)
    assert not messages
    assert "tables of a bag" in damage[0]


def test_what_is_no_bag_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="absent: no such bag"):
        read_all(tmp_path / "absent")
    with pytest.raises(InputError, match=r"has no \.mcap or \.db3 file"):
        read_all(tmp_path)
    (tmp_path / "old.bag").write_bytes(b"#ROSBAG V2.0\n")
    with pytest.raises(InputError, match=r"old\.bag: not a ROS 2 bag"):
        read_all(tmp_path / "old.bag")


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2**20)
    bomb = tmp_path / "run.mcap.zstd"
    bomb.write_bytes(zstd().compress(MAGIC + bytes(2**24)))
    with pytest.raises(InputError, match="1,000 times its size"):
        read_all(bomb)


def test_a_chunk_is_not_unpacked_past_the_limit_or_past_what_it_declares(tmp_path):
    packed = zstd().compress(bytes(2**24))
    for declared, cause in ((2**40, "over the limit of 256 MiB"), (100, "a chunk is corrupt")):
        body = struct.pack("<QQQII4sQ", 0, 0, declared, 0, 4, b"zstd", len(packed)) + packed
        records = struct.pack("<BQ", 6, len(body)) + body + struct.pack("<BQ20x", 2, 20)
        (tmp_path / "run.mcap").write_bytes(MAGIC + records + MAGIC)
        assert cause in read_all(tmp_path)[1][0]


@pytest.mark.parametrize("name", WRITERS)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 255)), min_size=1, max_size=20))
def test_any_damage_is_a_warning_or_a_refusal(tmp_path, name, edits):
    original = tmp_path / f"original_{name}"
    if not original.exists():
        WRITERS[name](original, [message._replace(data=b"\0\1") for message in MESSAGES[:30]])
    data = bytearray(original.read_bytes())
    for place, value in edits:
        data[int(place * (len(data) - 1))] = value
    (tmp_path / name).write_bytes(data)
    with contextlib.suppress(InputError):
        assert all(isinstance(message.data, bytes) for message in read_all(tmp_path / name)[0])
