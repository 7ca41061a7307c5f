import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from etlp_ros.errors import InputError
from etlp_ros.formats.text import decode, read_text

TEXT = "name: Größe café – 5 €\nx: 1\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_usual_encodings_and_line_endings_need_no_option(encoding, newline):
    assert decode(TEXT.replace("\n", newline).encode(encoding), "f") == TEXT


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("склад", "cp1251"), ("倉庫", "shift_jis"), ("café", "mac_roman"), ("półka", "cp1250")],
)
def test_another_code_page_is_asked_for_and_not_guessed(word, encoding):
    raw = f"x: 1\nname: {word}\n".encode(encoding)
    with pytest.raises(InputError, match=r"f, line 2: .*--encoding"):
        decode(raw, "f")
    assert word in decode(raw, "f", encoding)


@pytest.mark.parametrize(
    ("raw", "encoding", "message"),
    [
        ("café\n".encode() + b"caf\xe9", None, "line 2: is neither UTF-8 nor Windows-1252"),
        (b"caf\xe9", "utf-8", "is not valid utf-8"),
        (b"a", "klingon", "not a known text encoding"),
        (b"a", "base64", "not a known text encoding"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", None, "binary file"),
        (b"a\nb\x1b[2J", None, "line 2: has the control character"),
    ],
)
def test_what_is_not_text_is_refused(raw, encoding, message):
    with pytest.raises(InputError, match=message):
        decode(raw, "f", encoding)


def test_only_an_ordinary_file_within_the_limit_is_opened(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "five").write_text("12345")
    assert read_text(tmp_path / "five", limit=5) == "12345"
    for name, message in [
        ("absent", "no such file"),
        (".", "is a folder"),
        ("pipe", "is a pipe or a device"),
        ("five/below", "cannot be read"),
        ("five", "has 5 bytes, and the limit is 4"),
    ]:
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name, limit=4)


@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf"]), st.binary(max_size=12))
def test_any_bytes_give_clean_text_or_a_message(mark, raw):
    try:
        text = decode(mark + raw, "f")
    except InputError as error:
        assert str(error).startswith("f")
    else:
        assert not {"\r", "\0"} & set(text)
