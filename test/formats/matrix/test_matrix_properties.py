"""Any matrix, saved in any of the usual ways, comes back the same. Any text is read or refused."""

import math
import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from etlp_ros.errors import InputError
from etlp_ros.formats.matrix.reader import read_matrix

ROBOTS = ["r1", "scout", "lifter_2", "no", "tb3_0"]
TASKS = ["dock", "café", "<script>", "=1+1", "a b;c", "shelf, top", "yes"]
COSTS = st.one_of(
    st.integers(-2000, 2000).map(float),
    st.integers(-(10**6), 10**6).map(lambda cents: cents / 100),
    st.sampled_from([1e-6, 2.5e-7, 1e9, 0.125, math.inf]),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("matrices") / "costs.csv"


@st.composite
def saved_matrices(draw):
    """The file's text, with the robots, tasks and costs that it means."""
    rows, columns = draw(st.integers(1, 5)), draw(st.integers(2, 5))
    values = [[draw(COSTS) for _ in range(columns)] for _ in range(rows)]
    robots = draw(st.none() | st.permutations(ROBOTS).map(lambda names: names[:rows]))
    tasks = draw(st.none() | st.permutations(TASKS).map(lambda names: names[:columns]))
    delimiter = draw(st.sampled_from([",", ", ", ";", "\t", " "]))
    mark = "." if "," in delimiter else draw(st.sampled_from(".,"))
    may_be_blank = robots and tasks and delimiter != " "
    forbidden = draw(st.sampled_from(["-", "inf", "Inf", *[""] * bool(may_be_blank)]))

    def spelt(value):
        return forbidden if value == math.inf else f"{value:.12g}".replace(".", mark)

    grid = [[spelt(value) for value in row] for row in values]
    if robots:
        grid = [[robot, *row] for robot, row in zip(robots, grid, strict=True)]
    if tasks:
        corner = [draw(st.sampled_from(["", "robot", "Who"]))] if robots else []
        grid.insert(0, corner + [f'"{task}"' if " " in task else task for task in tasks])
    if delimiter == " ":
        width = 2 + max(len(cell) for row in grid for cell in row)
        pad = draw(st.sampled_from([str.ljust, str.rjust]))
        lines, gap = ["".join(pad(cell, width) for cell in row) for row in grid], " "
    else:
        end = delimiter * draw(st.integers(0, 2))
        lines = [delimiter.join(row) + end for row in grid]
        gap = delimiter * len(grid[0]) if robots else ""
    for _ in range(draw(st.integers(0, 2))):
        lines.insert(draw(st.integers(0, len(lines))), draw(st.sampled_from(["", gap])))
    title = draw(
        st.sampled_from([[], ["Costs"], ["Travel costs of the fleet in the north hall", ""]])
    )
    return "\n".join(title + lines), robots, tasks, values


@settings(max_examples=400)
@given(
    saved=saved_matrices(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_saved_matrix_comes_back_the_same(path, saved, encoding, newline):
    text, robots, tasks, values = saved
    path.write_bytes(text.replace("\n", newline).encode(encoding))
    matrix = read_matrix(path)
    assert matrix.values.tolist() == values
    assert list(matrix.robots) == (robots or [f"robot_{n + 1}" for n in range(len(values))])
    assert list(matrix.tasks) == (tasks or [f"task_{n + 1}" for n in range(len(values[0]))])


@settings(max_examples=300)
@given(saved=saved_matrices(), data=st.data())
def test_a_spoilt_cost_is_never_read_in_silence(path, saved, data):
    text, _, _, values = saved
    costs = list(re.finditer(r"(?<![^\s,;])-?\d+(?=[\s;]|$|,)", text))
    assume(len(values) > 1 and costs)
    cost = data.draw(st.sampled_from(costs))
    junk = data.draw(st.sampled_from(["nan", "1O", "five", "5m", "#REF!", "n/a", "(5)"]))
    path.write_text(text[: cost.start()] + junk + text[cost.end() :], encoding="utf-8")
    with pytest.raises(InputError):
        read_matrix(path)


PIECES = [*',,,;;\t  \n\n\n"-.#', "1", "2", "0", "007", "1,234", "a", "b", "robot", "nan", "1e999"]


@settings(max_examples=600)
@given(
    text=st.lists(st.sampled_from(PIECES), max_size=25).map("".join),
    names=st.sampled_from([None, None, "none", "rows", "columns", "both"]),
    decimal=st.sampled_from([None, None, "point", "comma"]),
    delimiter=st.sampled_from([None, None, None, "comma", "space", "aligned"]),
)
def test_any_text_gives_a_sound_matrix_or_a_message(path, text, names, decimal, delimiter):
    path.write_text(text)
    try:
        matrix = read_matrix(path, names=names, decimal=decimal, delimiter=delimiter)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert matrix.values.shape == (len(set(matrix.robots)), len(set(matrix.tasks)))
        assert np.all(matrix.values > -math.inf)
