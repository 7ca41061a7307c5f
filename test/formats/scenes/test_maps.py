import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from etlp_ros.errors import InputError
from etlp_ros.formats.scenes.maps import read_map

SHADES = b"P5\n# CREATOR: map_saver\n5 1\n255\n" + bytes([0, 50, 150, 205, 254])
MOVING_AI = "type octile\nheight 2\nwidth 3\nmap\n..@\nTG.\n"


def map_server(folder, image, settings="", origin="[0, 0, 0]"):
    (folder / "image").write_bytes(image)
    (folder / "m.yaml").write_text(f"image: image\nresolution: 0.5\norigin: {origin}\n{settings}")
    return read_map(folder / "m.yaml")


@pytest.mark.parametrize(
    ("settings", "blocked"),
    [
        ("negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196", [1, 1, 1, 1, 0]),
        ("mode: trinary\nfree_thresh: 0.25\nsite: hall 3", [1, 1, 1, 0, 0]),
        ("negate: 1\nfree_thresh: 0.25", [0, 0, 1, 1, 1]),
        ("mode: scale", [1, 1, 0, 0, 0]),
        ("mode: scale\noccupied_thresh: 0.9", [1, 0, 0, 0, 0]),
        ("mode: raw\nnegate: true", [0, 0, 1, 1, 1]),
    ],
)
def test_occupied_and_unknown_cells_are_blocked(tmp_path, settings, blocked):
    assert map_server(tmp_path, SHADES, settings).blocked.tolist() == [blocked]


@pytest.mark.parametrize(
    "image",
    [
        b"P5 2 2 255\n\x0a\xff\xff\xff",
        b"P5\r\n2 2\r\n255\r\n\x00\xff\xff\xff",
        b"P5 2 2 65535\n\x00\xff" + b"\xff\x00" * 3,
        b"P2\n2 2\n15\n0 15 # top\n15 15\n",
    ],
)
def test_the_origin_is_the_lower_left_corner_and_turns_the_map(tmp_path, image):
    floor = map_server(tmp_path, image, origin=f"[10, 20, {math.pi / 2}]")
    assert floor.blocked.tolist() == [[False, False], [True, False]]
    assert floor.walls() == [pytest.approx((9.25, 20.25, 0.5, 0.5, math.pi / 2))]


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "RGBA", "LA", "16 bits"])
def test_a_png_of_any_kind_is_read_and_transparency_is_unknown(tmp_path, mode):
    pillow = pytest.importorskip("PIL.Image")
    image = pillow.fromarray(np.array([[[0, 0, 0, 255], [255] * 4, [255, 255, 255, 0]]], "u1"))
    if mode == "16 bits":
        image = pillow.fromarray(np.array([[300, 65000, 65535]], "u2"))
    else:
        image = (image if "A" in mode else image.convert("RGB")).convert(mode)
    image.save(tmp_path / "m.png")
    floor = map_server(tmp_path, (tmp_path / "m.png").read_bytes())
    assert floor.blocked.tolist() == [[True, False, "A" in mode]]


@pytest.mark.parametrize(
    ("image", "settings", "message"),
    [
        (SHADES, "negat: 1", "line 4: .*Did you mean 'negate'"),
        (SHADES, "free_thresh: 0.9", "line 4: free_thresh must not be above"),
        (SHADES[:-1], "", "has 4 pixels, not 5 × 1"),
        (b"P2 1 1 15 16", "", "above its white level"),
        (b"P2 1 1 15 x", "", "no whole number"),
        (b"P5 1", "", "PGM header"),
    ],
)
def test_a_faulty_map_server_map_is_refused(tmp_path, image, settings, message):
    with pytest.raises(InputError, match=message):
        map_server(tmp_path, image, settings)


def test_on_a_moving_ai_map_x_and_y_are_the_column_and_row(tmp_path):
    (tmp_path / "m.map").write_bytes(MOVING_AI.replace("\n", "\r\n").encode())
    floor = read_map(tmp_path / "m.map")
    assert [wall[:4] for wall in floor.walls()] == [(2, 0, 1, 1), (0, 1, 1, 1)]
    assert floor.path((0, 0), (2, 1)) == [(0, 0), (1, 0), (1, 1), (2, 1)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("octile", "hex", "line 1: a Moving AI map begins"),
        ("TG.", "TG", "line 6: has 2 cells, and the width is 3"),
        ("..@", ".x@", "line 5: has 'x'"),
        ("height 2", "height 3", "has 2 rows, and its height is 3"),
    ],
)
def test_a_faulty_moving_ai_map_is_refused(tmp_path, old, new, message):
    (tmp_path / "m.map").write_text(MOVING_AI.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_map(tmp_path / "m.map")


@given(
    st.integers(0, 45), st.integers(0, 3), st.sampled_from([b"", b"0", b"99", b"\n", b"#", b"2"])
)
def test_a_damaged_map_is_read_or_refused_with_a_message(tmp_path, start, length, junk):
    def damaged(raw):
        return raw[:start] + junk + raw[start + length :]

    (tmp_path / "m.map").write_bytes(damaged(MOVING_AI.encode()))
    for read in (
        lambda: read_map(tmp_path / "m.map"),
        lambda: map_server(tmp_path, damaged(SHADES)),
    ):
        try:
            assert read().blocked.size
        except InputError as error:
            assert str(error).startswith(str(tmp_path))


@pytest.mark.parametrize(
    ("name", "totals"),
    [
        ("random-32-32-10", [100.0833, 136.8406, 304.6812]),
        ("warehouse-10-20-10-2-1", [337.4264, 526.3970, 687.8234]),
    ],
)
def test_path_lengths_are_those_of_the_moving_ai_benchmark(public_data, name, totals):
    floor = read_map(public_data / "movingai" / f"{name}.map")
    scen = public_data / "movingai" / f"{name}-random-1.scen"
    rows = np.loadtxt(scen, skiprows=1, usecols=range(4, 9))
    lengths = [floor.path_length(row[:2], row[2:4]) for row in rows]
    assert lengths == pytest.approx(rows[:, 4], abs=1e-6, rel=0)
    costs = np.array([[floor.path_length(a[:2], b[2:4]) for b in rows[:50]] for a in rows[:50]])
    best = [costs[linear_sum_assignment(costs[:k, :k])].sum() for k in (10, 20, 50)]
    assert best == pytest.approx(totals, abs=5e-5, rel=0)
