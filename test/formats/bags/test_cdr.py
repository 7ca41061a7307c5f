import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from etlp_ros.errors import WireError
from etlp_ros.formats.bags import cdr


@pytest.mark.usefixtures("ros_domain")
@pytest.mark.parametrize("size", [1, 2, 3, 8, 1001])
def test_our_bytes_are_rclpys_both_ways(size):
    from rclpy.serialization import deserialize_message, serialize_message
    from std_msgs.msg import Float64MultiArray, String, UInt8MultiArray

    data, values = bytes(n % 256 for n in range(size)), tuple(n / 3 for n in range(size))
    assert bytes(deserialize_message(cdr.pack_bytes(data), UInt8MultiArray).data) == data
    assert tuple(deserialize_message(cdr.pack_floats(values), Float64MultiArray).data) == values
    assert deserialize_message(cdr.pack_json({"n": size}), String).data == f'{{"n":{size}}}'
    assert cdr.unpack_bytes(serialize_message(UInt8MultiArray(data=data))) == data
    assert cdr.unpack_floats(serialize_message(Float64MultiArray(data=values))) == values
    assert cdr.unpack_json(serialize_message(String(data=f'{{"é": {size}}}'))) == {"é": size}


@given(st.sampled_from([b"", b"\0\1\0\0" + bytes(8), cdr.pack_json({"a": 1})[:10]]), st.binary())
def test_any_bytes_are_read_or_refused(head, tail):
    for unpack, kind in (
        (cdr.unpack_bytes, bytes),
        (cdr.unpack_floats, tuple),
        (cdr.unpack_json, dict),
    ):
        with contextlib.suppress(WireError):
            assert isinstance(unpack(head + tail), kind)


def test_text_past_its_limit_is_refused_unread():
    with pytest.raises(WireError, match="size"):
        cdr.unpack_json(cdr.pack_json({"text": "x" * 100}), limit=100)
