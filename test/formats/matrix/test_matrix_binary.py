"""Matrices in .xlsx and .npy files."""

import datetime
import io
import zipfile
from math import inf, nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from etlp_ros.errors import InputError
from etlp_ros.formats.matrix.reader import read_matrix

openpyxl = pytest.importorskip("openpyxl")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def edited(path, old, new):
    """The workbook, with part of its XML as another program would have written it."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in member for member in members.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member.replace(old, new))
    return path


def test_a_sheet_may_have_a_title_margins_and_numbers_as_text(tmp_path):
    rows = [["Costs"], [], [None, None, 101, "café"], [None, "r1", 1.234, "2,5"], [None, "r2", 3]]
    matrix = read_matrix(workbook(tmp_path / "m.xlsx", notes=[["Read me"]], costs=rows))
    assert (matrix.robots, matrix.tasks) == (("r1", "r2"), ("101", "café"))
    assert matrix.values.tolist() == [[1.234, 2.5], [3, inf]]


def test_two_sheets_of_numbers_need_a_choice(tmp_path):
    path = workbook(tmp_path / "m.xlsx", monday=[[1]], friday=[[], [None, 2]])
    with pytest.raises(InputError, match=r"'monday', 'friday' .* --sheet"):
        read_matrix(path)
    with pytest.raises(InputError, match="Did you mean 'friday'"):
        read_matrix(path, sheet="fryday")
    assert read_matrix(path, sheet="Friday").values.tolist() == [[2]]


@pytest.mark.parametrize("cell", [datetime.date(2024, 1, 5), True, "#DIV/0!"])
def test_a_cell_that_is_no_cost_is_named(tmp_path, cell):
    with pytest.raises(InputError, match="line 3, column 3"):
        read_matrix(workbook(tmp_path / "m.xlsx", a=[[], [None, 1, 2], [None, 3, cell]]))


def test_a_formula_counts_only_once_it_was_calculated(tmp_path):
    path = workbook(tmp_path / "m.xlsx", a=[[1, "=A1*7"]])
    with pytest.raises(InputError, match="formula in B1 has no stored result"):
        read_matrix(path)
    with pytest.raises(InputError, match="formula in B1 has no stored result"):
        read_matrix(edited(path, b"</f>", b"</f><v>0</v>"))
    assert read_matrix(edited(path, b"<v>0</v>", b"<v>7</v>")).values.tolist() == [[1, 7]]


def test_a_wrongly_declared_size_cuts_nothing_off(tmp_path):
    path = edited(workbook(tmp_path / "m.xlsx", a=[[1, 2], [3, 4]]), b'"A1:B2"', b'"A1:A1"')
    assert read_matrix(path).values.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("kind", ["<f8", ">f4", "u1"])
def test_an_array_keeps_its_rows(tmp_path, order, kind):
    np.save(tmp_path / "m.npy", np.array([[1, 2, 3], [4, 5, 6]], kind, order=order))
    assert read_matrix(tmp_path / "m.npy").values.tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([[1, inf], [nan, 2]]), r"entry \[1, 0\] \(robot_2, task_1\) is nan"),
        (np.array([[1, None]]), "type object"),
        (np.array([[1j]]), "type complex"),
        (np.zeros(3), r"shape \(3,\)"),
    ],
)
def test_an_array_that_is_no_matrix_is_refused(tmp_path, array, message):
    np.save(tmp_path / "m.npy", array)
    with pytest.raises(InputError, match=message):
        read_matrix(tmp_path / "m.npy")


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder, array = tmp_path_factory.mktemp("binary"), io.BytesIO()
    np.save(array, np.eye(2))
    book = workbook(io.BytesIO(), a=[[1, 0], [0, 1]])
    return [(folder / "m.npy", array.getvalue()), (folder / "m.xlsx", book.getvalue())]


@given(st.floats(0, 1), st.binary(max_size=3), st.booleans())
def test_a_damaged_file_is_read_or_refused_with_a_message(originals, where, junk, cut):
    for path, raw in originals:
        start = int(where * len(raw))
        path.write_bytes(raw[:start] + junk + (b"" if cut else raw[start + len(junk) :]))
        try:
            assert not np.isnan(read_matrix(path).values).any()
        except InputError as error:
            assert str(error).startswith(str(path))
